"""Pulses and fast changes in time that fall between a scheme's steps.

A step takes each term at one time, which stands for the step's length about it. That is compared
with the term's true impulse, over a few steps at a time.
"""

from collections.abc import Iterator
from fractions import Fraction
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..basics.arrays import Floats
from ..basics.errors import listed
from ..domains.charts import NODES, BoxChart, gauss
from ..formulas.function import Function
from ..formulas.trees import AXES, by_axis, linear_terms, substitute
from ..problem.model import Model
from ..problem.separation import split
from ..problem.terms import MULTIPLIER, inner_points
from ..readers.times import show
from ..shapes.adaptive import rule_for
from .in_space import strongest

_WINDOW = 16
"""Impulses are compared over so many steps. A lone jump is then off by 3% at most, and passes."""
_MISSED = 0.05
"""The steps hold a term if no window's impulse is off by this share of the largest one."""
_PANELS, _PANELS_IN_PYTHON = 1 << 12, 1 << 16
"""A formula's bounds find any pulse. That of a Python function has to meet a node."""
_MOST_WINDOWS = 4096  # about features, and as many again spread evenly
_FOLLOWED = 1e-4
"""A term that swings too often for its integral to be this good is checked on a shorter span."""
_HALVINGS = 30  # of the step, in the search for one that holds the term
_PLACES = 3  # at which a term in x and t is followed, beside that of its peak


def unresolved_in_time(model: Model, steps: tuple[Fraction, ...], end: Fraction) -> Iterator[str]:
    """Warnings about the terms whose changes in time some of these steps do not hold."""
    for term, function in model.terms.items():
        if "t" not in function.reads or (term is MULTIPLIER and not model.noise.amplitude):
            continue
        curves = [_history(curve, float(end)) for curve in _curves(model, function, float(end))]
        offsets = (0.0,) if term is MULTIPLIER else _offsets(model)

        def miss(
            tau: Fraction, curves: list["_History"] = curves, offsets: tuple[float, ...] = offsets
        ) -> float:
            return max((c.miss(float(tau), x) for c in curves for x in offsets), default=0.0)

        if failing := [tau for tau in sorted(steps, reverse=True) if miss(tau) > _MISSED]:
            finer = (failing[-1] / 2**level for level in range(1, _HALVINGS))
            holding = next(
                (tau for tau in finer if max(miss(tau), miss(tau / 2)) <= _MISSED / 2), None
            )
            remedy = f'Use tau = "{show(holding)}" or less.' if holding else "Make it last longer."
            yield (
                f"A feature in time is not resolved: at τ = {listed(list(map(show, failing)))}, "
                f"the steps get the impulse of {function.label} wrong by up to "
                f"{max(map(miss, failing)):.0%}. {remedy}"
            )


def _offsets(model: Model) -> tuple[float, ...]:
    """How far into a step the scheme takes the force. A user's may ask at its middle or its end."""
    scheme = model.scheme
    return (scheme.implicitness or 0.5,) if scheme.is_built_in else (0.5, 1.0)


def _curves(model: Model, term: Function, end: float) -> Iterator[Function]:
    """The term's parts as functions of time alone, whose variable is called x."""
    domain, fixed = model.domain, model.scales.ordinary
    uniform, products, mixed = split(term, domain)
    parts = [(uniform, fixed), *((factor, fixed) for _, factor in products)]
    if not mixed.is_zero:
        best = strongest(model, mixed, end)
        points = np.vstack([inner_points(domain, _PLACES), [best[x] for x in AXES if x in best]])
        parts += [(mixed, fixed | by_axis(point)) for point in points[domain.contains(points)]]
    for function, values in parts:
        curve = function.of_only(("t",), dict.fromkeys(AXES, 0.0) | values)
        if callable(curve.body):
            yield Function(("x",), curve.body, curve.label)
        else:
            summands = (substitute(x, {"t": "x"}) for x in linear_terms(curve.body) if x != 1.0)
            yield from (Function(("x",), summand, curve.label) for summand in summands)


class _History:
    """A function of time, with cells in each of which a polynomial follows it."""

    def __init__(self, curve: Function, end: float) -> None:
        panels = _PANELS_IN_PYTHON if callable(curve.body) else _PANELS
        while (rule := rule_for(curve, BoxChart((panels,), (False,), (end,)))).error > _FOLLOWED:
            end /= 16
        starts = (rule.cells.panel + rule.cells.corner[:, 0]) * end / panels
        order, masses = np.argsort(starts), (rule.values * rule.volumes).sum(axis=1)
        self.curve, self.end, self.starts = curve, end, starts[order]
        self.before = np.append(0.0, np.cumsum(masses[order]))
        features = np.sort(starts[rule.cells.sides[:, 0] < 1])
        self.features = features[:: 1 + len(features) // _MOST_WINDOWS]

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
        length, spread = min(3 * _WINDOW, count), np.linspace(0, count, _MOST_WINDOWS)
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


_history = lru_cache(maxsize=16)(_History)
