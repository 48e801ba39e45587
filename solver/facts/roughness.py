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
from ..gaussian.spectrum import Spectrum
from ..gaussian.stand_in import StandIn
from ..problem import form
from ..problem.equation import Noise
from ..problem.linear_equation import LinearEquation
from ..problem.model import Model
from ..problem.norms import NORMS, scales
from .equilibrium import NO_LIMIT


def why_no_limit(model: Model, stand_in: LinearEquation) -> Reason | None:
    """Why the equation has no limit as N grows, if that can be shown."""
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
    if model.noise.amplitude == 0 or model.gain == 0:
        return []
    noise = replace(model.noise, amplitude=1.0, multiplier="1")
    with contextlib.suppress(InputError):
        return list(_infinite_norms(model.domain, noise, model.equation.viscosity > 0))
    return []


@lru_cache(maxsize=4)  # the points of a sweep often share their noise
def _infinite_norms(domain: Domain, noise: Noise, is_viscous: bool) -> tuple[str, ...]:
    viscosity = is_viscous * float(np.ptp(domain.bounds, axis=0).max()) ** 2
    linear, spectrum = LinearEquation(1.0, viscosity=viscosity), Spectrum(domain, noise, 1)

    def is_infinite(norm: str) -> bool:
        def weight(eigenvalues: Floats) -> Floats:
            squares = scales(norm, eigenvalues)[..., 0] ** 2
            return np.asarray(squares * linear.variance("u", eigenvalues))

        return math.isinf(spectrum.beyond(1, weight))

    return tuple(filter(is_infinite, NORMS))
