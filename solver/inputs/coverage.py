"""The arguments that a study will give to a function: its times, grid points and eigenvalues.

A traced formula is compared with its function on them, and a fingerprint sums over them. Stores
keep fingerprints, so the arguments that a `Trial` names must never change.
"""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from itertools import product

import numpy as np

from ..basics.arrays import Floats
from ..basics.errors import InputError
from ..domains import Basis, Domain
from ..formulas.function import Function
from ..formulas.probes import agree, probe_states, scattered
from ..formulas.python import PythonFunction
from ..formulas.trees import AXES, FIELDS, Tree, by_axis, evaluate, leaves
from ..problem.terms import inner_points
from .own_steps import step_in_cell
from .sources import Setting, kind_of

BANDS = 8
"""A trial's values come in so many parts, which keeps the arrays and the sums small."""

_MOST_COMBINATIONS = 1 << 20
"""Up to so many values, every time meets every point. That takes NumPy about 0.1 s."""

_MOST_VALUES = 1 << 22
"""The bound on one trial. More times or points than this are thinned out evenly."""

_FIELD_VALUES = 4
"""The values of u and v at each time and point, so that max(v, 0) does not hide a change."""

_FIELD_REACH = 2.0
"""They stay moderate, because a large value would drown the others in a sum."""

_FIELD_PERIOD = 4099
"""They repeat after so many. It is prime, so that the cycle of the points does not share it."""


@dataclass(frozen=True)
class Usage:
    """What a study will run. It is empty for `estimate`, which chooses its cells as it goes."""

    modes: tuple[int, ...] = ()
    steps: tuple[Fraction, ...] = ()
    end: Fraction = Fraction(0)
    oversampling: float = 0.0

    def __or__(self, other: "Usage") -> "Usage":
        modes, steps = {*self.modes, *other.modes}, {*self.steps, *other.steps}
        end = max(self.end, other.end)
        return Usage(tuple(sorted(modes)), tuple(sorted(steps)), end, self.oversampling)


NO_USAGE = Usage()


@dataclass(frozen=True)
class Trial:
    """The arguments of one cell. What makes no difference to the function is 0."""

    modes: int
    oversampling: float
    tau: Fraction
    end: Fraction

    def __str__(self) -> str:
        return f"{self.modes} {self.oversampling!r} {self.tau} {self.end}"

    @classmethod
    def named(cls, text: str) -> "Trial":
        modes, oversampling, tau, end = text.split()
        return cls(int(modes), float(oversampling), Fraction(tau), Fraction(end))


def trials_of(key: str, function: Function, usage: Usage) -> list[Trial]:
    """One for each cell, or fewer where cells give the function the same arguments."""
    kind, zero = kind_of(key), Fraction(0)
    in_time = kind == "term" and "t" in function.reads
    in_space = kind != "term" or bool(function.reads & set(AXES))
    if kind == "covariance" or not (in_time or in_space):  # a kernel is the same in every cell
        return []
    modes = usage.modes if in_space else [0]
    steps = usage.steps if in_time or kind == "scheme" else [zero]
    oversampling = usage.oversampling if kind == "term" and in_space else 0.0
    end = usage.end if in_time else zero
    return [Trial(count, oversampling, tau, end) for count, tau in product(modes, steps)]


@np.errstate(all="ignore")
def values_in(trial: Trial, key: str, function: Function, domain: Domain) -> list[Floats]:
    """The function's values, in `BANDS` parts. They are NaN where it raises."""
    with contextlib.suppress(InputError):
        match kind_of(key):
            case "observable":
                values = of_states(function, probe_states(trial.modes))
            case "scheme":
                assert callable(function.body)
                eigenvalues = _basis(domain, trial.modes).eigenvalues
                values = step_in_cell(function.body, eigenvalues, float(trial.tau)).ravel()
            case "spectrum":
                k = np.arange(1.0, trial.modes + 1)
                values = function(k, _basis(domain, trial.modes).eigenvalues)
            case _:
                return [function.at(known) for known in _arguments(trial, key, domain)]
        return np.array_split(values, BANDS)
    return [np.array([np.nan])] * BANDS


