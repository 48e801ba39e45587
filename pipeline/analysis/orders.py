"""Fitted orders and rates. Inputs are jackknife replicas, with the full estimate first.

A fit's error has two parts: sampling, and how much the slope still drifts along the points.
"""

from dataclasses import dataclass

import numpy as np

from ergowave.solver.arrays import Floats

from .sample import jackknife

SIGNIFICANT = 3.0
"""A point counts if it is this many standard errors from 0."""

_MOST_POINTS = 4
_UNSETTLED = 0.15


@dataclass(frozen=True)
class Fit:
    value: float = np.nan
    error: float = np.nan
    reason: str = ""
    """Why there is no value, or why to doubt it."""


def _slope(x: Floats, y: Floats) -> Floats:
    x = x - x.mean()
    return np.asarray(y @ x / (x @ x))


def _with_drift(replicas: Floats, drift: float) -> Fit:
    value, error = jackknife(replicas)
    return Fit(float(value), float(np.hypot(error, drift)))


def _clear(replicas: Floats) -> Floats:
    value, error = jackknife(replicas)
    return np.asarray(np.abs(value) > SIGNIFICANT * error)


def _no_error_bars(replicas: Floats) -> Fit | None:
    if not np.isfinite(replicas[0]).all():
        return Fit(reason="some of its values are missing or not finite")
    if len(replicas) < 3:
        return Fit(reason="one short path gives no error bars; add seeds")
    return None


def slope(x: Floats, replicas: Floats, floor: float = 0) -> Fit:
    """The slope of log |y| against x, over the points that stand clear of noise and of `floor`."""
    if refusal := _no_error_bars(replicas):
        return refusal
    used = _clear(replicas) & (np.abs(replicas[0]) > floor)
    x, y = x[used], np.log(np.abs(replicas[:, used]))
    if len(x) < 3:
        return Fit(reason="fewer than three points stand clear of the noise")
    half = len(x) // 2
    early, late = _slope(x[: half + 1], y[0, : half + 1]), _slope(x[half - 1 :], y[0, half - 1 :])
    return _with_drift(_slope(x, y), float(abs(late - early)) / 2)


def holder_exponent(increments: Floats) -> Fit:
    """From mean square increments over 1, 2, 4, ... steps.

    The drift adds a term in lag² to them, so the local exponents are extrapolated to lag 0.
    """
    if increments.shape[1] < 4:
        return Fit(reason="it needs record_every to be at least eight steps")
    if refusal := _no_error_bars(increments):
        return refusal
    shortest, following = np.log2(increments[:, 2:4] / increments[:, :2]).T / 4
    return _with_drift(2 * shortest - following, float(abs(following[0] - shortest[0])))


def _order(h: Floats, sizes: Floats, power: float) -> Floats:
    """The a in sizes[i]^power = C (h[i]^(power a) - h[i+1]^(power a)), whatever the ladder."""
    order, step = np.zeros(len(sizes)), 8.0
    while (step := step / 2) > 1e-12:  # by bisection
        share = 1 - (h[1:] / h[:-1]) ** (power * np.maximum(order, 0.02)[:, None])
        fitted = _slope(np.log(h[:-1]), np.log(sizes) - np.log(share) / power)
        order = order + step * np.sign(fitted - order)
    return order


def ladder(h: Floats, differences: Floats, power: float = 1) -> tuple[Fit, Fit]:
    """The order of convergence along falling h, and the error that is left at the last level.

    `differences[:, i]` is level i less level i + 1. Errors against the last level would bend the
    slope near it; these do not. They add up in their `power`: 2 for orthogonal ones.
    """
    if len(h) < 3:
        return (Fit(reason="an order needs three levels or more"),) * 2
    if refusal := _no_error_bars(differences):
        return refusal, refusal
    if (np.diff(h) >= 0).any():
        return (Fit(reason="two values of N have the same eigenvalue"),) * 2
    value, error = jackknife(differences)
    clear = _clear(differences)
    stop = int(np.flatnonzero(clear)[-1]) + 1 if clear.any() else 0
    start = max(stop - 1, 0)
    while (
        start > max(0, stop - _MOST_POINTS)
        and clear[start - 1]
        and value[start - 1] * value[start] > 0
    ):
        start -= 1
    unseen = Fit(0.0, float(abs(value[-1]) + error[-1]))
    if stop - start < 2:
        why = (
            "the levels do not differ"
            if not value.any()
            else ("fewer than two successive differences stand clear of the noise with one sign")
        )
        return Fit(reason=why), Fit(reason=why) if clear[-1] else unseen

    sizes = np.abs(differences[:, start:stop])
    overall = _order(h[start : stop + 1], sizes, power)
    finest = _order(h[stop - 2 : stop + 1], sizes[:, -2:], power)
    drift = float(abs(finest[0] - overall[0])) if stop - start > 2 else _UNSETTLED
    fit = _with_drift(overall, drift)
    if stop - start == 2:
        fit = Fit(
            fit.value, fit.error, "the sweep is too short to show whether the slope has settled"
        )
    elif drift > _UNSETTLED:
        fit = Fit(
            fit.value, fit.error, f"the sweep is too coarse: the last slope is {finest[0]:.2f}"
        )
    if not (finest > 0.1).all():
        return fit, Fit(reason="the differences do not shrink yet; the sweep is too coarse")

    def remainder(order: Floats) -> Floats:
        scale = (h[stop - 1] ** (power * order) - h[stop] ** (power * order)) ** (1 / power)
        return np.asarray(differences[:, stop - 1] * h[-1] ** order / scale)

    left = remainder(finest)
    doubt = abs(remainder(finest + drift)[0] - left[0])
    return fit, _with_drift(left, float(doubt))


def averaging_order(deviations: Floats, bin_length: float, shortest: float) -> Fit:
    """The slope of the error of a window's mean against its length, from (path, bin) deviations."""
    levels = []
    width = max(1, int(np.ceil(shortest / bin_length)))
    while (windows := len(deviations) * (each := deviations.shape[1] // width)) >= 8:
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
