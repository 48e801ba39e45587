"""What is lost, as N grows, if the noise is rough."""

import contextlib
import math
from dataclasses import replace
from functools import lru_cache

import numpy as np

from ..basics.arrays import Floats
from ..basics.errors import InputError
from ..basics.reasons import Reason
from ..domains import Domain
from ..formulas.spikes import most_pinned
from ..formulas.trees import AXES
from ..gaussian.spectrum import Spectrum
from ..gaussian.stand_in import StandIn
from ..noise.given import Noise
from ..problem import form
from ..problem.linear_equation import LinearEquation
from ..problem.model import Model
from ..problem.norms import NORMS, scales
from .equilibrium import NO_LIMIT


def why_no_limit(model: Model, stand_in: LinearEquation) -> Reason | None:
    """Why the equation has no limit as N grows, if that can be shown."""
    if most_pinned(model.equation.h.body) == len(AXES) and "u" in form.nonlinear_fields(model):
        text = (
            "the equation may have no limit as N grows: under a point load in space, u is like 1/r"
        )
        return Reason(NO_LIMIT, text)
    if form.mutes_a_source(model):
        return None
    with contextlib.suppress(InputError):  # a spectrum in Python may be a short list
        if form.nonlinear_fields(model) and (field := StandIn(model, stand_in).lacking_field):
            text = (
                f"the equation has no limit as N grows: this noise is so rough that {field} has no "
                "point values for a nonlinear term to act on"
            )
            return Reason(NO_LIMIT, text)
    return None


def infinite_norms(model: Model) -> list[str]:
    """The norms in which the solution can be shown not to live, once N = ∞."""
    found = ["energy"] if most_pinned(model.equation.h.body) > 1 else []
    if model.noise.amplitude == 0 or model.gain == 0 or form.mutes_a_source(model):
        return found
    noise = replace(model.noise, amplitude=1.0, multiplier="1")
    with contextlib.suppress(InputError):
        found += _infinite_norms(model.domain, noise, model.equation.viscosity > 0)
    return list(dict.fromkeys(found))


@lru_cache(maxsize=4)  # the points of a sweep often share their noise
def _infinite_norms(domain: Domain, noise: Noise, is_viscous: bool) -> tuple[str, ...]:
    # Only the powers of λ count, so every time is that in which a wave crosses the domain.
    size = float(np.ptp(domain.bounds, axis=0).max())
    viscosity, theta = is_viscous * size**2, bool(noise.correlation_time) * size
    linear = LinearEquation(1.0, viscosity=viscosity, correlation_time=theta)
    spectrum = Spectrum(domain, noise, 1)

    def is_infinite(norm: str) -> bool:
        def weight(eigenvalues: Floats) -> Floats:
            squares = scales(norm, eigenvalues)[..., 0] ** 2
            return np.asarray(squares * linear.variance("u", eigenvalues))

        return math.isinf(spectrum.beyond(1, weight))

    return tuple(filter(is_infinite, NORMS))
