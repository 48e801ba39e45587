"""A run's judgement of itself: warnings with a code for programs, and plain words for people."""

import math
from collections.abc import Iterator

import numpy as np
import xarray as xr

from ergowave.solver.coupling import RELAXATIONS
from ergowave.solver.gaussian.cubature import Obstacle

from ..estimators.bracket import LEAST_SAMPLES
from ..estimators.errors_of_means import FALSE_ALARM, NOTICEABLE
from ..estimators.sample import t_quantile
from ..estimators.scope import MANY_SEEDS, MEMORIES
from ..planning.cautions import Caution, about_results, about_the_long_run
from .closed_forms import UNPROBED, UNSTABLE
from .results import BRACKET, at_largest, cause, reason
from .selection import Selection

_SMALL = 0.25
_WIDE = 1.2
_NEGLIGIBLE = 1e-5  # of the mean


def warnings(selection: Selection, estimates: xr.Dataset) -> list[Caution]:
    checks = [_quadrature, _integrals, _contraction]
    if selection.stationary:
        checks = [_seeds, _slow, _burn_in, _balance, _observables, _hidden_order, _wide, *checks]
    cells = [e for _, e in selection.places()]
    if cause(estimates, "exact_expectation") == UNPROBED:
        checks.append(_unprobed)
    if cause(estimates, "stability") == UNSTABLE:  # which explains what the others would find
        checks = [_unstable]
    return [
        *selection.remarks,
        *about_the_long_run(selection.regime, selection.scope.relaxation_time),
        *about_results(selection.model, selection.linearization, cells, selection.scope.norm),
        *(caution for check in checks for caution in check(selection, estimates)),
    ]


def _unprobed(selection: Selection, estimates: xr.Dataset) -> Iterator[Caution]:
    yield Caution(
        UNPROBED,
        f"The closed forms are left out, as {reason(estimates, 'exact_expectation')}. So the "
        "burn-in is judged by the drift alone, and `limit` rests on extrapolation alone.",
    )


def _unstable(selection: Selection, estimates: xr.Dataset) -> Iterator[Caution]:
    yield Caution(
        UNSTABLE,
        f"The scheme is not stable at {reason(estimates, 'stability')}: some mode grows at every "
        "step, so those cells have no equilibrium. Remove them with `ergowave drop`; until then, "
        "the other self-checks are left out.",
    )


def _cell(cell: xr.Dataset) -> str:
    return f"N = {int(cell.modes)}, τ = {float(cell.tau):.4g}"


def _seeds(selection: Selection, estimates: xr.Dataset) -> Iterator[Caution]:
    scope, degrees = selection.scope, float(estimates.student_degrees.sel(observable="energy"))
    if not selection.random:
        seeds = "differ only in their start" if selection.has_random_start else "give one path"
        yield Caution(
            "no-noise",
            f"There is no noise, so all seeds {seeds}. `expectation` is the time average after "
            "the burn-in, and has no error bar.",
        )
    elif degrees < 1:
        needed = max(MEMORIES * scope.relaxation_time, 2 * scope.length)
        yield Caution(
            "few-seeds",
            f"Too few seeds: one path of length {scope.length:g} after the burn-in is too short "
            f"for an error bar. Run at least {needed:.3g} past the burn-in, or add seeds.",
        )
    elif degrees <= scope.groups - 1 < MANY_SEEDS - 1:
        yield Caution(
            "few-seeds",
            f"Too few seeds: the error bars rest on {scope.groups}, so a 95% interval is "
            f"±{t_quantile(degrees):.3g} standard errors. Use {MANY_SEEDS} or more.",
        )


def _slow(selection: Selection, estimates: xr.Dataset) -> Iterator[Caution]:
    """Observables whose error bars rest on much less than the energy's."""
    degrees = estimates.student_degrees
    few = (degrees < 10) & (degrees < degrees.sel(observable="energy", drop=True) / 2)
    for name in estimates.observable.values[few.values]:
        factor = t_quantile(float(degrees.sel(observable=name)))
        bar = f"a 95% interval is ±{factor:.3g} standard errors" if factor > 0 else "it has no bar"
        yield Caution(
            "slow-observable",
            f"The observable {name} moves too slowly, or too seldom, for these paths: {bar}. Add "
            "seeds, or run longer.",
        )


