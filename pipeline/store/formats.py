"""The root's attributes as they are on disk, in every version of the format.

Keys are spelled out here, so that renaming a field of `Manifest` cannot change the format. A
migration works on the attributes in memory. They reach the disk in one atomic write, when a run
next extends the store; until then the store stays as it is.
"""

import math
import re
import zlib
from collections.abc import Callable
from fractions import Fraction
from typing import Any

from ergowave.solver.basics.errors import InputError
from ergowave.solver.basics.reasons import Reason
from ergowave.solver.facts.assumptions import Assumption
from ergowave.solver.facts.record import Facts
from ergowave.solver.facts.step_bias import StepBias
from ergowave.solver.gaussian.wells import Well
from ergowave.solver.problem.conventions import Conventions

from ..planning.ensemble import Ensemble
from ..planning.kinds import Addition, Replay, RotatedWindows, RunningAverages, SimulatedPaths
from ..planning.roles import Role
from ..run_errors import DamagedStoreError
from ..study.points import Point
from .chunks import group_metadata, read_attributes, to_json
from .location import CLAIM, Location
from .manifest import LIMIT_STORE, MESH, Catalog, Manifest
from .stored_equations import decode_linear, decode_state, encode_linear, encode_state

FORMAT_VERSION = 3

Attributes = dict[str, Any]

ROOT_COPY = "root-copy"

_CELL = re.compile(r"N\d+-tau\d+_\d+")
_HARMLESS = {CLAIM, LIMIT_STORE, ".DS_Store", "lost+found"}
_PLAIN_KEYS = (
    "seed_runs",
    "probe_modes",
    "mesh_modes",
    "mesh_digests",
    "complete",
    "crashes",
    "versions",
    "group",
    "earlier_facts",
)
_ENSEMBLE_KEYS = (
    *("role", "modes", "seeds", "records", "steps", "stride", "observables", "controlled"),
    *("trace", "seconds", "refinement", "delay", "block", "span", "scheme"),
)
_ASSUMPTION_KEYS = ("number", "statement", "verdict", "reason", "constants", "needed_for")
_WINDOW_KEYS = ("partner", "end", "spacing")
_ADDITION_KEYS = ("source", "first")
_FACT_KEYS = (
    "unseen_shift",
    "infinite_norms",
    "least_modes",
    "beyond_paper",
    "tabled_modes",
    "resting",
)
_UNBOUNDED_KEYS = ("relaxation_time", "wave_period", "held_moments")
_REASON_KEYS = ("no_equilibrium", "no_limit", "no_closed_forms", "escape")


def _from_format_1(old: Attributes) -> Attributes:
    """Migrate format 1, which has one point, no stiffness in its control and no time scales."""
    new = old | {"point": {}, "group": ""}
    damping = new.pop("control_damping")
    new["control"] = None if damping is None else {"damping": damping, "stiffness": 0.0}
    new["linearization"] = None
    new["regime"] = {"beyond_paper": ["a reaction term"] if new.pop("has_reaction") else []}
    added = {"scheme": None, "windows": None, "addition": None}
    new["ensembles"] = {name: e | added for name, e in old["ensembles"].items()}
    return {"study": old["study"], "points": [new], "discarded": []}


def _from_format_2(old: Attributes) -> Attributes:
    """Migrate format 2, which samples shapes and has no facts, but notes that may serve as such."""
    for point in old["points"]:
        noted = {key: point.pop(key) for key in ("linearization", "regime", "assumptions")}
        point |= {"facts": None, "earlier_facts": noted}
        point["conventions"] = {"time_unit": "1", "samples_shapes": True}
    return old


MIGRATIONS: dict[int, Callable[[Attributes], Attributes]] = {1: _from_format_1, 2: _from_format_2}
"""The function that takes each version's attributes to the next version's."""


def _pick(record: object, keys: tuple[str, ...]) -> Attributes:
    return {key: getattr(record, key) for key in keys}


