"""Whether an equation has an invariant measure. The verdict and its reason are one."""

from dataclasses import replace

import numpy as np

from ..basics.reasons import Reason
from ..problem import form
from ..problem.linear_equation import LinearEquation
from ..problem.model import Model
from ..problem.sampling import pooled

NO_MEASURE, NO_LIMIT = "no-measure", "no-limit"
FREE_STATE = Reason(
    "free-mode", "the constant mode of u wanders off, so the whole state has no stationary law"
)

NO_BALANCE = (
    "there is no invariant measure, as ηv + f(v) cannot take out what the noise puts in, or g "
    "outweighs the Laplacian"
)
_AT_REST, _POINTS = 1e-6, 96  # of v's scale, and in the domain, for the friction at rest
_NOT_YET_ESCAPED = "Long-time results describe only the paths that have not yet escaped."


def why_none(model: Model, stand_in: LinearEquation, *, is_free: bool) -> Reason | None:
    """Why there is no invariant measure, or None if there is one.

    A constant mode has to be held, unless it `is_free`, so that it affects nothing else.
    """
    domain = model.domain
    if not form.is_autonomous(model):
        text = "the equation depends on t, so it has no stationary law"
    elif stand_in.frictions(np.array(domain.first_eigenvalue)) <= 0:
        text = NO_BALANCE
    elif domain.has_constant_mode and not is_free and not form.holds_constant_mode(model):
        text = "there is no invariant measure, as nothing holds the constant mode of u"
    elif stand_in.relaxes(domain):
        return None
    elif form.is_additive(model) or not replace(stand_in, pace=1.0).relaxes(domain):
        text = NO_BALANCE
    elif stand_in.gain == 0:
        text = "the multiplier vanishes at rest, and the paths die out"
    else:
        text = "the multiplier feeds the energy at least as fast as the friction takes it out"
    return Reason(NO_MEASURE, text)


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


def escape(model: Model, stand_in: LinearEquation) -> Reason | None:
    """A warning if an equation that settles near rest does not hold a path that is far out."""
    if stand_in.feedback >= 1:
        text = "Far out, the multiplier outgrows the friction, so means may be infinite."
    elif model.noise.amplitude and form.is_at_hand(model) and not form.is_confined(model):
        text = (
            "Far out, the friction fails or g drives a path away, so there is no invariant measure."
        )
    else:
        return None
    return Reason("escape", f"{text} {_NOT_YET_ESCAPED}")