def _burn_in(selection: Selection, estimates: xr.Dataset) -> Iterator[Caution]:
    if "burn_in_bias" not in estimates:
        return
    bias, error = abs(estimates.burn_in_bias), estimates.expectation_se
    size = abs(estimates.expectation)
    excess = (bias / np.fmax(NOTICEABLE * error.fillna(size / 50), _NEGLIGIBLE * size)).fillna(0)
    if not (excess > 1).any():
        return
    # The energy speaks for all, if it is affected.
    if (excess.sel(observable="energy") > 1).any():
        excess = excess.where(excess.observable == "energy", 0)
    cell = at_largest(estimates, excess)
    scope = selection.scope
    wanted = scope.burn_in * scope.interval + 4 * scope.relaxation_time
    advice = f"Use burn_in = {math.ceil(wanted)} or more, and raise end with it."
    fastest = float(cell.tau) ** 2 * selection.model.equation.springs(
        cell.largest_eigenvalue.values
    )
    if selection.model.scheme.implicitness == 0.5 and fastest > 4:
        advice += " Under midpoint, modes with τ²λ > 4 forget slowly: a smaller step helps too."
    yield Caution(
        "burn-in",
        f"The burn-in is too short: at {_cell(cell)} the start still shifts the mean of "
        f"{cell.observable.item()} by about {float(cell.burn_in_bias):.2g}. The error bars were "
        f"widened by that. {advice}",
    )


def _balance(selection: Selection, estimates: xr.Dataset) -> Iterator[Caution]:
    if "energy_balance" not in estimates:
        return
    scores = (abs(estimates.energy_balance - 1) - 1e-7) / estimates.energy_balance_se
    degrees = float(estimates.student_degrees.sel(observable="energy"))
    if (scores > t_quantile(degrees, 1 - FALSE_ALARM / 2 / scores.size)).any():
        cell = at_largest(estimates, scores)
        yield Caution(
            "balance",
            f"The energy balance is off: at {_cell(cell)} the dissipation is "
            f"{float(cell.energy_balance):.3g} ± {float(cell.energy_balance_se):.2g} times the "
            "noise's input. The paths are not in equilibrium; there may be none.",
        )


def _observables(selection: Selection, estimates: xr.Dataset) -> Iterator[Caution]:
    known = np.isfinite(estimates.expectation)
    lost = (known.sel(observable="energy", drop=True) & ~known).any(["modes", "tau"])
    for name in estimates.observable.values.tolist():
        if name in selection.regime.drifting:
            continue
        if lost.sel(observable=name) and selection.has_every_observable:
            text = f"The observable {name} is not finite at some step, so it has no expectation."
            yield Caution("not-finite", text)
        elif (code := cause(estimates, "expectation", name)) in (
            Obstacle.RARE,
            Obstacle.HEAVY_TAIL,
        ):
            why = reason(estimates, "expectation", name)
            yield Caution(code, f"The mean of {name} cannot be trusted: {why}.")


def _hidden_order(selection: Selection, estimates: xr.Dataset) -> Iterator[Caution]:
    if len(selection.cells) > 1 and selection.hidden_damping > 1:
        wanted = float(selection.reference.tau) / selection.hidden_damping
        yield Caution(
            "hidden-order",
            f"Backward Euler's own damping hides the spatial order: τ λ_N is "
            f"{selection.hidden_damping:.3g} times the friction in the reference cell, so errors "
            f"fall faster in N than the equation's do. Use τ < {wanted:.2g}, or another scheme.",
        )


