"""What the modes beyond the known ones add to the stationary law of a linear equation."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..basics.arrays import Floats
from ..problem.linear_equation import LinearEquation
from .spectrum import LISTED, Spectrum

_BINS_PER_E_FOLD = 256
"""The tail's modes are pooled in so many bins for each factor e in their frequency."""
BINNING_ERROR = 4 / _BINS_PER_E_FOLD**2
"""An allowance for the relative error of that pooling, which is of second order in the width."""
_RESOLVED_PHASE = 100.0  # those bins cannot follow more radians than this

_TAPER_WIDTH = 0.75
"""The known modes fade out over this share of their frequencies. A wide fade evens out lumps."""
_SMOOTH_CURVATURE = 6
"""Second differences of q_k, as `roughness` weighs them, are no step up to this times q_k / k. A
smooth spectrum has some too."""


@dataclass(frozen=True)
class Tail:
    """The modes beyond the known ones, in the stationary law of a linear equation.

    Sums over them are taken term by term. Point values go by the local Weyl law, which is smooth
    where the modes are lumpy: at the centre of a ball, most of them vanish. So for point values the
    known modes fade out gradually, by `taper`, as the law fades in.
    """

    spectrum: Spectrum
    linearization: LinearEquation
    inflation: float = 1.0
    """A factor on what rests on Weyl's law, to see how much a result does."""
    leak: tuple[float, float] = (1.0, 0.0)
    """An eigenvalue, and the noise's variance that a multiplier moves there from coupled modes."""

    def sum(self, name: str) -> float:
        """What the tail adds to the mean of a quadratic sum, such as "uu1" for Σ λ_k u_k²."""
        if name[0] != name[1]:
            return 0.0
        spectrum, field, power = self.spectrum, name[0], int(name[2])
        total = spectrum.variance_left_out(self.linearization, field, power)
        if self.leak[1]:
            weight = self.linearization.weight(field, power)
            total += self.leak[1] * float(weight(np.array(self.leak[0])))
        return total if spectrum.is_counted else self.inflation * total

    @cached_property
    def typical_variances(self) -> Floats:
        """The variances of u and of v in the tail's first octave, on average over its modes."""
        known = self.spectrum.known
        eigenvalues, variances = (x[known : 2 * known] for x in self.spectrum.listed)
        return np.diagonal(self.linearization.covariance(eigenvalues, variances).mean(axis=0))

    def taper(self, eigenvalues: Floats) -> Floats:
        """The share of each known mode's variance that is kept in point values.

        It falls smoothly from 1, at a quarter of the last known frequency, to 0 at that frequency.
        """
        ratio = np.sqrt(eigenvalues / self.spectrum.basis.eigenvalues[-1])
        t = np.clip((1 - ratio) / _TAPER_WIDTH, 0, 1)
        return np.asarray(t**3 * (10 - 15 * t + 6 * t**2))

    @cached_property
    def _smooth(self) -> tuple[Floats, Floats]:
        """Weyl's eigenvalues for all listed modes, and their q_k."""
        k = np.arange(1.0, LISTED + 1)
        eigenvalues = self.spectrum.weyl.eigenvalues(k)
        return eigenvalues, self.spectrum.variances_at(eigenvalues, k)

    @cached_property
    def _waves(self) -> tuple[Floats, Floats]:
        """Eigenvalues in narrow bins, and the noise per unit volume that the taper leaves there."""
        spectrum = self.spectrum
        eigenvalues, variances = map(np.append, self._smooth, spectrum.sampled)
        density = spectrum.weyl.bulk_density(eigenvalues) / spectrum.domain.volume
        noise = variances * density * (1 - self.taper(eigenvalues))
        bins = (_BINS_PER_E_FOLD / 2 * np.log(eigenvalues / eigenvalues[0])).astype(int)
        totals, moments = np.bincount(bins, noise), np.bincount(bins, noise * eigenvalues)
        centres, totals = moments[totals > 0] / totals[totals > 0], totals[totals > 0]
        if self.leak[1]:
            leaked = self.leak[1] / spectrum.domain.volume
            return np.append(centres, self.leak[0]), np.append(totals, leaked)
        return centres, np.asarray(totals, dtype=float)

    def _in_free_space(self, field: str, distances: Floats) -> Floats:
        """The covariance of the field at two points, were there no boundary."""
        from scipy.special import j0

        eigenvalues, noise = self._waves
        phase = np.multiply.outer(distances, np.sqrt(eigenvalues))
        spherical_mean = {1: np.cos, 2: j0, 3: lambda x: np.sinc(x / np.pi)}
        waves = spherical_mean[self.spectrum.domain.dimension](phase)
        waves *= np.exp(-((phase / _RESOLVED_PHASE) ** 4))
        weight = self.linearization.weight(field)
        covariance = waves @ (noise * weight(eigenvalues))
        rest = self.spectrum.remainder(weight) / self.spectrum.domain.volume
        return np.asarray(self.inflation * np.where(distances == 0, covariance + rest, covariance))

    def covariance(self, field: str, points: Floats) -> Floats:
        """The tail's covariance matrix for a field's values at a few points.

        It is found by the method of images, with the nearest boundary as the mirror.
        """
        domain = self.spectrum.domain
        apart, depths = domain.distances(points), domain.depth(points)
        mirrored = self._in_free_space(field, np.sqrt(apart**2 + 4 * np.outer(depths, depths)))
        factors = domain.reflections(points)
        return self._in_free_space(field, apart) + (factors[:, None] + factors) / 2 * mirrored

    @cached_property
    def _by_depth(self) -> dict[str, Floats]:
        """A table of depths, with each field's covariance with its mirror image there."""
        deepest = np.ptp(self.spectrum.domain.bounds, axis=0).min() / 2
        table = {"depth": np.append(0, deepest * np.geomspace(1e-4, 1, 160))}
        for field in "uv":
            table[field] = self._in_free_space(field, 2 * table["depth"])
        return table

    def variance(self, field: str, points: Floats) -> Floats:
        """The tail's variance of a field at each of many points, interpolated in their depth."""
        domain, table = self.spectrum.domain, self._by_depth
        mirrored = np.interp(domain.depth(points), table["depth"], table[field])
        return np.asarray(np.maximum(table[field][0] + domain.reflections(points) * mirrored, 0))

    def roughness(self, field: str) -> float:
        """The share of the tail that Weyl's law may get wrong, as q_k has steps or gaps there."""
        (eigenvalues, variances), known = self._smooth, self.spectrum.known
        weights = self.linearization.variance(field, eigenvalues[1:-1])
        # At a step, the law is off by about as many modes as share a frequency.
        crowd = np.arange(2.0, LISTED) ** (1 - 1 / self.spectrum.domain.dimension)
        steps = np.abs(np.diff(variances, 2)) * crowd * weights
        smooth = _SMOOTH_CURVATURE / np.arange(2.0, LISTED) * weights * variances[1:-1]
        total = self.spectrum.beyond(known // 2, self.linearization.weight(field))
        excess = np.maximum(steps - smooth, 0)[known // 2 :].sum()
        return min(float(excess) / total, 1.0) if total else 0.0
