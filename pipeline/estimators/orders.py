"""Fitted orders and rates. Inputs are jackknife replicas, with the full estimate first.

A fit's error has two parts: sampling, and how much the slope still drifts along the points.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ergowave.solver.basics.arrays import Flags, Floats
from ergowave.solver.basics.reasons import UNAVAILABLE, Reason

from .sample import jackknife

SIGNIFICANT = 3.0
"""A point counts if it is this many standard errors from 0."""

TOO_COARSE, TOO_SHORT = "too-coarse", "too-short"

LEAST_REPLICAS = 3
"""A spread needs the full estimate and two replicas beside it."""
LEAST_LEVELS = 3
"""A slope needs two differences between levels."""
_MOST_POINTS = 4
"""An order is fitted to at most so many differences. Coarser ones are furthest from its range."""
PROVEN_ORDER = 0.5
"""The order in τ and in 1/λ_N that the paper proves. It is assumed where differences show none."""
_UNSETTLED = 0.15
"""A slope that drifts by more than this could not tell the order 1/2 from 3/4 or 1/4."""
_FLATTEST = 0.02
"""The shape of a ladder's differences is taken at no lower order than this, since 0 has none."""
_SHRINKING = 0.1
"""Below this order, the differences to come would add up to about 14 times the last one."""
_LEAST_WINDOWS = 8
"""The spread of fewer windows than this is off by more than a quarter."""


@dataclass(frozen=True)
class Fit:
    """A fitted number with its standard error, or the reason why there is none."""

    value: float = np.nan
    error: float = np.nan
    reason: str = ""
    """Why there is no value, or why to doubt it."""
    cause: str = UNAVAILABLE
    """The reason as one word, for programs."""
    levels: range = range(0)
    """The indices of the differences to which an order was fitted."""
    power: float = 1
    """The power in which those differences add up."""

    @classmethod
    def lacking(cls, reason: Reason) -> "Fit":
        return cls(reason=reason.text, cause=reason.code)

    def curve(self, h: Floats, differences: Floats) -> tuple[Floats, Floats]:
        """The differences as the fitted order predicts them, and their errors from the order's.

        Both are NaN at the levels that the fit did not use.
        """
        values, errors = np.full((2, len(differences)), np.nan)
        if self.levels:
            used = np.array(self.levels)
            exponent = self.power * max(self.value, _FLATTEST)
            shape = h[used] ** self.value * (1 - (h[used + 1] / h[used]) ** exponent) ** (
                1 / self.power
            )
            height = np.exp(np.log(np.abs(differences[used]) / shape).mean())
            values[used] = np.sign(differences[used]) * height * shape
            errors[used] = (
                height * shape * self.error * np.abs(np.log(h[used]) - np.log(h[used]).mean())
            )
        return values, errors

    def doubted(self, reason: str, cause: str) -> "Fit":
        return replace(self, reason=reason, cause=cause)


class Bend(NamedTuple):
    """How far a slope has still to move, and whether the sweep is too coarse to show it.

    This is known from outside the fit, usually from the Gaussian stand-in.
    """

    drift: float
    too_coarse: bool


def table(levels: Sequence[Floats | None]) -> Floats:
    """The levels' replicas as one (replica, level) table. It is NaN if a level is missing."""
    known = [level for level in levels if level is not None]
    return np.transpose(known) if known and len(known) == len(levels) else np.full((1, 1), np.nan)


def _slope(x: Floats, y: Floats) -> Floats:
    """The least-squares slope of each row of y against x."""
    x = x - x.mean()
    return np.asarray(y @ x / (x @ x))


def _with_drift(replicas: Floats, drift: float) -> Fit:
    """A fit whose error is the jackknife's and the slope's drift, added in squares."""
    value, error = jackknife(replicas)
    return Fit(float(value), float(np.hypot(error, drift)))


def clear(replicas: Floats, biases: Floats | float = 0.0) -> Flags:
    """Whether each value is more than SIGNIFICANT errors from 0, with any `biases` counted."""
    value, error = jackknife(replicas)
    return np.asarray(np.abs(value) > SIGNIFICANT * np.hypot(error, biases))