def _wide(selection: Selection, estimates: xr.Dataset) -> Iterator[Caution]:
    """Beyond p = 2 the lower bound is always a weak one, so the smaller p speak for all."""
    data = estimates[[f"{name}{part}" for name in BRACKET for part in ("", "_se")]]
    data = data.isel(p=max(int((data.p <= 2).sum()) - 1, 0))
    lower, upper = data.wasserstein_lower, data.wasserstein_upper
    is_clear = upper - _WIDE * lower > 2 * np.hypot(
        data.wasserstein_lower_se, data.wasserstein_upper_se
    )
    if not is_clear.any():
        return
    cell = at_largest(data, (1 - lower / upper).where(is_clear))
    yield Caution(
        "wide-bracket",
        f"The Wasserstein bracket is wide: at {_cell(cell)}, W_{float(cell.p):g} lies between "
        f"{float(cell.wasserstein_lower):.3g} and {float(cell.wasserstein_upper):.3g}. Both bounds "
        f"hold, and the order is that of the upper one. {_why_wide(selection, cell)}",
    )


def _why_wide(selection: Selection, cell: xr.Dataset) -> str:
    scope, reference = selection.scope, selection.reference
    e = next(e for _, e in selection.places() if (e.modes, float(e.tau)) == (cell.modes, cell.tau))
    if scope.horizon * scope.interval < (window := RELAXATIONS * scope.relaxation_time):
        return f"To narrow it, the paths need end = {math.ceil(window)} or more."
    if e.tau != reference.tau and not selection.rotated(e, reference):
        if scope.seeds < LEAST_SAMPLES:
            return f"To narrow it, use {LEAST_SAMPLES} seeds or more."
        return "Running the study again adds the paths on rotated noise that narrow it."
    if float(cell.wasserstein_upper) < _SMALL * float(cell.same_noise_distance):
        return "The two laws are much nearer than their paths, and may be the same."
    if float(cell.p) > 2:
        return "For p above 2, the lower bound is a weak one."
    if selection.model.is_diagonal:
        return "More seeds or a later burn-in may narrow it."
    return "The equation is far from linear, or its paths do not contract."


def _quadrature(selection: Selection, estimates: xr.Dataset) -> Iterator[Caution]:
    if "quadrature_distance" not in estimates:
        return
    distance = estimates.quadrature_distance
    reported = estimates.sampled_strong_error.isel(p=-1, sampled_snapshot=-1)
    if selection.has_law:
        reported = estimates.wasserstein_upper.isel(p=-1)
    coarse = distance > _SMALL * reported.where(reported > 0).min("tau")
    shift = abs(estimates.quadrature_shift) - 3 * estimates.quadrature_shift_se
    errors = np.fmax(abs(estimates.weak_error) * _SMALL, estimates.expectation_se).min("tau")
    coarse |= (shift > errors).any("observable")
    if coarse.any():
        yield Caution(
            "quadrature",
            f"The quadrature error is not small against the errors reported for N = "
            f"{', '.join(map(str, estimates.modes.values[coarse.values]))}: twice the grid moves a "
            f"path by up to {float(distance.where(coarse).max()):.2g}. Raise solver.oversampling.",
        )


def _integrals(selection: Selection, estimates: xr.Dataset) -> Iterator[Caution]:
    if "integral_bias" not in estimates or "ensemble_mean" not in estimates:
        return
    finest, bias = estimates.isel(tau=-1), abs(estimates.integral_bias)
    errors = finest.ensemble_mean_se.isel(sampled_time=-1, drop=True)
    if selection.stationary:
        errors = finest.expectation_se
    coarse = (bias > 3 * estimates.integral_bias_se) & (bias > NOTICEABLE * errors.fillna(0))
    for name in estimates.observable.values[coarse.any("modes").values]:
        worst = float(bias.where(coarse).sel(observable=name).max())
        yield Caution(
            "integral",
            f"The quadrature's grid is too coarse for the integral in {name}: a much finer one "
            f"changes it by {worst:.2g}. Raise solver.oversampling.",
        )


def _contraction(selection: Selection, estimates: xr.Dataset) -> Iterator[Caution]:
    if "contraction" in estimates and selection.has_law:
        cell = estimates.isel(modes=-1, tau=-1)
        expected = math.exp(-float(cell.sampled_snapshot[-1]) / selection.scope.relaxation_time)
        if cell.contraction[-1] > cell.contraction[0] * max(expected**0.25, 1e-3):
            yield Caution(
                "slow-contraction",
                "Paths with the same noise contract slowly or not at all. The Wasserstein upper "
                "bound still holds, but may be loose, and the burn-in may be too short.",
            )
