"""Pulses and fast changes in time that fall between a scheme's steps.

A step takes each term at one time, which stands for the step's length about it. That is compared
with the term's true impulse, over a few steps at a time.
"""

import contextlib
from collections.abc import Iterator
from fractions import Fraction
from functools import cache, lru_cache, partial

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..basics.arrays import Floats
from ..basics.errors import InputError, listed
from ..domains.charts import NODES, BoxChart, gauss
from ..formulas.function import Function
from ..formulas.trees import AXES, by_axis, linear_terms, substitute
from ..problem.model import Model
from ..problem.scales import Scales
from ..problem.separation import split
from ..problem.stepping import Diagonal
from ..problem.terms import MULTIPLIER, inner_points
from ..readers.times import show
from ..shapes import integrals
from ..shapes.adaptive import rule_for
from .grid_error import strongest

_WINDOW = 16
"""Impulses are compared over so many steps. A lone jump is then off by 3% at most, and passes."""
_MISSED = 0.05
"""The steps hold a term if no window's impulse is off by this share of the largest one."""
_PANELS, _PANELS_IN_PYTHON = 1 << 12, 1 << 16
"""A formula's bounds find any pulse. That of a Python function has to meet a node."""
_MOST_WINDOWS, _SPREAD_WINDOWS = 1024, 128  # about features; spread evenly
_FOLLOWED = 1e-4
"""A term that swings too often for its integral to be this good is checked on a shorter span."""
_HALVINGS = 30  # of the step, in the search for one that holds the term
_PLACES = 3  # at which a term in x and t is followed, beside that of its peak
_LEADING_MODES, _NEARBY = 4, 0.37  # which judge such a term, at this share of a step on either side


def unresolved_in_time(model: Model, steps: tuple[Fraction, ...], end: Fraction) -> Iterator[str]:
    """Warnings about the terms whose changes in time some of these steps do not hold."""
    for term, function in model.terms.items():
        if "t" not in function.reads or (term is MULTIPLIER and not model.noise.amplitude):
            continue
        offsets = (0.0,) if term is MULTIPLIER else _offsets(model)
        miss = cache(partial(_miss, model, function, offsets, float(end)))
        if failing := [tau for tau in sorted(steps, reverse=True) if miss(tau) > _MISSED]:
            finer = (failing[-1] / 2**level for level in range(1, _HALVINGS))
            holding = next((x for x in finer if max(miss(x), miss(x / 2)) <= _MISSED / 2), None)
            remedy = f'Use tau = "{show(holding)}" or less.' if holding else "Make it last longer."
            yield (
                f"A feature in time is not resolved: at τ = {listed(list(map(show, failing)))}, "
                f"the steps get the impulse of {function.label} wrong by up to "
                f"{max(map(miss, failing)):.0%}. {remedy}"
            )


def _miss(
    model: Model, term: Function, offsets: tuple[float, ...], end: float, step: Fraction
) -> float:
    """The largest relative error of any part's impulse."""
    (uniform, products, mixed), tau, worst = split(term, model.domain), float(step), 0.0
    for part in (uniform, *(factor for _, factor in products)):
        for history in _histories(part, model.scales, (), end):
            worst = max(worst, *(history.miss(tau, offset) for offset in offsets))
    for place in () if mixed.is_zero else _places(model, mixed, end):
        for history in _histories(mixed, model.scales, place, end):
            miss = max(history.miss(tau, offset) for offset in offsets)
            if miss > max(worst, _MISSED / 2) and _modes_feel(model, mixed, history.peak, tau, end):
                worst = miss
    return worst


def _offsets(model: Model) -> tuple[float, ...]:
    """How far into a step the scheme takes the force, as seen from one step on a single mode."""
    asked = set()

    class Listening(Diagonal):
        def force(self, u: Floats, v: Floats) -> Floats:
            asked.add(0.5)
            return super().force(u, v)

        def solve(self, u: Floats, rhs: Floats, h: float) -> Floats:
            asked.add(h)
            return super().solve(u, rhs, h)

    with contextlib.suppress(InputError):  # a scheme that a store only names
        u, v, dw = np.zeros((3, 1, 1))
        model.scheme.step(Listening(np.ones(1), 1.0, 0.0, 0.0), u, v, dw, 1.0)
    return tuple(sorted(asked)) or (0.5, 1.0)


def _places(model: Model, term: Function, end: float) -> list[tuple[float, ...]]:
    """The points at which a term in x and t is followed through time."""
    best = strongest(term, model.domain, model.scales, end)
    points = np.vstack([inner_points(model.domain, _PLACES), [best[x] for x in AXES if x in best]])
    return list(map(tuple, points[model.domain.contains(points)]))


