"""When one study continues another."""

from dataclasses import asdict
from fractions import Fraction
from pathlib import Path
from typing import Any

from ergowave.solver.errors import InputError
from ergowave.solver.formulas.function import StoredFunction
from ergowave.solver.times import show

from .file import study_from_mapping
from .formulas import functions, identity
from .schema import Study


def portable(study: Study, dimension: int, probe_modes: int) -> dict[str, Any]:
    """The study as JSON, without code or local paths.

    Python observables are fingerprinted on states of `probe_modes` modes.
    """
    sections = study.model_dump(exclude_none=True)
    for key, function in functions(study, dimension):
        if isinstance(stored := identity(key, function, probe_modes), StoredFunction):
            section, name = key.split(".", 1)
            sections[section][name] = asdict(stored)
    if mesh := study.equation.mesh_file:
        sections["equation"]["domain"] = {"mesh": Path(mesh).name}
    return sections


def _settings(study: Study, dimension: int, probe_modes: int) -> dict[str, tuple[Any, str]]:
    """All that shapes the stored paths, by key: a value to compare and one to show."""
    plain = study.fixed_settings()
    del plain["observables"]  # they are functions, each compared by itself below
    settings = {
        key: (value, show(value) if isinstance(value, Fraction) else str(value))
        for key, value in plain.items()
    }
    for key, function in functions(study, dimension):
        label = getattr(function.body, "python", function.label)
        settings[key] = identity(key, function, probe_modes), repr(label)
    return settings


def differences(
    stored: Study, given: Study, dimensions: tuple[int, int], probe_modes: int
) -> list[str]:
    old, new = (
        _settings(*pair, probe_modes) for pair in zip((stored, given), dimensions, strict=True)
    )
    found = []
    for key in {**old, **new}:
        if key.startswith("contraction") and not (stored.contraction and given.contraction):
            continue
        (before, was), (after, now) = (side.get(key, (None, "not given")) for side in (old, new))
        if before != after:
            now = "another function of that name" if now == was else now
            found.append(f"{key} is {was} in the store, but {now} in this study")
    return found


def union(stored: Study, given: Study) -> Study:
    """`given`, widened to all that `stored` has, with the observables in their stored order."""
    observables = {name: given.observables[name] for name in stored.observables}
    sections = {**dict(given), "observables": observables}
    if stored.sweep and stored.time:
        sweep, time = given.extent
        both = stored.sweep.seeds, sweep.seeds
        counts = all(isinstance(seeds, range) for seeds in both)
        sections["sweep"] = {
            "modes": {*stored.sweep.modes, *sweep.modes},
            "tau": {*stored.sweep.tau, *sweep.tau},
            "seeds": max(map(len, both)) if counts else {*both[0], *both[1]},
        }
        sections["time"] = {**dict(time), "end": max(stored.time.end, time.end)}
    if stored.contraction:
        second = given.contraction or stored.contraction
        sections["contraction"] = {
            **dict(second),
            "seeds": max(second.seeds, stored.contraction.seeds),
        }
    try:
        return study_from_mapping(sections)
    except InputError as error:
        raise InputError(f"together with what the store holds, {error}") from None