@np.errstate(all="ignore")
def are_equal(key: str, first: Function, second: Function, setting: Setting, usage: Usage) -> bool:
    """Whether they agree to rounding, on the fixed probes and on all that the study gives them.

    `second` is a Python function, and `first` reads no variable that it lacks.
    """
    assert isinstance(second.body, PythonFunction)
    trials = trials_of(key, second, usage)
    if kind_of(key) == "observable":
        trials = trials or [Trial(second.body.least_modes, 0.0, Fraction(0), Fraction(0))]
    elif kind_of(key) != "scheme":
        known = dict(zip(second.variables, setting.probes(second), strict=True))
        if not agree(*np.broadcast_arrays(first.at(known), second.at(known))):
            return False
    for trial in trials:
        both = (values_in(trial, key, each, setting.domain) for each in (first, second))
        if not agree(*_in_one_array(*both)):
            return False
    return True


def _in_one_array(first: list[Floats], second: list[Floats]) -> Floats:
    pairs = [np.broadcast_arrays(a, b) for a, b in zip(first, second, strict=True)]
    return np.hstack([np.reshape(pair, (2, -1)) for pair in pairs])


def of_states(observable: Function, states: Floats) -> Floats:
    """The values of a Python observable, or of a formula in single coefficients."""
    if callable(observable.body):
        return np.array([observable.body(*state) for state in states])
    known: dict[Tree, Floats] = {}
    for leaf in leaves(observable.body):
        assert isinstance(leaf, tuple)
        _, field, k = leaf
        if k > states.shape[2]:
            raise InputError("it reads a mode that is not there")
        known[leaf] = states[:, FIELDS.index(field), k - 1]
    return np.broadcast_to(evaluate(observable.body, known), len(states))


def _arguments(trial: Trial, key: str, domain: Domain) -> Iterator[dict[str, Floats]]:
    """The times rise through the start, middle and end of each step, while the points cycle."""
    points = _points(domain, trial.modes, trial.oversampling)
    times = int(2 * trial.end / trial.tau) + 1 if trial.tau else 1
    combinations = times * len(points) * (_FIELD_VALUES if kind_of(key) == "term" else 1)
    count = min(max(min(combinations, _MOST_COMBINATIONS), times, len(points)), _MOST_VALUES)
    fields = _FIELD_REACH * (2 * scattered(_FIELD_PERIOD, 2) - 1)
    for index in np.array_split(np.arange(count), BANDS):
        u, v = fields[index % _FIELD_PERIOD].T
        t = index * times // count * float(trial.tau.numerator) / (2 * trial.tau.denominator)
        yield {"u": u, "v": v, "t": t} | by_axis(points[index % len(points)].T)


@lru_cache(maxsize=8)
def _basis(domain: Domain, modes: int) -> Basis:
    """It is kept because on a mesh it takes an eigensolver."""
    return domain.basis(modes)


@lru_cache(maxsize=8)
def _points(domain: Domain, modes: int, oversampling: float) -> Floats:
    """A fine rule for starts and loads and, with an `oversampling`, the grids of the steps."""
    if not modes:
        return inner_points(domain, 1)
    basis, grids = _basis(domain, modes), []

    def noted(*coordinates: Floats) -> float:
        grids.append(np.stack([axis.ravel() for axis in coordinates], axis=1))
        return 0.0

    basis.sampled_coefficients(Function.of(noted, AXES[: domain.dimension]))
    if oversampling:  # a run checks its quadrature on a grid that is twice as fine
        grids += [basis.quadrature(factor * oversampling)[0] for factor in (1, 2)]
    points = np.concatenate(grids)
    return points[:: 1 + (len(points) - 1) // _MOST_VALUES]
