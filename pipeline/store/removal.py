"""What a store becomes without some of its cells or points. Nothing here writes until `remove`."""

import copy
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from ergowave.solver.basics.errors import InputError

from ..planning.ensemble import Ensemble
from ..study.sections import HOMES
from .extension import remove_discarded
from .formats import save_catalog
from .location import Location
from .manifest import ANALYSIS_GROUP, Catalog, Manifest

Choice = Mapping[str, set[Any]]
"""Values of `modes`, `tau` or swept keys. A cell is chosen if it has one of them for every key."""


def choices_in(catalog: Catalog) -> dict[str, list[Any]]:
    sweep, _ = catalog.study.extent
    return {**catalog.study.grid, "modes": list(sweep.modes), "tau": list(sweep.tau)}


@dataclass(frozen=True)
class Removal:
    """The catalog after a drop, and the ensembles that the drop removes."""

    after: Catalog
    ensembles: list[tuple[Manifest, Ensemble]]
    """Each ensemble that is removed, with the manifest of its point."""
    leaves_gaps: bool
    """Whether the cells stay in the grid, empty, because no whole value of a key goes."""


def removal(catalog: Catalog, choice: Choice) -> Removal:
    """Work out what a drop of the chosen values would do."""
    known = choices_in(catalog)
    choice = {key: chosen for key, chosen in choice.items() if chosen != set(known[key])}
    if not choice:
        raise InputError("that is all that the store holds; to be rid of it, delete the store")
    gaps, going, manifests, discarded = len(choice) > 1, [], [], []
    for manifest in catalog.manifests:
        labels = manifest.point.labels
        chosen = [e for e in manifest.ensembles.values() if _is_chosen(labels, e, choice, gaps)]
        going += [(manifest, e) for e in chosen]
        groups = ["/".join(filter(None, [manifest.group, e.name])) for e in chosen]
        if not chosen:
            manifests.append(manifest)
        elif gaps:
            manifests.append(replace(manifest, complete=False, crashes=[]))
        elif choice.keys() <= labels.keys():
            groups = [manifest.group] if manifest.group else [*groups, ANALYSIS_GROUP]
        else:
            kept = {name: e for name, e in manifest.ensembles.items() if e not in chosen}
            sections = _without(manifest.sections, choice, known)
            manifests.append(replace(manifest, sections=sections, ensembles=kept, crashes=[]))
        discarded += groups
    sections = catalog.sections if gaps else _without(catalog.sections, choice, known)
    return Removal(Catalog(sections, manifests, discarded), going, gaps)


def _is_chosen(labels: Mapping[str, Any], e: Ensemble, choice: Choice, gaps: bool) -> bool:
    """Whether the ensemble goes. Windows that were rotated towards a step go with that step."""
    steps = {e.tau} if gaps else e.time_steps
    own: dict[str, set[Any]] = {key: {label} for key, label in labels.items()} | {
        "modes": {e.modes},
        "tau": steps,
    }
    return all(own[key] & chosen for key, chosen in choice.items())


def _without(
    sections: dict[str, Any], choice: Choice, known: Mapping[str, list[Any]]
) -> dict[str, Any]:
    ((key, chosen),) = choice.items()
    sections = copy.deepcopy(sections)
    section = sections["parameters" if key in (sections.get("parameters") or ()) else HOMES[key]]
    listed = zip(section[key], known[key], strict=True)
    section[key] = [written for written, value in listed if value not in chosen]
    return sections


def remove(location: Location, catalog: Catalog) -> None:
    """Save the catalog and delete what it discards. The caller must hold the claim.

    The first write decides the drop. After a kill, the next run or drop deletes the rest.
    """
    save_catalog(location, catalog)
    remove_discarded(location, catalog)
    save_catalog(location, replace(catalog, discarded=[]))
