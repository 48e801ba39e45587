"""What a store becomes without some of its cells or points. Nothing here writes."""

import copy
from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

from ergowave.solver.basics.errors import InputError

from ..planning.ensemble import Ensemble
from ..planning.roles import CELL_ROLES
from ..planning.tiling import tiled
from ..study.sections import written_list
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
        groups = [manifest.key_of(e.name) for e in chosen]
        if not chosen:
            manifests.append(manifest)
        elif gaps:
            manifests.append(_emptied(manifest, chosen))
        elif choice.keys() <= labels.keys():
            groups = [manifest.group] if manifest.group else [*groups, ANALYSIS_GROUP]
        else:
            kept = {name: e for name, e in manifest.ensembles.items() if e not in chosen}
            sections = _without(manifest.sections, choice, known)
            smaller = replace(manifest, sections=sections, ensembles=kept, crashes=[])
            manifests.append(_with_its_cross(smaller, manifest))
        discarded += groups
    sections = catalog.sections if gaps else _without(catalog.sections, choice, known)
    return Removal(Catalog(sections, manifests, discarded, catalog.python), going, gaps)


def _emptied(manifest: Manifest, chosen: list[Ensemble]) -> Manifest:
    """The point without the paths of some cells. Only those that its sweep computes are missed."""
    missed = [e for e in chosen if (e.modes, e.tau) in manifest.study.cells]
    kept = {name: e for name, e in manifest.ensembles.items() if e in missed or e not in chosen}
    # The catalog has to change, by which readers know. Two generations keep the chunks' names.
    kept |= {e.name: replace(e, generation=e.generation + 2) for e in missed}
    return replace(manifest, ensembles=kept, complete=manifest.complete and not missed, crashes=[])


def _with_its_cross(after: Manifest, before: Manifest) -> Manifest:
    """The point with room for all that its sweep computes. A cross moves when an end is dropped."""
    time, ensembles = after.study.extent[1], dict(after.ensembles)
    finest, counts = before.study.extent[0].tau[-1], list(map(len, after.study.labels.values()))
    for (modes, tau), role in product(after.study.cells, CELL_ROLES):
        if not (sibling := before.find(modes, finest, role)):
            continue
        steps = int(time.record_every / tau)
        seconds = sibling.seconds * steps / sibling.steps
        empty = replace(sibling, tau=tau, steps=steps, seconds=seconds).holding(counts)
        held = after.find(modes, tau, role) or tiled(empty, sibling.block)
        if held.own_seeds != sibling.own_seeds:  # the next run gives it the lowest seeds
            continue
        for e in (held, *after.additions_to(held.name)):
            ensembles[e.name] = e.resized(sibling.seeds, sibling.records, e.seconds)
    complete = after.complete and ensembles == after.ensembles
    return replace(after, ensembles=ensembles, complete=complete)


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
    written = written_list(sections, key)
    written[:] = [x for x, value in zip(written, known[key], strict=True) if value not in chosen]
    return sections