def _no_error_bars(replicas: Floats) -> Fit | None:
    if not np.isfinite(replicas[0]).all():
        return Fit(reason="some of its values are missing or not finite")
    if len(replicas) < LEAST_REPLICAS:
        return Fit(reason="one short path gives no error bars; add seeds")
    return None


def slope(x: Floats, replicas: Floats) -> Fit:
    """The slope of log |y| against x, over the points that stand clear of the noise."""
    if refusal := _no_error_bars(replicas):
        return refusal
    used = clear(replicas)
    x, y = x[used], np.log(np.abs(replicas[:, used]))
    if len(x) < 3:
        return Fit(reason="fewer than three points stand clear of the noise")
    half = len(x) // 2
    early, late = _slope(x[: half + 1], y[0, : half + 1]), _slope(x[half - 1 :], y[0, half - 1 :])
    return _with_drift(_slope(x, y), float(abs(late - early)) / 2)


def extrapolated_exponent(increments: Floats) -> tuple[Floats, Floats]:
    """The Hölder exponent and its last change, from squared increments over 1, 2, 4, ... steps.

    The drift adds a term in lag² to them, so the local exponents are extrapolated to lag 0.
    """
    shortest, following = np.log2(increments[:, 2:4] / increments[:, :2]).T / 4
    return 2 * shortest - following, np.abs(following - shortest)


def holder_exponent(increments: Floats, bend: Bend) -> Fit:
    """Fit the Hölder exponent in time to replicas of the mean square increments."""
    if increments.shape[1] < 4:
        return Fit(reason="it needs record_every to be at least eight steps")
    if refusal := _no_error_bars(increments):
        return refusal
    exponents, moved = extrapolated_exponent(increments)
    fit = _with_drift(exponents, max(float(moved[0]), bend.drift))
    if bend.too_coarse:
        why = "the sweep is too coarse: its smallest step does not follow the waves"
        return fit.doubted(why, TOO_COARSE)
    return fit


def order_of(h: Floats, sizes: Floats, power: float) -> Floats:
    """Fit the order a to the sizes of successive differences, for any spacing of the levels h.

    The model is sizes[i]^power = C (h[i]^(power a) - h[i+1]^(power a)).
    """
    order, step = np.zeros(len(sizes)), 8.0
    while (step := step / 2) > 1e-12:  # by bisection
        share = 1 - (h[1:] / h[:-1]) ** (power * np.maximum(order, _FLATTEST)[:, None])
        fitted = _slope(np.log(h[:-1]), np.log(sizes) - np.log(share) / power)
        order = order + step * np.sign(fitted - order)
    return order


def _refusal(h: Floats, differences: Floats) -> Fit | None:
    if len(h) < LEAST_LEVELS:
        return Fit(reason="an order needs three levels or more")
    if (np.diff(h) >= 0).any():
        return Fit(reason="two values of N have the same eigenvalue")
    return _no_error_bars(differences)


def _clear_run(differences: Floats, biases: Floats | float) -> tuple[int, int]:
    """The last few successive differences that stand clear of the noise with one sign."""
    value, is_clear = differences[0], clear(differences, biases)
    stop = int(np.flatnonzero(is_clear)[-1]) + 1 if is_clear.any() else 0
    start = max(stop - 1, 0)
    while (
        start > max(0, stop - _MOST_POINTS)
        and is_clear[start - 1]
        and value[start - 1] * value[start] > 0
    ):
        start -= 1
    return start, stop


def _slopes(h: Floats, differences: Floats, power: float) -> tuple[Floats, Floats, float]:
    """Replicas of the overall order and of the last one, and the drift between them."""
    sizes = np.abs(differences)
    overall, finest = order_of(h, sizes, power), order_of(h[-3:], sizes[:, -2:], power)
    return overall, finest, float(abs(finest[0] - overall[0])) if len(h) > 3 else _UNSETTLED


