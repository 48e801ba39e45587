"""Whether an equation has an invariant measure. The verdict and its reason are one.

A linear equation is judged by its eigenvalues. Any other needs a steady state about which its
stand-in relaxes, and has to hold the paths that are far out.
"""

import contextlib
import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..basics.errors import InputError
from ..basics.reasons import Reason
from ..formulas.trees import AXES
from ..gaussian.fit import Fit, fit_about
from ..gaussian.wells import Well, find_wells
from ..problem import form
from ..problem.linear_equation import REST
from ..problem.model import Model
from ..problem.sampling import pooled
from .drift import stays_at_zero
from .far_out import FarOut, Hold

NO_MEASURE, NO_LIMIT, ESCAPE, UNDECIDED = "no-measure", "no-limit", "escape", "undecided"
FREE_STATE = Reason(
    "free-mode", "the constant mode of u wanders off, so the whole state has no stationary law"
)

NO_BALANCE = (
    "there is no invariant measure, as ηv + f(v) cannot take out what the noise puts in, or g "
    "outweighs the Laplacian"
)
_NOT_HELD = "there is no invariant measure, as nothing holds the constant mode of u"
_ON_A_PLATEAU = 2.0
"""Paths do not sample the variance of a constant mode on a plateau, so it counts as having none."""
_AT_REST, _POINTS = 1e-6, 96  # of v's scale, and in the domain, for the friction at rest
_NOT_YET_ESCAPED = "Long-time results describe only the paths that have not yet escaped."


class Verdict(NamedTuple):
    """What an equation does in the long run, with the stand-in and the wells that show it."""

    fit: Fit
    wells: list[Well]
    """The first is the one that the stand-in was fitted about."""
    absence: Reason | None = None
    """Why there is no invariant measure, if there is none."""
    escape: Reason | None = None
    """A warning, if paths settle but may leave for good, or if that is not known."""
    held_moments: float = math.inf
    """The order from which on the constant mode has no moments, if it is held only weakly."""


def judge(model: Model, period: float | None) -> Verdict:
    """Judge an equation that does not feel a shift of u by the `period`, if there is one."""
    if not form.is_autonomous(model):
        text = "the equation depends on t, so it has no stationary law"
        return Verdict(fit_about(model, REST), [], Reason(NO_MEASURE, text))
    found = [Well(REST)]
    if not form.is_gaussian(model):
        with contextlib.suppress(InputError):  # a spectrum in Python may be a short list
            found = find_wells(model, period)
    fit = fit_about(model, found[0].state if found else REST)
    for place, well in enumerate(found[1:], start=1):
        if fit.linear.relaxes(model.domain) or well.is_cycle:
            break
        if (other := fit_about(model, well.state)).linear.relaxes(model.domain):
            fit, found = other, [well, *found[:place], *found[place + 1 :]]
    if period is not None and not fit.linear.relaxes(model.domain):
        fit = _with_a_mode_at_rest(model, fit)
    verdict = Verdict(fit, found)
    if text := _why_it_does_not_relax(model, fit):
        if not fit.linear.gain and model.domain.has_constant_mode and period is None:
            is_loose = FarOut(model, REST).hold(fit.linear).is_held is False
            text = _NOT_HELD if is_loose else text
        return verdict._replace(absence=Reason(NO_MEASURE, text))
    if form.is_linear(model) and found:
        is_doubtful = model.equation.f.reads & set(AXES) and model.domain.dimension > 1
        doubt = _of_rays(FarOut(model, REST)) if is_doubtful else None
        return verdict._replace(escape=doubt or _of_the_multiplier(fit))
    return _far_out(model, verdict, period)


def _with_a_mode_at_rest(model: Model, fit: Fit) -> Fit:
    """The fit, with a friction lent to a constant mode that has none and stays at rest."""
    linear = fit.linear
    if linear.damping or not (linear.viscosity and stays_at_zero(model, linear)):
        return fit
    friction = linear.viscosity * model.domain.first_positive_eigenvalue
    return fit._replace(linear=replace(linear, lent_friction=friction))


