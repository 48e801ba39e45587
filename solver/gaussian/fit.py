"""The linear equation that stands in for any other, and gives a study its time scales.

So they depend on the equation, and not on how the friction is split between η and f. The fit is
about a steady state. It is uniform if nothing sets one place or one sign apart from another, and
otherwise has a profile, whose eigenvalues give its stability and its relaxation time.
"""

import contextlib
import math
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..basics.errors import InputError
from ..formulas.probes import scattered
from ..formulas.trees import by_axis
from ..problem import form
from ..problem.linear_equation import REST, LinearEquation, State, cancelled
from ..problem.model import Model
from ..problem.scales import REACH
from .continuum import MOST_COUPLED
from .feedback import Feedback
from .mean_field import MeanField
from .profiles import linear_profile
from .spectrum import Spectrum
from .unheld import Shapes
from .uniform_fit import Linearizer
from .waves import waves_of

_OVERALL_MODES = 1024
"""The one fit that serves every N is made on a field of so many modes."""
_SLOWEST_PACE = 0.1
"""Near the edge of stability the second moments settle ever more slowly, but typical paths do not.
A relaxation time is stretched by no more than the inverse of this."""
_MAY_BUCKLE = 0.5
"""If later modes may soften the first one by this share, the stiffness is judged on more."""
_ODD = 1e-9  # of a force's size: a smaller even part is rounding


class Fit(NamedTuple):
    """The overall stand-in, with what was learnt on the way to it."""

    linear: LinearEquation
    slowest_wave: tuple[float, float]
    """The stiffness and the friction of its slowest wave, over the mass."""
    grows_far_out: bool | None = False
    """Whether the multiplier makes large paths grow. It is None if a pilot could not tell."""


def fit_stand_in(model: Model) -> LinearEquation:
    """The linear equation that gives a study its time scales, for every N."""
    return fit_about(model, REST).linear


def fit_about(model: Model, about: State) -> Fit:
    """Fit the stand-in about a steady state. It does not relax if no path can rest there."""
    equation, f, g = model.equation, model.equation.f, model.equation.g
    if f.slope is not None and g.slope is not None and model.gain is not None:
        linear = model.linear(cancelled(equation.eta, f.slope), g.slope, model.gain)
        linear = replace(linear, is_uniform=equation.h.is_zero or not form.is_autonomous(model))
        return Fit(linear, linear.slowest_wave(model.domain))
    # A coarse mesh has few modes, and a spectrum in Python may be a short list.
    for known, modes in ((model.domain.profiled_modes, _OVERALL_MODES), (4, 4), (1, 1)):
        with contextlib.suppress(InputError):
            own = form.on_domain(model, model.domain.with_modes(known))
            fit = _fit(own, Spectrum(own.domain, model.noise, known), modes, about)
            # Rounded, so that machines and spellings of one equation agree.
            names = ["damping", "stiffness", "pace"] + (["gain"] if model.gain is None else [])
            rounded: dict[str, Any] = {
                name: float(f"{getattr(fit.linear, name):.4g}") for name in names
            }
            return fit._replace(linear=replace(fit.linear, profile=None, **rounded))
    linear = model.linear(equation.eta)  # a store only names a Python function
    return Fit(linear, linear.slowest_wave(model.domain))


def _fit(model: Model, spectrum: Spectrum, modes: int, about: State) -> Fit:
    domain, count = model.domain, spectrum.known
    if form.is_gaussian(model):
        uniform = model.linear(0.0, gain=1.0 if model.gain is None else model.gain)
        linear = linear_profile(model, count, count, replace(uniform, is_uniform=False))
        return _with_fine_springs(
            _with_waves(Fit(linear, linear.slowest_wave(domain)), spectrum), model, count
        )
    linearizer = Linearizer(model, spectrum, about)
    linear, is_balanced = linearizer.with_own_gain(linearizer.field(modes))
    fit = Fit(linear, linear.slowest_wave(domain))
    if not linear.relaxes(domain):
        return fit
    if not form.is_additive(model):
        fit = _with_feedback(fit, Feedback.of(linearizer, modes, linear), model, is_balanced)
    if not fit.linear.pace or not form.is_autonomous(model) or _is_symmetric(model, about):
        return fit
    if form.is_linear(model):
        linear = linear_profile(model, count, count, replace(fit.linear, is_uniform=False))
        return _with_waves(fit._replace(linear=linear), spectrum, fit.linear)
    mean_field = MeanField(model, spectrum, replace(fit.linear, is_uniform=False))
    found = mean_field.overall
    has_melted = np.linalg.norm(found.state.u) ** 2 < np.trace(found.leading[0])
    if has_melted and not about.velocity and _is_symmetric(model, REST):
        return _fit(model, spectrum, modes, REST)
    linear = mean_field.equation(found, count, count)
    shaped = _with_waves(fit._replace(linear=linear), spectrum, fit.linear)
    if shaped.linear.pace or found.is_settled:
        return shaped
    # The mean has run away, so the slopes at which it was last seen mean nothing.
    return fit._replace(linear=replace(fit.linear, pace=0.0))


