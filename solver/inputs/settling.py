"""What a Python function means at this call, whatever the names that it reads hold later."""

import contextlib
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..basics.arrays import Floats
from ..basics.errors import InputError, blame
from ..formulas.function import Function, StoredFunction
from ..formulas.printing import formula
from ..formulas.probes import agree, probe_states
from ..formulas.python import PythonFunction
from ..formulas.tracing import trace
from ..formulas.trees import FIELDS, Tree, evaluate, leaves
from .sources import SCHEME, Setting, Sources, kind_of
from .validation import check_sources

_MOST_NEEDED = 4096


def settled(sources: Sources, setting: Setting, modes: Sequence[int]) -> Sources:
    """Checked, and with each Python function as the text of a formula, or else a PythonFunction.

    `modes` holds every N that will be run. Without any, an observable has to serve for all.
    """
    check_sources(sources, setting, modes)
    found = dict(sources)
    for key, source in sources.items():
        if callable(source) and not isinstance(source, StoredFunction):
            python = PythonFunction.of(source)
            with blame(key), np.errstate(all="ignore"):
                if kind_of(key) == "observable" and not modes:
                    python = _for_any_size(python)
                traced = None if key == SCHEME else _as_formula(key, python, setting, modes)
                found[key] = traced or python
    return found


class Settler:
    """`settled` for the points of a study, which looks only once at what they share."""

    def __init__(self, modes: Sequence[int]) -> None:
        self.modes = modes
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
                self._seen[meaning] = settled({key: source}, setting, self.modes)[key]
            if callable(source):
                found[key] = self._seen[meaning]
        return found


def _as_formula(
    key: str, python: PythonFunction, setting: Setting, modes: Sequence[int]
) -> str | None:
    function, of_state = setting.function(key, python), kind_of(key) == "observable"
    if (tree := trace(python.code, function.variables, of_state=of_state)) is None:
        return None
    with contextlib.suppress(InputError):  # too long for a formula, or it raises at some probe
        setting.function(key, text := formula(tree))
        # Not pruned: like the function, it is NaN where a zero factor meets an overflow.
        traced = replace(function, body=tree)
        if of_state:
            states = probe_states(max(modes, default=python.least_modes))
            same = agree(_of_states(traced, states), np.array([python(*x) for x in states]))
        else:
            probes = setting.probes(function)
            same = agree(traced(*probes), function(*probes))
        if same:
            return text
    return None


def _of_states(function: Function, states: Floats) -> Floats:
    assert not callable(function.body)
    known: dict[Tree, Any] = {}
    for leaf in leaves(function.body):
        assert isinstance(leaf, tuple)
        _, field, k = leaf
        if k > states.shape[2]:
            raise InputError("it reads a mode that is not there")
        known[leaf] = states[:, FIELDS.index(field), k - 1]
    return np.broadcast_to(evaluate(function.body, known), len(states))


def _for_any_size(python: PythonFunction) -> PythonFunction:
    """With the number of coefficients that it needs at least, found by trying."""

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