def _encode_ensemble(e: Ensemble) -> Attributes:
    own: Attributes = {"tau": str(e.tau), "windows": None, "addition": None}
    if isinstance(e, SimulatedPaths) and e.role == Role.WELL:
        own["well"] = e.well
    if isinstance(e, RotatedWindows):
        own["windows"] = {key: str(getattr(e, key)) for key in _WINDOW_KEYS}
    if isinstance(e, Addition):
        own["addition"] = _pick(e, _ADDITION_KEYS)
    return _pick(e, _ENSEMBLE_KEYS) | own


def _decode_ensemble(e: Attributes) -> Ensemble:
    shared: Attributes = {key: e[key] for key in _ENSEMBLE_KEYS} | {"tau": Fraction(e["tau"])}
    match role := shared.pop("role"):
        case RotatedWindows.role:
            shared |= {key: Fraction(e["windows"][key]) for key in _WINDOW_KEYS}
            return RotatedWindows(**shared)
        case Replay.role:
            return Replay(**shared, **e["addition"])
        case RunningAverages.role:
            return RunningAverages(**shared, **e["addition"])
    return SimulatedPaths(role=Role(role), well=e.get("well", 0), **shared)


def _encode_facts(facts: Facts) -> Attributes:
    """Encode the facts for JSON, which has no infinity: an infinite time becomes null."""
    times = {key: _finite(x) for key, x in _pick(facts, _UNBOUNDED_KEYS).items()}
    cells = [[modes, str(tau), _finite(x)] for (modes, tau), x in facts.relaxation_in_cells.items()]
    return {
        "stand_in": encode_linear(facts.stand_in),
        "wells": [[encode_state(well.state), *well[1:]] for well in facts.wells],
        **times,
        **_pick(
            facts, (*_REASON_KEYS, *_FACT_KEYS, "obstacles", "doubts", "unresolved", "slowest_wave")
        ),
        "shape_errors": list(facts.shape_errors.items()),
        "assumptions": [_pick(item, _ASSUMPTION_KEYS) for item in facts.assumptions],
        "relaxation_in_cells": cells,
        "step_biases": [[n, str(tau), *bias] for (n, tau), bias in facts.step_biases.items()],
    }


def _finite(time: float) -> float | None:
    return time if math.isfinite(time) else None


def _decode_facts(facts: Attributes) -> Facts:
    fields = {key: facts[key] for key in _FACT_KEYS}
    fields |= {key: math.inf if facts[key] is None else facts[key] for key in _UNBOUNDED_KEYS}
    fields |= {key: facts[key] and Reason(*facts[key]) for key in _REASON_KEYS}
    return Facts(
        stand_in=decode_linear(facts["stand_in"]),
        wells=[Well(decode_state(state), *rest) for state, *rest in facts["wells"]],
        assumptions=[Assumption(**item) for item in facts["assumptions"]],
        obstacles={name: Reason(*reason) for name, reason in facts["obstacles"].items()},
        doubts=[Reason(*reason) for reason in facts["doubts"]],
        unresolved=[Reason(*reason) for reason in facts["unresolved"]],
        slowest_wave=tuple(facts["slowest_wave"]),
        shape_errors=dict(facts["shape_errors"]),
        relaxation_in_cells={
            (modes, Fraction(tau)): time or math.inf
            for modes, tau, time in facts["relaxation_in_cells"]
        },
        step_biases={
            (modes, Fraction(tau)): StepBias(shares, tuple(remedies))
            for modes, tau, shares, remedies in facts["step_biases"]
        },
        **fields,
    )


def _encode(manifest: Manifest) -> Attributes:
    attributes = _pick(manifest, _PLAIN_KEYS)
    attributes["point"], attributes["study"] = manifest.point.labels, manifest.sections
    attributes["ensembles"] = {name: _encode_ensemble(e) for name, e in manifest.ensembles.items()}
    attributes["facts"] = manifest.facts and _encode_facts(manifest.facts)
    unit, samples = manifest.conventions.time_unit, manifest.conventions.samples_shapes
    attributes["conventions"] = {"time_unit": str(unit), "samples_shapes": samples}
    attributes["control"] = manifest.control and encode_linear(manifest.control)
    return attributes


