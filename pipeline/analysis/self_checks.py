"""A run's judgement of itself: warnings with a code for programs, and plain words for people."""

import math
from collections.abc import Iterator

import numpy as np
import xarray as xr

from ergowave.solver.basics.reasons import Reason
from ergowave.solver.coupling import RELAXATIONS, why_not_rotated
from ergowave.solver.problem import form
from ergowave.solver.readers.times import show
from ergowave.solver.readers.timetable import multiple_above

from ..estimators.bracket import LEAST_SAMPLES
from ..estimators.judgement import FALSE_ALARM, FEW_DEGREES, NOTICEABLE
from ..estimators.orders import SIGNIFICANT
from ..estimators.sample import t_quantile
from ..estimators.scope import MANY_SEEDS, MEMORIES
from ..planning.cautions import about_results
from ..planning.ensemble import Ensemble
from ..planning.scheme_cautions import instability
from .closed_forms import closed_forms, why_unprobed
from .lookup import at_largest
from .quantities import distances, events, well_bias
from .quantities.expectation import EXPECTATION
from .registry import Analysis
from .selection import Selection

_SMALL = 0.25
"""An error below this share of another adds 3% to it, in squares, and needs no warning."""
_WIDE = 1.2
"""A bracket is wide if its upper bound is clearly above this multiple of its lower one."""
_NEGLIGIBLE = 1e-5
"""A bias below this share of the mean is no concern, however sharp the mean is."""
_TYPICAL_BAR = 1 / 50
"""A mean that has no error bar is judged as if it had one of this share."""
_MORE_BURN_IN = 4
"""The relaxation times that a warning adds to the burn-in. They leave 2% of a start's amplitude."""
_BALANCE_ROUNDING = 1e-7
"""The balance is met within this share, which the tolerance of the solves may cost."""
_SOLVES = 10
"""Paths that differ by less than so many tolerances of the solve show no error of the grid."""
_SLOW_CONTRACTION, _CONTRACTED = 0.25, 1e-3
"""Paths contract slowly below this share of the stand-in's rate, unless they are that near."""


def warnings(analysis: Analysis, estimates: xr.Dataset) -> list[Reason]:
    """All the warnings of a point: about its store, from its facts, and from its paths."""
    selection, theory = analysis.selection, closed_forms(analysis)
    checks = [_quadrature, _integrals, _contraction, _unprobed, _events]
    if selection.facts.has_equilibrium:
        checks = [_wells, _seeds, _slow, _burn_in, _balance, _observables, _wide, *checks]
    cells = [e for _, e in selection.places()]
    found = [
        *selection.remarks,
        *about_results(selection.model, selection.facts, cells, selection.scope.norm),
    ]
    if theory and theory.unstable:  # which explains what the other checks would find
        return [*found, instability(theory.unstable)]
    return found + [warning for check in checks for warning in check(analysis, estimates)]


def _unprobed(analysis: Analysis, estimates: xr.Dataset) -> Iterator[Reason]:
    if why := why_unprobed(analysis):
        yield Reason(
            why.code,
            f"The closed forms are left out, as {why.text}. So the burn-in is judged by the drift "
            "alone, and `limit` rests on extrapolation alone.",
        )


def _events(analysis: Analysis, estimates: xr.Dataset) -> Iterator[Reason]:
    return events.warnings(analysis)


def _wells(analysis: Analysis, estimates: xr.Dataset) -> Iterator[Reason]:
    if why := well_bias.warning(analysis):
        yield why


def _ensemble_at(selection: Selection, cell: xr.Dataset) -> Ensemble:
    return next(
        e for _, e in selection.places() if (e.modes, float(e.tau)) == (cell.modes, cell.tau)
    )


def _cell(cell: xr.Dataset) -> str:
    return f"N = {int(cell.modes)}, τ = {float(cell.tau):.4g}"


def _seeds(analysis: Analysis, estimates: xr.Dataset) -> Iterator[Reason]:
    scope, degrees = (
        analysis.selection.scope,
        float(estimates.student_degrees.sel(observable="energy")),
    )
    if not analysis.selection.has_noise:
        is_random = analysis.selection.study.initial.is_random
        seeds = "differ only in their start" if is_random else "give one path"
        yield Reason(
            "no-noise",
            f"There is no noise, so all seeds {seeds}. `expectation` is the time average after "
            "the burn-in, and the Wasserstein bounds compare what is left of the paths' starts. "
            "Neither has an error bar.",
        )
    elif degrees < 1:
        needed = max(MEMORIES * scope.relaxation_time, 2 * scope.length)
        yield Reason(
            "few-seeds",
            f"Too few seeds: one path of length {scope.length:g} after the burn-in is too short "
            f"for an error bar. Run at least {needed:.3g} past the burn-in, or add seeds.",
        )
    elif degrees <= scope.groups - 1 < MANY_SEEDS - 1:
        yield Reason(
            "few-seeds",
            f"Too few seeds: the error bars rest on {scope.groups}, so a 95% interval is "
            f"±{t_quantile(degrees):.3g} standard errors. Use {MANY_SEEDS} or more.",
        )