def _modes_feel(model: Model, term: Function, time: float, tau: float, end: float) -> bool:
    """Whether the first modes see a change within a step of this time.

    A moving load passes each point in an instant, and yet acts smoothly on them.
    """
    domain, times = model.domain, np.clip(time + _NEARBY * tau * np.array([-1, 0, 1]), 0, end)
    shapes = (
        term.of_only(AXES[: domain.dimension], model.scales.ordinary | {"t": t}) for t in times
    )
    loads = np.array([integrals.coefficients(shape, domain, _LEADING_MODES) for shape in shapes])
    return bool(np.abs(np.diff(loads, 2, axis=0)).max() > _MISSED * np.abs(loads).max())


@lru_cache(maxsize=16)
def _histories(
    part: Function, scales: Scales, place: tuple[float, ...], end: float
) -> list["_History"]:
    """A part of a term as functions of time alone. A formula has one for each summand."""
    if "t" not in part.reads:
        return []
    curve = part.of_only(("t",), dict.fromkeys(AXES, 0.0) | scales.ordinary | by_axis(place))
    if callable(curve.body):
        return [_History(Function(("x",), curve.body, curve.label), end)]
    summands = (substitute(x, {"t": "x"}) for x in linear_terms(curve.body) if x != 1.0)
    return [_History(Function(("x",), summand, curve.label), end) for summand in summands]


class _History:
    """A function of time, with cells in each of which a polynomial follows it.

    Its variable is called x, as on any interval.
    """

    def __init__(self, curve: Function, end: float) -> None:
        panels = _PANELS_IN_PYTHON if callable(curve.body) else _PANELS
        while (rule := rule_for(curve, BoxChart((panels,), (False,), (end,)))).error > _FOLLOWED:
            end /= 16
        starts = (rule.cells.panel + rule.cells.corner[:, 0]) * end / panels
        order, masses = np.argsort(starts), (rule.values * rule.volumes).sum(axis=1)
        self.curve, self.end, self.starts = curve, end, starts[order]
        self.before = np.append(0.0, np.cumsum(masses[order]))
        cell, node = np.divmod(np.abs(rule.values).argmax(), NODES)
        self.peak = float(
            starts[cell] + rule.cells.sides[cell, 0] * gauss(NODES)[0][node] * end / panels
        )
        # A pulse that fills whole panels is found by how the panels' impulses change.
        by_panel = np.bincount(rule.cells.panel, masses)
        bends = 1.5 + np.argsort(-np.abs(np.diff(by_panel, 2)))[:_SPREAD_WINDOWS]
        cuts = np.sort(starts[rule.cells.are_cut])
        self.features = np.hstack(
            [cuts[:: 1 + len(cuts) // _MOST_WINDOWS], bends * end / panels, self.peak]
        )

    def _impulse(self, times: Floats) -> Floats:
        """The function's integral from 0 to each of these times."""
        cell, (nodes, weights) = np.searchsorted(self.starts, times, "right") - 1, gauss(NODES)
        lengths = times - self.starts[cell]
        values = self.curve(self.starts[cell][..., None] + lengths[..., None] * nodes)
        return np.asarray(
            self.before[cell] + np.where(lengths > 0, lengths * (values @ weights), 0)
        )

    def miss(self, tau: float, offset: float) -> float:
        """The largest error of an impulse, if each step takes the function at `offset` into it."""
        count = max(round(self.end / tau), 1)
        length, spread = min(3 * _WINDOW, count), np.linspace(0, count, _SPREAD_WINDOWS)
        firsts = np.append(self.features / tau, spread) // _WINDOW * _WINDOW - _WINDOW
        steps = np.unique(firsts.clip(0, count - length))[:, None] + np.arange(length)
        # The first and the last sample also stand for what is left at the two ends.
        lows, highs = ((steps + offset + side).clip(0, count) for side in (-0.5, 0.5))
        lows[steps == 0], highs[steps == count - 1] = 0, count
        true = self._impulse(highs * tau) - self._impulse(lows * tau)
        errors = np.nan_to_num(self.curve((steps + offset) * tau)) * (highs - lows) * tau - true
        window = min(_WINDOW, length)
        sizes = sliding_window_view(np.abs(true), window, axis=1).sum(axis=2)
        misses = np.abs(sliding_window_view(errors, window, axis=1).sum(axis=2))
        return float(misses.max() / max(sizes.max(), misses.max())) if misses.any() else 0.0