def _decode(attributes: Attributes, stored_format: int) -> Manifest:
    chosen = attributes["conventions"]
    return Manifest(
        sections=attributes["study"],
        ensembles={name: _decode_ensemble(e) for name, e in attributes["ensembles"].items()},
        facts=attributes["facts"] and _decode_facts(attributes["facts"]),
        control=attributes["control"] and decode_linear(attributes["control"]),
        conventions=Conventions(Fraction(chosen["time_unit"]), chosen["samples_shapes"]),
        point=Point(tuple(attributes["point"].items())),
        stored_format=stored_format,
        **{key: attributes[key] for key in _PLAIN_KEYS},
    )


def save_catalog(location: Location, catalog: Catalog) -> None:
    """Write the catalog, under the claim. The root comes first, so its copy is never ahead."""
    location, points = location.root, list(map(_encode, catalog.manifests))
    attributes = {"study": catalog.sections, "points": points, "discarded": catalog.discarded}
    header = {"ergowave_format": FORMAT_VERSION, "checksum": zlib.crc32(to_json(attributes))}
    content = group_metadata(header | attributes)
    for key in ("zarr.json", f"{ROOT_COPY}/zarr.json"):
        if location.get(key) != content:
            location.put(key, content)


def _catalog_in(location: Location, group: str) -> Catalog | None:
    """The catalog in a group, if it has one. Raises ValueError if it is damaged."""
    attributes = read_attributes(location, group)
    if attributes is None or "ergowave_format" not in attributes:
        return None
    version = attributes.pop("ergowave_format")
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise InputError(
            f"{location} has format {version}, newer than format {FORMAT_VERSION}, which this "
            "version reads; upgrade Ergowave"
        )
    is_whole = attributes.pop("checksum", None) == zlib.crc32(to_json(attributes))
    if not is_whole or version not in (*MIGRATIONS, FORMAT_VERSION):
        raise ValueError("the checksum does not match")
    for old in range(version, FORMAT_VERSION):
        attributes = MIGRATIONS[old](attributes)
    manifests = [_decode(point, version) for point in attributes["points"]]
    return Catalog(attributes["study"], manifests, attributes["discarded"])


def _whole_catalog_in(location: Location, group: str) -> Catalog | None:
    """The catalog in a group, or None if it is missing or damaged."""
    try:
        return _catalog_in(location, group)
    except InputError:
        raise
    except ValueError:
        return None


def find_catalog(location: Location) -> Catalog | None:
    """Read the catalog from the root or from its copy. There is none where a store may be made.

    Anything else that is not a store is refused.
    """
    location = location.root
    try:
        for group in ("", ROOT_COPY):
            if catalog := _whole_catalog_in(location, group):
                return catalog
        others = {name for name in location.children() - _HARMLESS if not name.startswith(MESH)}
    except NotADirectoryError:
        raise InputError(f"{location} is a file, not a store; name a folder") from None
    except InputError:
        raise
    except Exception as error:  # each file system has errors of its own
        raise InputError(f"cannot read {location}: {error}") from None
    if any(name == ROOT_COPY or _CELL.match(name) for name in others):
        raise DamagedStoreError(
            f"{location}/zarr.json was edited or is damaged, and the store has no whole copy of "
            "it; restore it from a backup"
        )
    if others:
        raise InputError(
            f"{location} is not an Ergowave store, and is not empty; name a new folder or a store"
        )
    return None


def damage_to_root(location: Location, catalog: Catalog) -> list[str]:
    """What is wrong with the root of a store whose `catalog` was found. The next run mends it."""
    if _whole_catalog_in(location, "") is None:
        return ["zarr.json was edited or is damaged, so its copy was used"]
    has_copy = all(each.complete and each.stored_format != 1 for each in catalog.manifests)
    if has_copy and _whole_catalog_in(location, ROOT_COPY) is None:
        return [f"{ROOT_COPY}/zarr.json is missing or damaged"]
    return []


def read_catalog(location: Location) -> Catalog:
    """Read the catalog of a store that has to exist."""
    if catalog := find_catalog(location):
        return catalog
    if LIMIT_STORE in location.children():
        raise InputError(f"{location} holds only the work of `ergowave estimate`, and no sweep")
    raise InputError(f"there is no store at {location}; `ergowave run` makes one")