def _slow(analysis: Analysis, estimates: xr.Dataset) -> Iterator[Reason]:
    """Warn of observables whose error bars rest on much less than the energy's."""
    degrees = estimates.student_degrees
    few = (degrees < FEW_DEGREES) & (degrees < degrees.sel(observable="energy", drop=True) / 2)
    for name in estimates.observable.values[few.values]:
        factor = t_quantile(float(degrees.sel(observable=name)))
        bar = f"a 95% interval is ±{factor:.3g} standard errors" if factor > 0 else "it has no bar"
        yield Reason(
            "slow-observable",
            f"The observable {name} moves too slowly, or too seldom, for these paths: {bar}. Add "
            "seeds, or run longer.",
        )


def _burn_in(analysis: Analysis, estimates: xr.Dataset) -> Iterator[Reason]:
    if "burn_in_bias" not in estimates:
        return
    # Bare variables skip the alignment of labels, which adds up over a sweep of many points.
    bias, error = abs(estimates.burn_in_bias.variable), estimates.expectation_se.variable
    size = abs(estimates.expectation.variable)
    allowed = np.fmax(NOTICEABLE * error.fillna(_TYPICAL_BAR * size), _NEGLIGIBLE * size)
    excess = estimates.burn_in_bias.copy(data=(bias / allowed).fillna(0).values)
    if not (excess > 1).any():
        return
    # The energy speaks for all, if it is affected.
    if (excess.sel(observable="energy") > 1).any():
        excess = excess.where(excess.observable == "energy", 0)
    cell = at_largest(estimates, excess)
    scope = analysis.selection.scope
    wanted = scope.burn_in * scope.interval + _MORE_BURN_IN * scope.relaxation_time
    times = analysis.selection.study.timetable
    later = multiple_above(wanted, times.record_every)
    advice = (
        f"Use burn_in = {show(later)} and end = {times.end_from(later + scope.length)}, or more."
    )
    effects = analysis.selection.step_effects(_ensemble_at(analysis.selection, cell))
    if effects and effects.forgets_slowly:
        advice += " Under this scheme the last modes forget slowly: a smaller step helps too."
    yield Reason(
        "burn-in",
        f"The burn-in is too short: at {_cell(cell)} the start still shifts the mean of "
        f"{cell.observable.item()} by about {float(cell.burn_in_bias):.2g}. The error bars were "
        f"widened by that. {advice}",
    )


def _balance(analysis: Analysis, estimates: xr.Dataset) -> Iterator[Reason]:
    if "energy_balance" not in estimates:
        return
    scores = (abs(estimates.energy_balance - 1) - _BALANCE_ROUNDING) / estimates.energy_balance_se
    degrees = float(estimates.student_degrees.sel(observable="energy"))
    if (scores > t_quantile(degrees, 1 - FALSE_ALARM / 2 / scores.size)).any():
        cell = at_largest(estimates, scores)
        yield Reason(
            "balance",
            f"The energy balance is off: at {_cell(cell)} the dissipation is "
            f"{float(cell.energy_balance):.3g} ± {float(cell.energy_balance_se):.2g} times the "
            "noise's input. The paths are not in equilibrium; there may be none.",
        )


def _observables(analysis: Analysis, estimates: xr.Dataset) -> Iterator[Reason]:
    names = estimates.observable.values.tolist()
    known = np.isfinite(estimates.expectation.values)
    for i, name in enumerate(names):
        if not analysis.results.allows(EXPECTATION, i):
            continue
        is_lost = (known[names.index("energy")] & ~known[i]).any()
        if is_lost and analysis.selection.has_every_observable:
            yield Reason(
                "not-finite",
                f"The observable {name} is not finite at some step, so it has no expectation. Any "
                "mean that is given for it has only missed such states.",
            )
        elif why := analysis.explanation(EXPECTATION, observable=i):
            yield Reason(why.code, f"The mean of {name} cannot be trusted: {why.text}.")


