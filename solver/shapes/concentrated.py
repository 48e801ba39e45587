"""Quadrature for a force that is concentrated at a point, on a line or on a plane."""

import math

import numpy as np

from ..basics.arrays import Floats
from ..domains import Box, Domain
from ..domains.charts import BoxChart, gauss
from ..formulas.function import Function
from ..formulas.python import PythonFunction
from ..formulas.spikes import Spike
from ..formulas.trees import AXES, substitute
from .adaptive import rule_for

_LEAST_PANELS = {1: 256, 2: 16}
"""The panels along each axis of a line or a plane, however few the modes are."""


def spike_rule(spike: Spike, domain: Domain, frequency: float = 0.0) -> tuple[Floats, Floats]:
    """Points and weights that integrate a spike times any wave up to this frequency."""
    place, axes = dict(spike.place), AXES[: domain.dimension]
    free = [i for i, axis in enumerate(axes) if axis not in place]
    corner = np.array(
        [place.get(axis, low) for axis, low in zip(axes, domain.bounds[0], strict=True)]
    )
    strength = Function(axes, spike.strength, "the strength of a delta")
    if not free:
        return corner[None], strength.finite(*corner[:, None])

    def placed(offsets: Floats) -> Floats:
        points = np.tile(corner, (len(offsets), 1))
        points[:, free] += offsets
        return points

    def inside(*offsets: Floats) -> Floats:
        offsets = np.broadcast_arrays(*offsets)
        points = placed(np.stack([x.ravel() for x in offsets], axis=1))
        return np.where(domain.contains(points), strength(*points.T), 0).reshape(offsets[0].shape)

    own = AXES[: len(free)]
    along = Function(own, PythonFunction(inside, strength.label), strength.label)
    if isinstance(domain, Box):  # where a formula's features cannot hide from the rule
        renamed = {axes[i]: name for i, name in zip(free, own, strict=True)}
        along = Function(own, substitute(spike.strength, renamed), strength.label)
    lengths = tuple(np.ptp(domain.bounds, axis=0)[free].tolist())
    counts = [max(math.ceil(frequency * x / math.pi), _LEAST_PANELS[len(free)]) for x in lengths]
    rule = rule_for(along, BoxChart(tuple(counts), (False,) * len(free), lengths))
    points = placed(rule.chart.points_in(*rule.cells.shares(gauss(rule.chart.nodes)[0])))
    weights = (rule.values * rule.volumes).ravel()
    return points[weights != 0], weights[weights != 0]


def spike_coefficients(spike: Spike, domain: Domain, modes: int) -> Floats:
    """The integrals of a spike against the first modes."""
    basis = domain.basis(modes)
    points, weights = spike_rule(spike, domain, math.sqrt(basis.eigenvalues[-1]))
    pieces = np.array_split(np.arange(len(points)), 1 + len(points) * modes // (1 << 21))
    return sum((weights[x] @ basis.at(points[x]) for x in pieces if len(x)), np.zeros(modes))
