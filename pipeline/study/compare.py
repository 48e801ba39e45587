"""When one study continues another."""

from dataclasses import asdict
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np

from ergowave.solver.domains import Domain
from ergowave.solver.errors import InputError
from ergowave.solver.formulas.function import StoredFunction
from ergowave.solver.formulas.python import PythonFunction
from ergowave.solver.inputs.sources import Setting
from ergowave.solver.times import show

from .file import study_from_mapping
from .fingerprints import fingerprint, is_of_format_1, matches
from .schema import Study


def portable(study: Study, domain: Domain, probe_modes: int) -> dict[str, Any]:
    """A settled study as JSON, without code or local paths.

    Python observables are fingerprinted on states of `probe_modes` modes.
    """
    sections, setting = study.model_dump(exclude_none=True), study.setting(domain)
    for key, source in study.sources.items():
        if isinstance(source, PythonFunction):
            source = fingerprint(key, setting.function(key, source), setting, probe_modes)
        if isinstance(source, StoredFunction):
            section, name = key.split(".", 1)
            sections[section][name] = asdict(source)
    if mesh := study.equation.mesh_file:
        sections["equation"]["domain"]["mesh"] = Path(mesh).name
    return sections


def differences(
    stored: Study, given: Study, domains: tuple[Domain, Domain], probe_modes: int, typed: Study
) -> list[str]:
    """Of all that shapes the stored paths. `given` is the study `typed`, settled."""
    before, after = stored.setting(domains[0]), given.setting(domains[1])
    old, new = (study.fixed_settings() | study.sources for study in (stored, given))

    def is_same(key: str) -> bool:
        if key not in stored.sources or key not in given.sources:
            return bool(old.get(key) == new.get(key))
        if not isinstance(old[key], StoredFunction):
            return bool(_meaning(key, old[key], before) == _meaning(key, new[key], after))
        is_traced = not callable(new[key])
        source = typed.sources[key] if is_traced or is_of_format_1(old[key]) else new[key]
        if isinstance(source, tuple):
            return False
        return matches(old[key], key, after.function(key, source), after, probe_modes)

    found = []
    for key in {**old, **new}:
        is_optional = key.startswith("contraction") and not (
            stored.contraction and given.contraction
        )
        if key != "observables" and not is_optional and not is_same(key):
            was, now = _shown(old.get(key)), _shown(new.get(key))
            now = "another function of that name" if now == was else now
            found.append(f"{key} is {was} in the store, but {now} in this study")
    return found


def _meaning(key: str, source: Any, setting: Setting) -> Any:
    if not isinstance(source, tuple):
        return setting.function(key, source).body
    return tuple(np.trim_zeros(source, "b")) or 0.0


def _shown(value: Any) -> str:
    match value:
        case None:
            return "not given"
        case Fraction():
            return show(value)
        case StoredFunction(python=name) | PythonFunction(name=name):
            return f"the Python function {name!r}"
    return f"{value!r:.200}"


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