def ladder(
    h: Floats,
    differences: Floats,
    power: float = 1,
    bend: Callable[[int, int], Bend] = lambda start, stop: Bend(0.0, False),
    biases: Floats | float = 0.0,
) -> Fit:
    """The order of convergence along falling h.

    `differences[:, i]` is level i less level i + 1. Errors against the last level would bend the
    slope near it; these do not. They add up in their `power`: 2 for orthogonal ones. `bend` is
    asked about the levels that the fit uses. `biases` are what may be in all replicas of each
    difference alike.
    """
    if refusal := _refusal(h, differences):
        return refusal
    biases = np.broadcast_to(biases, len(h) - 1)
    start, stop = _clear_run(differences, biases)
    if not differences[0].any():
        return Fit(reason="the levels do not differ")
    if stop - start < 2:
        return Fit(
            reason="fewer than two successive differences stand clear of the noise with one sign"
        )
    overall, finest, drift = _slopes(h[start : stop + 1], differences[:, start:stop], power)
    known = bend(start, stop)
    each_biased = np.abs(differences[0, start:stop]) - np.diag(biases[start:stop])
    moved = np.linalg.norm(order_of(h[start : stop + 1], each_biased, power) - overall[0])
    fit = _with_drift(overall, float(np.hypot(max(drift, known.drift), moved)))
    fit = replace(fit, levels=range(start, stop), power=power)
    if known.too_coarse or known.drift > _UNSETTLED:
        why = "the sweep is too coarse: it does not resolve the dynamics, and the slope will change"
        return fit.doubted(why, TOO_COARSE)
    if stop - start == 2:
        why = "the sweep is too short to show whether the slope has settled"
        return fit.doubted(why, TOO_SHORT)
    if drift > _UNSETTLED:
        why = f"the sweep is too coarse: the last slope is {finest[0]:.2f}"
        return fit.doubted(why, TOO_COARSE)
    return fit


def remainder(
    h: Floats, differences: Floats, power: float = 1, biases: Floats | float = 0.0
) -> Fit:
    """Estimate the last level's error by Richardson extrapolation of the differences to come.

    The arguments are those of `ladder`.
    """
    if refusal := _refusal(h, differences):
        return refusal

    def left(level: int, order: Floats) -> Floats:
        scale = (h[level] ** (power * order) - h[level + 1] ** (power * order)) ** (1 / power)
        return np.asarray(differences[:, level] * h[-1] ** order / scale)

    start, stop = _clear_run(differences, biases)
    if stop - start < 2:
        # With no order to go by, take the slowest that the paper allows, on these very steps.
        value, error = jackknife(left(len(h) - 2, np.array(PROVEN_ORDER)))
        return Fit(0.0, float(np.hypot(value, error)))
    _, finest, drift = _slopes(h[start : stop + 1], differences[:, start:stop], power)
    if not (finest > _SHRINKING).all():
        return Fit(
            reason="the differences do not shrink yet; the sweep is too coarse", cause=TOO_COARSE
        )
    fitted = left(stop - 1, finest)
    return _with_drift(fitted, float(abs(left(stop - 1, finest + drift)[0] - fitted[0])))


def averaging_order(deviations: Floats, bin_length: float, shortest: float) -> Fit:
    """The slope of the error of a window's mean against its length, from (path, bin) deviations."""
    levels = []
    width = max(1, int(np.ceil(shortest / bin_length)))
    while (windows := len(deviations) * (each := deviations.shape[1] // width)) >= _LEAST_WINDOWS:
        means = deviations[:, : each * width].reshape(windows, width).mean(axis=1)
        levels.append((width, means.std(ddof=1), windows - 1))
        width *= 2
    if len(levels) < 3:
        return Fit(
            reason=f"the paths are too short: it needs {32 * shortest:.3g} after the burn-in"
        )
    lengths, errors, counts = np.transpose(levels)
    if not np.all(errors > 0):
        return Fit(reason="the observable is constant or not finite")
    # A long window is a mean of short ones, which fixes the covariances of the log errors.
    precision = np.linalg.inv(0.5 / np.maximum.outer(counts, counts))
    design = np.stack([np.ones(len(lengths)), np.log(lengths)], axis=1)
    covariance = np.linalg.inv(design.T @ precision @ design)
    fitted = covariance @ design.T @ precision @ np.log(errors)
    return Fit(float(fitted[1]), float(np.sqrt(covariance[1, 1])))
