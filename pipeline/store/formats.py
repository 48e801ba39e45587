"""The root's attributes as they are on disk, in every version of the format.

Keys are spelled out here, so that renaming a field of `Manifest` cannot change the format. A
migration works on the attributes in memory. They reach the disk in one atomic write, when a run
next extends the store; until then the store stays as it is.
"""

import hashlib
import math
import zlib
from collections.abc import Callable, Container
from dataclasses import replace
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
from ..study.points import Point
from .chunks import group_metadata, to_json
from .manifest import Catalog, Manifest
from .stored_equations import decode_linear, decode_state, encode_linear, encode_state

FORMAT_VERSION = 3

Attributes = dict[str, Any]

_PLAIN_KEYS = (
    "seed_runs",
    "identity",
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
_RARE_KEYS = ("own_seeds", "generation", "events", "peaks", "tolerance")
_WINDOW_KEYS = ("partner", "end", "spacing")
_ADDITION_KEYS = ("source", "first", "first_event", "first_peak")
_FACT_KEYS = (
    "waits",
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
    for place, point in enumerate(old["points"]):
        # It has to be the same whenever the store is read, and another for another store.
        point["identity"] = hashlib.sha256(to_json([place, point])).hexdigest()[:16]
        noted = {key: point.pop(key) for key in ("linearization", "regime", "assumptions")}
        point |= {"facts": None, "earlier_facts": noted}
        point["conventions"] = {"time_unit": "1", "samples_shapes": True}
    return old | {"python": {}}


MIGRATIONS: dict[int, Callable[[Attributes], Attributes]] = {1: _from_format_1, 2: _from_format_2}
"""The function that takes each version's attributes to the next version's."""


def _pick(record: object, keys: tuple[str, ...]) -> Attributes:
    return {key: getattr(record, key) for key in keys}


def _encode_ensemble(e: Ensemble) -> Attributes:
    own: Attributes = {"tau": str(e.tau), "windows": None, "addition": None}
    own |= {key: value for key, value in _pick(e, _RARE_KEYS).items() if value}
    if isinstance(e, SimulatedPaths) and e.role == Role.WELL:
        own["well"] = e.well
    if isinstance(e, RotatedWindows):
        own["windows"] = {key: str(getattr(e, key)) for key in _WINDOW_KEYS}
    if isinstance(e, Addition):
        own["addition"] = _pick(e, _ADDITION_KEYS)
    return _pick(e, _ENSEMBLE_KEYS) | own


def _decode_ensemble(e: Attributes) -> Ensemble:
    shared: Attributes = {key: e[key] for key in _ENSEMBLE_KEYS} | {"tau": Fraction(e["tau"])}
    shared["own_seeds"] = tuple(map(tuple, e.get("own_seeds", ())))
    shared |= {key: e.get(key, 0) for key in ("generation", "events", "peaks", "tolerance")}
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


def _decode(attributes: Attributes, stored_format: int, discarded: Container[str]) -> Manifest:
    chosen = attributes["conventions"]
    manifest = Manifest(
        sections=attributes["study"],
        ensembles={name: _decode_ensemble(e) for name, e in attributes["ensembles"].items()},
        facts=attributes["facts"] and _decode_facts(attributes["facts"]),
        control=attributes["control"] and decode_linear(attributes["control"]),
        conventions=Conventions(Fraction(chosen["time_unit"]), chosen["samples_shapes"]),
        point=Point(tuple(attributes["point"].items())),
        stored_format=stored_format,
        **{key: attributes[key] for key in _PLAIN_KEYS},
    )
    emptied = (name for name in manifest.ensembles if manifest.key_of(name) in discarded)
    return replace(manifest, emptied=frozenset(emptied))


def encode_catalog(catalog: Catalog) -> bytes:
    """The content of the root's metadata file."""
    attributes = {
        "study": catalog.sections,
        "python": catalog.python,
        "points": list(map(_encode, catalog.manifests)),
        "discarded": catalog.discarded,
    }
    header = {"ergowave_format": FORMAT_VERSION, "checksum": _checksum(attributes, FORMAT_VERSION)}
    return group_metadata(header | attributes, indent=None)


def _checksum(attributes: Attributes, version: int) -> int:
    """Format 3 has no indentation, with which Python takes five times as long to write JSON."""
    return zlib.crc32(to_json(attributes, indent=1 if version in (1, 2) else None))


def decode_catalog(attributes: Attributes, store: str) -> Catalog:
    """The catalog in the root's attributes, of any format. Raises ValueError if it is damaged."""
    version = attributes.pop("ergowave_format")
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise InputError(
            f"{store} has format {version}, newer than format {FORMAT_VERSION}, which this "
            "version reads; upgrade Ergowave"
        )
    is_whole = attributes.pop("checksum", None) == _checksum(attributes, version)
    if not is_whole or version not in (*MIGRATIONS, FORMAT_VERSION):
        raise ValueError("the checksum does not match")
    for old in range(version, FORMAT_VERSION):
        attributes = MIGRATIONS[old](attributes)
    discarded = attributes["discarded"]
    manifests = [_decode(point, version, set(discarded)) for point in attributes["points"]]
    return Catalog(attributes["study"], manifests, discarded, attributes["python"])