def _with_waves(fit: Fit, spectrum: Spectrum, uniform: LinearEquation | None = None) -> Fit:
    """The fit, with the time scales of its coupled modes, and the `uniform` fit's own pace."""
    linear, pace = replace(fit.linear, pace=1.0), uniform.pace if uniform else 1.0
    if not linear.coupled:
        return fit._replace(slowest_wave=linear.slowest_wave(spectrum.domain))
    waves = waves_of(linear, *spectrum.first(linear.coupled))
    slowest = max(waves.relaxation_time, linear.least_relaxation_time)
    own = linear.relaxation_time(spectrum.domain)
    pace *= own / slowest if math.isfinite(own) else 0.0
    return fit._replace(linear=replace(linear, pace=pace), slowest_wave=waves[:2])


def _with_fine_springs(fit: Fit, model: Model, count: int) -> Fit:
    """The fit of a linear equation, unless a spring that is finer than its modes buckles it."""
    linear, most = fit.linear, min(MOST_COUPLED, model.domain.modes_at_hand)
    shapes = Shapes(model, partial(linear_profile, model, uniform=linear))
    if not linear.relaxes(model.domain) or shapes.softening(linear, count) < _MAY_BUCKLE:
        return fit
    stiffness = shapes.profiled(most, most).operators(model.domain.basis(most).eigenvalues)[1]
    if (lowest := float(np.linalg.eigvalsh(stiffness)[0])) >= 0:
        return fit
    return Fit(replace(linear, pace=0.0), (lowest, fit.slowest_wave[1]))


def _with_feedback(fit: Fit, feedback: Feedback, model: Model, is_balanced: bool) -> Fit:
    """The fit, slowed down by the energy that a multiplier puts back."""
    share = feedback.share()
    linear = replace(fit.linear, feedback=share)
    if share < 1:
        pace: float | None = max(1 - share, _SLOWEST_PACE)
    elif linear.correlation_time:
        pace = None  # the share is that of white noise, which a colour may lessen by any amount
    else:
        pace = feedback.pace(feedback.far.relaxation_time(model.domain))
    if pace == 0 and is_balanced and not form.is_linear(model):
        return fit._replace(linear=linear, grows_far_out=True)  # paths settle until they escape
    if pace == 0:
        return fit._replace(linear=replace(linear, pace=0.0), grows_far_out=True)
    stretched = min(max(pace or 0.0, _SLOWEST_PACE), 1.0) if linear.gain else 0.0
    return Fit(replace(linear, pace=stretched), fit.slowest_wave, None if pace is None else False)


@np.errstate(all="ignore")
def _is_symmetric(model: Model, about: State) -> bool:
    """Whether all places are alike, and the force is odd about a flat state, its mean."""
    domain = model.domain
    if form.varies_in_space(model) or len(about.u) > domain.has_constant_mode:
        return False
    sizes = REACH * (2 * scattered(64, 2).T - 1) * [[model.scales.u], [model.scales.v]]
    place = by_axis(domain.bounds[0])
    above, below = (
        form.whole_force(model).at({"u": about.centre(domain) + u, "v": about.velocity + v} | place)
        + model.equation.eta * about.velocity
        for u, v in (sizes, -sizes)
    )
    return not (np.abs(above + below) > _ODD * np.nanmax(np.abs(above))).any()