def _why_it_does_not_relax(model: Model, fit: Fit) -> str:
    linear, domain = fit.linear, model.domain
    if linear.relaxes(domain):
        return ""
    if (spring := fit.slowest_wave[0]) < 0 and form.is_linear(model):
        return (
            "there is no invariant measure, as g outweighs the Laplacian: the lowest eigenvalue of "
            f"the stiffness is {spring * linear.mass:.3g}"
        )
    if form.is_additive(model) or not replace(linear, pace=1.0).relaxes(domain):
        return NO_BALANCE
    if fit.grows_far_out:
        return (
            "the multiplier feeds the energy of single paths faster than the friction takes it out"
        )
    return (
        "the multiplier vanishes at rest, and the paths die out" if not linear.gain else NO_BALANCE
    )


def _far_out(model: Model, verdict: Verdict, period: float | None) -> Verdict:
    """The verdict, after a look at the forces far from the steady states."""
    linear, hold = verdict.fit.linear, Hold(True)
    far = FarOut(model, linear.about)
    if is_held_by_g := model.domain.has_constant_mode and period is None:
        hold = far.hold(linear)
    repels = period is None and "u" in form.whole_force(model).reads and far.repels()
    if hold.is_held is False:
        return verdict._replace(absence=Reason(NO_MEASURE, _NOT_HELD))
    if not verdict.wells and (repels or period is not None):
        return verdict._replace(absence=Reason(NO_MEASURE, NO_BALANCE))
    escape = _of_the_multiplier(verdict.fit)
    if model.noise.amplitude and (repels or far.feeds_a_wave() or not far.has_friction()):
        text = (
            "Far out, the friction fails or g drives a path away, so there is no invariant measure."
        )
        escape = Reason(ESCAPE, f"{text} {_NOT_YET_ESCAPED}")
    elif hold.is_held is None:
        escape = _undecided("the force holds the constant mode of u far out")
    else:
        escape = _of_rays(far) or escape
    moments = hold.last_moment
    has_light_tail = is_held_by_g and math.isinf(moments)  # a power law has its own last moment
    if has_light_tail and len(verdict.wells) == 1 and far.has_plateau(linear):
        moments = _ON_A_PLATEAU
    return verdict._replace(escape=escape, held_moments=moments)


def _of_rays(far: FarOut) -> Reason | None:
    if far.may_feed_a_ray():
        return _undecided("short waves decay that stay where the friction is negative")
    if far.may_spare_a_ray():
        return _undecided("the friction reaches short waves that stay where it nearly vanishes")
    return None


def _of_the_multiplier(fit: Fit) -> Reason | None:
    if fit.grows_far_out is None:
        return _undecided("the friction holds large paths against the multiplier")
    if not fit.grows_far_out:
        return None
    return Reason(ESCAPE, f"Far out, the multiplier outgrows the friction. {_NOT_YET_ESCAPED}")


def _undecided(what: str) -> Reason:
    return Reason(
        UNDECIDED,
        f"It is not known whether {what}, so there may be no invariant measure. Compare the "
        "results with those of a longer run.",
    )


def leaves_rest(model: Model) -> Reason | None:
    """Why an equation without noise has no one limit, if its friction drives it from rest."""
    if model.noise.amplitude or not form.is_at_hand(model):
        return None
    equation, v = model.equation, _AT_REST * model.scales.v * np.array([-1, 1])
    term = pooled(equation.f, model.domain, model.scales, _POINTS)
    below, above = np.broadcast_to(term.weights @ term.at({"u": 0.0, "v": v, "t": 0.0}), 2)
    friction = equation.eta + equation.viscosity * model.domain.first_eigenvalue
    if friction + (above - below) / (v[1] - v[0]) >= 0:
        return None
    text = "rest is unstable and nothing stirs the paths, so their limit may depend on the start"
    return Reason(NO_LIMIT, text)