def _wide(analysis: Analysis, estimates: xr.Dataset) -> Iterator[Reason]:
    """Warn of a wide bracket. Beyond p = 2 the lower bound is always weak, so that is no news."""
    bracket = distances.LOWER, distances.UPPER, distances.SAME_NOISE
    data = estimates[[quantity.name + part for quantity in bracket for part in ("", "_se")]]
    data = data.isel(p=max(int((data.p <= 2).sum()) - 1, 0))
    lower, upper = data.wasserstein_lower.variable, data.wasserstein_upper.variable
    error = np.hypot(data.wasserstein_lower_se.variable, data.wasserstein_upper_se.variable)
    is_clear = upper - _WIDE * lower > 2 * error
    if not is_clear.any():
        return
    cell = at_largest(data, (1 - lower / upper).where(is_clear))
    yield Reason(
        "wide-bracket",
        f"The Wasserstein bracket is wide: at {_cell(cell)}, W_{float(cell.p):g} lies between "
        f"{float(cell.wasserstein_lower):.3g} and {float(cell.wasserstein_upper):.3g}. Both bounds "
        f"hold, and the order is that of the upper one. {_why_wide(analysis.selection, cell)}",
    )


def _why_wide(selection: Selection, cell: xr.Dataset) -> str:
    scope, reference = selection.scope, selection.reference
    e = _ensemble_at(selection, cell)
    if e.tau != reference.tau and (why := why_not_rotated(selection.model)):
        return f"It is the distance on the same noise, since {why}."
    if scope.horizon * scope.interval < (window := RELAXATIONS * scope.relaxation_time):
        end = selection.study.timetable.end_from(window)
        return f"To narrow it, the paths need end = {end} or more."
    if e.tau != reference.tau and not selection.rotated(e, reference):
        if scope.seeds < LEAST_SAMPLES:
            return f"To narrow it, use {LEAST_SAMPLES} seeds or more."
        return "Running the study again adds the paths on rotated noise that narrow it."
    if float(cell.wasserstein_upper) < _SMALL * float(cell.same_noise_distance):
        return "The two laws are much nearer than their paths, and may be the same."
    if float(cell.p) > 2:
        return "For p above 2, the lower bound is a weak one."
    if form.is_gaussian(selection.model):
        return "More seeds or a later burn-in may narrow it."
    return "The equation is far from linear, or its paths do not contract."


def _quadrature(analysis: Analysis, estimates: xr.Dataset) -> Iterator[Reason]:
    if not {"quadrature_distance", "sampled_strong_error"} <= set(estimates):
        return  # the second is missing if the reference cell has failed
    distance = estimates.quadrature_distance
    reported = estimates.sampled_strong_error.isel(p=-1, sampled_snapshot=-1)
    if not analysis.selection.facts.no_whole_law:
        reported = estimates.wasserstein_upper.isel(p=-1)
    coarse = distance > _SMALL * reported.where(reported > 0).min("tau")
    shift = abs(estimates.quadrature_shift) - SIGNIFICANT * estimates.quadrature_shift_se
    errors = np.fmax(abs(estimates.weak_error) * _SMALL, estimates.expectation_se).min("tau")
    coarse |= (shift > errors).any("observable")
    size = estimates.ensemble_mean.sel(observable="norm", drop=True).max(["tau", "sampled_time"])
    coarse &= distance > _SOLVES * analysis.selection.model.tolerance * size
    if coarse.any():
        yield Reason(
            "quadrature",
            f"The quadrature error is not small against the errors reported for N = "
            f"{', '.join(map(str, estimates.modes.values[coarse.values]))}: twice the grid moves a "
            f"path by up to {float(distance.where(coarse).max()):.2g}. Raise solver.oversampling.",
        )


def _integrals(analysis: Analysis, estimates: xr.Dataset) -> Iterator[Reason]:
    if "integral_bias" not in estimates or "ensemble_mean" not in estimates:
        return
    finest, bias = estimates.isel(tau=-1), abs(estimates.integral_bias)
    errors = finest.ensemble_mean_se.isel(sampled_time=-1, drop=True)
    if analysis.selection.facts.has_equilibrium:
        errors = finest.expectation_se
    coarse = (bias > SIGNIFICANT * estimates.integral_bias_se) & (
        bias > NOTICEABLE * errors.fillna(0)
    )
    for name in estimates.observable.values[coarse.any("modes").values]:
        worst = float(bias.where(coarse).sel(observable=name).max())
        yield Reason(
            "integral",
            f"The grid is too coarse for {name}: a much finer one "
            f"changes it by {worst:.2g}. Raise solver.oversampling.",
        )


def _contraction(analysis: Analysis, estimates: xr.Dataset) -> Iterator[Reason]:
    if "contraction" in estimates and not analysis.selection.facts.no_whole_law:
        cell = estimates.isel(modes=-1, tau=-1)
        expected = math.exp(
            -float(cell.sampled_snapshot[-1]) / analysis.selection.scope.relaxation_time
        )
        if cell.contraction[-1] > cell.contraction[0] * max(
            expected**_SLOW_CONTRACTION, _CONTRACTED
        ):
            yield Reason(
                "slow-contraction",
                "Paths with the same noise contract slowly or not at all. The Wasserstein upper "
                "bound still holds, but may be loose, and the burn-in may be too short.",
            )
