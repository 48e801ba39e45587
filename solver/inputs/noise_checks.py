"""Whether a kernel is a covariance, and whether a formula's deltas can act on the domain."""

import numpy as np

from ..basics.errors import InputError
from ..domains import Box, Domain
from ..formulas.function import Function
from ..formulas.printing import formula
from ..formulas.spikes import Spike, has_spikes, spikes_of
from ..noise.given import JUST_ABOVE_0
from ..problem.separation import split
from ..problem.terms import inner_points
from ..shapes.concentrated import spike_rule
from .poles import check_on_line

_POINTS, _SHRINKINGS = 200, 4.0 ** -np.arange(10)
"""A kernel is tried on a cloud of so many points, drawn together by each of these factors."""
_NEGATIVE = 1e-9  # of the largest eigenvalue; rounding gives less
_ON_THE_BOUNDARY = 1e-12  # of the domain's size


def check_covariance(kernel: Function, domain: Domain) -> None:
    """Refuse a kernel that gives a negative variance to some sum of the noise's values."""
    diameter = float(np.linalg.norm(np.ptp(domain.bounds, axis=0)))
    distances = diameter * np.append(JUST_ABOVE_0, np.geomspace(1e-9, 1, 2000))
    values = kernel.finite(distances)
    check_on_line(kernel, 0, diameter)
    if not values[0] > 0:
        raise InputError(
            f"at the distance 0 it is a variance, which has to be positive, not {values[0]:g}; for "
            "no noise, write amplitude = 0"
        )
    if np.abs(values).max() > values[0] * (1 + _NEGATIVE):
        raise InputError(
            "it is no covariance, as it is larger in size at the distance "
            f"{distances[np.abs(values).argmax()]:.3g} than at 0"
        )
    cloud = inner_points(domain, _POINTS)
    centre = cloud[np.argmax(domain.depth(cloud))]
    for factor in _SHRINKINGS:
        points = centre + factor * (cloud - centre)
        points = points[domain.contains(points)]
        apart = np.linalg.norm(points[:, None] - points, axis=2).clip(distances[0])
        sizes = np.linalg.eigvalsh(kernel.finite(apart))
        if sizes[0] < -_NEGATIVE * sizes[-1]:
            raise InputError(
                f"it is no covariance in {domain.dimension} dimension(s), as it is not positive "
                f"definite: a weighted sum of the noise at {len(points)} points would have the "
                f"variance {sizes[0]:.3g}. exp(-distance/a) and exp(-(distance/a)^2) are "
                "covariances in every dimension"
            )


def check_spikes(function: Function, domain: Domain) -> None:
    """Refuse deltas that lie where they do nothing, or that cannot be integrated."""
    if not has_spikes(function.body):
        return
    if has_spikes(split(function, domain).mixed.body):
        raise InputError("beside delta(...), write a shape in space times a function of t")
    for spike in (Spike(place, 1.0) for place, _ in spikes_of(function.body) if place):
        name = formula(spike.tree)
        if domain.dimension - len(spike.place) > 1 and not isinstance(domain, Box):
            raise InputError(
                f"{name} is a force on a plane, which only a box takes; use a thin layer"
            )
        points, _ = spike_rule(spike, domain)
        if not (len(points) and domain.contains(points).all()):
            raise InputError(f"{name} lies outside the domain")
        is_at_the_edge = (
            domain.depth(points) < _ON_THE_BOUNDARY * np.ptp(domain.bounds, axis=0).max()
        )
        if (is_at_the_edge & (domain.reflections(points) < 0)).all():
            raise InputError(
                f"{name} lies where the boundary holds u at 0, so it does nothing. "
                'To shake an end, use boundary = "neumann"'
            )
