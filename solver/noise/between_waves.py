"""The covariance of a kernel between the modes of a box.

It is the integral of the kernel, over all offsets r, against the overlap of one mode with the other
one shifted by r. That overlap is a product over the axes, and each factor has a closed form.
"""

import math
from itertools import product
from typing import NamedTuple

import numpy as np

from ..basics.arrays import Floats, Integers
from ..domains import Box
from ..domains.boundaries import DIRICHLET, PERIODIC
from ..domains.charts import BoxChart
from ..formulas.function import Function
from ..shapes.adaptive import rule_for
from .radial import LEAST_PANELS, PANELS_PER_HALF_WAVE, in_space


class _Axis(NamedTuple):
    """One axis of the box, with the wave number that each mode has along it."""

    kind: str
    length: float
    waves: Integers

    @property
    def frequencies(self) -> Floats:
        """The spatial frequencies of the wave numbers 0, 1, 2, ... up to the largest."""
        half_waves = 2 if self.kind == PERIODIC else 1
        return np.arange(int(np.abs(self.waves).max()) + 1) * half_waves * math.pi / self.length

    def functions(self, r: Floats) -> Floats:
        """The (offset, function) values of the functions of which every overlap is made."""
        phases = np.outer(r, self.frequencies)
        if self.kind == PERIODIC:
            return np.asarray(np.cos(phases))
        return np.hstack([np.sin(phases), (self.length - r)[:, None] * np.cos(phases)])

    @np.errstate(all="ignore")
    def overlaps(self) -> list[tuple[Floats, Integers]]:
        """The overlap at r and at -r together, as (mode, mode) multiples of those `functions`."""
        j, k = np.meshgrid(self.waves, self.waves, indexing="ij")
        if self.kind == PERIODIC:
            return [(2.0 * (j == k), np.abs(j))]
        a, b = self.frequencies[j], self.frequencies[k]
        norms = np.sqrt(np.where(j, 2, 1) * np.where(k, 2, 1)) / self.length
        apart = np.where((j - k) % 2, 0.0, 2 * norms / (a**2 - b**2))
        of_j, of_k, sign = (-b, a, 1) if self.kind == DIRICHLET else (-a, b, -1)
        own = np.where(j, sign * norms / a, 0.0), 2 / self.length
        return [
            (np.where(j == k, own[0], apart * of_j), j),
            (
                np.where(j == k, own[1], apart * of_k),
                np.where(j == k, len(self.frequencies) + j, k),
            ),
        ]


def box_covariance(kernel: Function, box: Box, modes: int, reach: float) -> tuple[Floats, float]:
    """The matrix for the first modes, and its integrals' relative error.

    Along a periodic axis, offsets count up to `reach`.
    """
    axes = list(map(_Axis, box.kinds, box.lengths, box.basis(modes).wave_numbers.T))
    extents = tuple(reach if axis.kind == PERIODIC else axis.length for axis in axes)
    half_waves = [axis.frequencies[-1] * x / math.pi for axis, x in zip(axes, extents, strict=True)]
    counts = [max(math.ceil(PANELS_PER_HALF_WAVE * x), LEAST_PANELS[len(axes)]) for x in half_waves]
    chart = BoxChart(tuple(counts), (False,) * len(axes), extents)
    rule = rule_for(in_space(kernel, len(axes)), chart)
    sums = chart.on_axes(rule.weights)
    for axis, fractions, extent in zip(axes, chart.axes(), extents, strict=True):
        sums = np.tensordot(sums, axis.functions(fractions * extent), (0, 0))
    matrix = np.zeros((modes, modes))
    for terms in product(*(axis.overlaps() for axis in axes)):
        multiples, places = zip(*terms, strict=True)
        matrix += math.prod(multiples) * sums[places]
    return matrix, rule.error
