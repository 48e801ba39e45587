"""When one study continues another."""

import contextlib
from collections.abc import Iterable, Mapping
from dataclasses import asdict
from fractions import Fraction
from functools import partial
from inspect import getsource, isroutine
from pathlib import Path
from textwrap import dedent
from tokenize import TokenError
from typing import Any

import numpy as np

from ergowave.solver.domains import Domain
from ergowave.solver.formulas.function import StoredFunction, name_of
from ergowave.solver.formulas.python import PythonFunction
from ergowave.solver.formulas.trees import simplified
from ergowave.solver.inputs.sources import SCHEME, Setting, put_into, taken_from
from ergowave.solver.readers.times import show

from .fingerprints import fingerprint, is_before_format_3, is_of_format_1, matches
from .points import Point
from .released_binding import has_changed_meaning
from .schema import Study

Sections = dict[str, Any]

_LONGEST_SOURCE = 20_000  # characters, since every command reads the catalog whole
_BOUND_WRONGLY = (
    " (releases up to 0.2.0 did not pass this function's arguments by name, so paths that they "
    "computed with it are those of another function)"
)


def portable(study: Study, domain: Domain, probe_modes: int) -> Sections:
    """The settled study of a point as JSON, without code or local paths.

    Python observables and schemes are fingerprinted on states of `probe_modes` modes.
    """
    sections, setting = _dumped(study), study.setting(domain)
    for key, source in study.sources.items():
        if isinstance(source, PythonFunction):
            function = setting.function(key, source)
            source = fingerprint(key, function, setting, probe_modes, study.usage)
        if isinstance(source, StoredFunction):
            section, name = key.split(".", 1)
            put_into(sections[section], name, asdict(source))
    return sections


def portable_whole(study: Study, points: Mapping[Point, Sections]) -> Sections:
    """The whole study as JSON, with its lists. `points` has the `portable` form of each point."""

    def shared(key: str, source: Any, among: Iterable[Sections]) -> Any:
        if not callable(source):
            return source
        section, name = key.split(".", 1)
        first, *others = (taken_from(sections[section], name) for sections in among)
        is_same = all(other == first for other in others)
        return first if is_same else asdict(StoredFunction(name_of(source), ""))

    sections = _dumped(study)
    for key, source in study.sources.items():
        if callable(source):
            section, name = key.split(".", 1)
            put_into(sections[section], name, shared(key, source, points.values()))
    if isinstance(study.solver.scheme, tuple):
        sections["solver"]["scheme"] = [
            shared(SCHEME, scheme, (s for p, s in points.items() if p.labels["scheme"] == label))
            for scheme, label in zip(study.solver.scheme, study.grid["scheme"], strict=True)
        ]
    return sections


def python_sources(study: Study) -> dict[str, str]:
    """The source of the study's Python functions, by key, as far as Python can find it."""
    functions = {key: f for key, f in study.sources.items() if callable(f)}
    if isinstance(schemes := study.solver.scheme, tuple):
        functions |= {f"{SCHEME} {name_of(f)}": f for f in schemes if callable(f)}
    found = {}
    for key, function in functions.items():
        written = PythonFunction.of(function).written
        while isinstance(written, partial):
            written = written.func
        with contextlib.suppress(OSError, SyntaxError, TypeError, TokenError):
            found[key] = dedent(getsource(written if isroutine(written) else type(written)))
    return {key: text[:_LONGEST_SOURCE] for key, text in found.items()}


def _dumped(study: Study) -> Sections:
    sections = study.model_dump(exclude_none=True)
    for name in ("parameters", "events"):
        if not sections[name]:
            del sections[name]
    if mesh := study.equation.mesh_file:
        sections["equation"]["domain"]["mesh"] = Path(mesh).name
    return sections


def differences(
    stored: Study, given: Study, domains: tuple[Domain, Domain], probe_modes: int, typed: Study
) -> list[str]:
    """A phrase for each differing key that shapes the paths. `given` is `typed` once settled."""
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
        function = after.function(key, source)
        return matches(old[key], key, function, after, probe_modes) and not was_bound_wrongly(key)

    def was_bound_wrongly(key: str) -> bool:
        if isinstance(was := old.get(key), StoredFunction) and not is_before_format_3(was):
            return False
        if was is None or not callable(source := typed.sources.get(key)):
            return False
        return has_changed_meaning(key, after.function(key, source), after, stored.usage)

    found = []
    for key in {**old, **new}:
        is_added = key.startswith(("contraction", "observables", "events")) and key not in old
        if key not in ("observables", "events") and not is_added and not is_same(key):
            was, now = _shown(old.get(key)), _shown(new.get(key))
            now = "another function of that name" if now == was else now
            why = _BOUND_WRONGLY if was_bound_wrongly(key) else ""
            found.append(f"{key} is {was} in the store, but {now} in this study{why}")
    return found


def _meaning(key: str, source: Any, setting: Setting) -> Any:
    if not isinstance(source, tuple):
        body = setting.function(key, source).body
        return body if callable(body) else simplified(body)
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
