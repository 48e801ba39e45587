"""A run's judgement of itself, in plain words."""

import math
from collections.abc import Iterator

import numpy as np
import xarray as xr

from .scope import MANY_SEEDS, MEMORIES
from .selection import Selection

_SMALL = 0.25
_FALSE_ALARM = 1e-3


def t_quantile(degrees: float, probability: float = 0.975) -> float:
    from scipy.special import stdtrit

    return float(stdtrit(degrees, probability)) if degrees >= 1 else math.nan


def warnings(selection: Selection, estimates: xr.Dataset) -> list[str]:
    checks = [_quadrature, _contraction]
    if selection.stationary:
        checks = [_seeds, _burn_in, _balance, _finite, _hidden_order, *checks]
    return [*selection.remarks, *(text for check in checks for text in check(selection, estimates))]


def _worst(estimates: xr.Dataset, name: str, expected: float) -> xr.Dataset | None:
    """The cell furthest from what is expected, if chance does not explain it."""
    if name not in estimates:
        return None
    scores = (abs(estimates[name] - expected) - 1e-7) / estimates[f"{name}_se"]
    limit = t_quantile(estimates.attrs["degrees_of_freedom"], 1 - _FALSE_ALARM / 2 / scores.size)
    return estimates.isel(scores.argmax(...)) if (scores > limit).any() else None


def _cell(cell: xr.Dataset) -> str:
    return f"N = {int(cell.modes)}, τ = {float(cell.tau):.4g}"


def _seeds(selection: Selection, estimates: xr.Dataset) -> Iterator[str]:
    scope, degrees = selection.scope, estimates.attrs["degrees_of_freedom"]
    if not selection.random:
        yield (
            "There is no noise, so all seeds give one path. `expectation` is its time average "
            "after the burn-in, and has no error bar."
        )
    elif degrees < 1:
        needed = max(MEMORIES * scope.relaxation_time, 2 * scope.length)
        yield (
            f"Too few seeds: one path of length {scope.length:g} after the burn-in is too short "
            f"for an error bar. Run at least {needed:.3g} past the burn-in, or add seeds."
        )
    elif degrees < MANY_SEEDS - 1:
        yield (
            f"Too few seeds: the error bars rest on {degrees + 1}, so a 95% interval is "
            f"±{t_quantile(degrees):.3g} standard errors. Use {MANY_SEEDS} or more."
        )


def _burn_in(selection: Selection, estimates: xr.Dataset) -> Iterator[str]:
    scope, relaxation = selection.scope, selection.scope.relaxation_time
    burn_in, energy = scope.burn_in * scope.interval, estimates.sel(observable="energy")
    if selection.random and (cell := _worst(energy, "burn_in_drift", 0)) is not None:
        yield (
            f"The burn-in is too short: at {_cell(cell)} the mean energy still moves by "
            f"{float(cell.burn_in_drift):.3g} ± {float(cell.burn_in_drift_se):.2g} after "
            f"t = {burn_in:g}. Raise burn_in, and end with it."
        )
    elif "ensemble_mean" in energy:
        # What the linear equation would keep of the start, averaged over the rest of the run.
        cell = energy.isel(modes=-1, tau=-1)
        gap = abs(float(cell.ensemble_mean[0] - cell.expectation))
        bias = gap * math.exp(-2 * burn_in / relaxation) * min(relaxation / 2 / scope.length, 1)
        allowed = np.fmax(0.5 * float(cell.expectation_se), 1e-6 * gap)
        if bias > allowed * (1 if np.isfinite(cell.expectation_se) else 1e4):
            wanted = burn_in + relaxation / 2 * math.log(5 * bias / allowed)
            yield (
                f"The burn-in is too short: the start may still shift the mean energy by "
                f"{bias:.2g}. Use burn_in = {math.ceil(wanted)} or more."
            )


def _balance(selection: Selection, estimates: xr.Dataset) -> Iterator[str]:
    if (cell := _worst(estimates, "energy_balance", 1)) is not None:
        yield (
            f"The energy balance is off: at {_cell(cell)} the dissipation is "
            f"{float(cell.energy_balance):.3g} ± {float(cell.energy_balance_se):.2g} times the "
            "noise's input. The paths are not in equilibrium; there may be none."
        )


def _finite(selection: Selection, estimates: xr.Dataset) -> Iterator[str]:
    known = np.isfinite(estimates.expectation)
    lost = (known.sel(observable="energy", drop=True) & ~known).any(["modes", "tau"])
    for name in estimates.observable.values[lost.values]:
        yield f"The observable {name} is not finite at some step, so it has no expectation."


def _hidden_order(selection: Selection, estimates: xr.Dataset) -> Iterator[str]:
    if len(selection.cells) > 1 and selection.hidden_damping > 1:
        wanted = selection.model.equation.eta / selection.eigenvalues[-1]
        yield (
            f"Backward Euler's own damping hides the spatial order: τ λ_N is "
            f"{selection.hidden_damping:.3g} times η in the reference cell, so errors fall faster "
            f"in N than the equation's do. Use τ < {wanted:.2g}, or another scheme."
        )


def _quadrature(selection: Selection, estimates: xr.Dataset) -> Iterator[str]:
    if "quadrature_distance" not in estimates:
        return
    distance = estimates.quadrature_distance
    reported = estimates.sampled_strong_error.isel(p=-1, sampled_snapshot=-1)
    if selection.stationary:
        reported = estimates.wasserstein_upper.isel(p=-1)
    coarse = distance > _SMALL * reported.where(reported > 0).min("tau")
    shift = abs(estimates.quadrature_shift) - 3 * estimates.quadrature_shift_se
    errors = np.fmax(abs(estimates.weak_error) * _SMALL, estimates.expectation_se).min("tau")
    coarse |= (shift > errors).any("observable")
    if coarse.any():
        yield (
            f"The quadrature error is not small against the errors reported for N = "
            f"{', '.join(map(str, estimates.modes.values[coarse.values]))}: twice the grid moves a "
            f"path by up to {float(distance.where(coarse).max()):.2g}. Raise solver.oversampling."
        )


def _contraction(selection: Selection, estimates: xr.Dataset) -> Iterator[str]:
    if "contraction" in estimates and selection.stationary:
        cell = estimates.isel(modes=-1, tau=-1)
        expected = math.exp(-float(cell.sampled_snapshot[-1]) / selection.scope.relaxation_time)
        if cell.contraction[-1] > cell.contraction[0] * max(expected**0.25, 1e-3):
            yield (
                "Paths with the same noise contract slowly or not at all. The Wasserstein upper "
                "bound still holds, but may be loose, and the burn-in may be too short."
            )
