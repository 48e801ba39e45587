"""Fixes what a Python function means at this call, whatever the names that it reads hold later."""

import contextlib
from dataclasses import replace
from typing import Any

import numpy as np

from ..basics.errors import InputError, blame
from ..formulas.function import Function, StoredFunction
from ..formulas.printing import formula
from ..formulas.probes import probe_states
from ..formulas.python import PythonFunction
from ..formulas.tracing import trace
from .coverage import NO_USAGE, Usage, are_equal
from .sources import SCHEME, Setting, Sources, kind_of
from .validation import check_sources

_MOST_NEEDED = 4096
"""An observable that fails on every state of up to so many modes is taken to be faulty."""


def settled(sources: Sources, setting: Setting, usage: Usage, earlier: Usage = NO_USAGE) -> Sources:
    """The sources, checked, with each Python function as a formula's text or a PythonFunction.

    If `usage` has no modes, an observable has to serve for every N. A function becomes a formula
    only if the two also agree on what a store has run `earlier`.
    """
    found = dict(sources)
    for key, source in sources.items():
        if callable(source) and not isinstance(source, StoredFunction):
            with blame(key):
                found[key] = setting.function(key, source).body
    check_sources(found, setting, usage)
    for key, python in found.items():
        if isinstance(python, PythonFunction) and key != SCHEME:
            with blame(key), np.errstate(all="ignore"):
                if kind_of(key) == "observable" and not usage.modes:
                    python = _for_any_size(python)
                found[key] = _as_formula(key, python, setting, usage | earlier) or python
    return found


class Settler:
    """Settles the sources of each point of a study, and looks only once at what points share."""

    def __init__(self, usage: Usage, earlier: Usage) -> None:
        self.usages = usage, earlier
        self._seen: dict[tuple[str, Function], Any] = {}

    def __call__(self, sources: Sources, setting: Setting) -> Sources:
        found = dict(sources)
        for key, source in sources.items():
            if isinstance(source, tuple):
                continue
            with blame(key):
                function = setting.function(key, source)
            meaning = key, function.as_multiple()[1] if kind_of(key) == "term" else function
            if meaning not in self._seen:
                self._seen[meaning] = settled({key: source}, setting, *self.usages)[key]
            if callable(source):
                found[key] = self._seen[meaning]
        return found


def _as_formula(key: str, python: PythonFunction, setting: Setting, usage: Usage) -> str | None:
    function = setting.function(key, python)
    if (tree := trace(python, of_state=kind_of(key) == "observable")) is None:
        return None
    with contextlib.suppress(InputError):  # it is too long for a formula
        setting.function(key, text := formula(tree))
        # Not pruned: like the function, it is NaN where a zero factor meets an overflow.
        if are_equal(key, replace(function, body=tree), function, setting, usage):
            return text
    return None


def _for_any_size(python: PythonFunction) -> PythonFunction:
    """The observable with the least number of coefficients that it needs, found by trying."""

    def failure(modes: int) -> InputError | None:
        try:
            for state in probe_states(modes):
                python(*state)
        except InputError as error:
            return error
        return None

    for least in (1 << power for power in range(_MOST_NEEDED.bit_length())):
        if not (error := failure(least)):
            if error := failure(2 * least + 1):
                break
            return replace(python, least_modes=least)
    raise InputError(f"{error}. The limit lets N grow, so it has to take any number from some on")
