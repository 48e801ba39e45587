"""A Gaussian field, and the moments of what observables read."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..basics.arrays import Floats
from ..domains import Basis, Domain
from ..formulas.trees import FIELDS
from ..problem.observables import quadratic_sums
from .coupled import Moments
from .linear_forms import Form, Weights, weights_of
from .tail import Tail

_ENTRIES = 1 << 21  # of a matrix of eigenfunctions, at a time


@dataclass(frozen=True, eq=False)
class Gaussian:
    """The law of a Gaussian (u, v). Only leading modes are coupled, and a tail may have more."""

    domain: Domain
    basis: Basis
    covariance: Floats
    """The covariance of each mode's coefficients of u and v, as a (mode, 2, 2) array."""
    oversampling: float | None = None
    """If given, integrals are those of the kernel's quadrature, and not the true ones."""
    tail: Tail | None = None
    mean: Floats | None = None
    """The (mode, 2) means of the coefficients, unless all are 0."""
    cross: Floats | None = None
    """The (2, mode, 2, mode) covariances between different leading modes, unless all are 0."""
    tapers_mean: bool = True
    """Whether the mean at a point is summed with the tail's taper, which takes out its ripples."""

    @classmethod
    def of(
        cls,
        domain: Domain,
        basis: Basis,
        moments: Moments,
        oversampling: float | None = None,
        tail: Tail | None = None,
    ) -> "Gaussian":
        return cls(domain, basis, moments.covariance, oversampling, tail, *moments[1:])

    def first(self, modes: int) -> "Gaussian":
        """The law of the first modes alone."""
        mean = None if self.mean is None else self.mean[:modes]
        cross = None if self.cross is None else self.cross[:, :modes, :, :modes]
        moments = Moments(self.covariance[:modes], mean, cross)
        return Gaussian.of(self.domain, self.domain.basis(modes), moments, self.oversampling)

    def lumped(self, modes: int, field: str, order: int) -> "Gaussian":
        """The law of the first modes, whose later half also holds what all others have of a field.

        That keeps the mean square of the field's derivative of this order.
        """
        i, weights = FIELDS.index(field), self.basis.eigenvalues**order
        later = weights[modes:] @ (self.covariance[modes:, i, i] + self.means[modes:, i] ** 2)
        later += self.tail.sum(f"{field}{field}{order}") if self.tail else 0.0
        covariance, half = self.covariance[:modes].copy(), slice(modes // 2, modes)
        covariance[half, i, i] += later / weights[half].sum()
        return replace(self.first(modes), covariance=covariance)

    def widened(self, factor: float) -> "Gaussian":
        """The law whose known modes have this multiple of their covariance."""
        cross = None if self.cross is None else factor * self.cross
        return replace(self, covariance=factor * self.covariance, cross=cross)

    @property
    def modes(self) -> int:
        return len(self.covariance)

    @property
    def coupled(self) -> int:
        return 0 if self.cross is None else self.cross.shape[1]

    @cached_property
    def means(self) -> Floats:
        return np.zeros((self.modes, 2)) if self.mean is None else self.mean

    @cached_property
    def centred_sums(self) -> dict[str, float]:
        """The `sums` of the field less its mean."""
        c = self.covariance
        known = quadratic_sums(self.basis.eigenvalues, c[:, 0, 0], c[:, 0, 1], c[:, 1, 1])
        return {
            name: float(value) + (self.tail.sum(name) if self.tail else 0.0)
            for name, value in known.items()
        }

    @cached_property
    def sums(self) -> dict[str, float]:
        """The means of the quadratic sums that the kernel forms, such as "uu1" for Σ λ_k u_k²."""
        u, v = self.means.T
        of_mean = quadratic_sums(self.basis.eigenvalues, u * u, u * v, v * v)
        return {name: value + float(of_mean[name]) for name, value in self.centred_sums.items()}

    @property
    def is_random(self) -> bool:
        return self.centred_sums["uu0"] + self.centred_sums["vv0"] > 0

    @property
    def is_known(self) -> bool:
        """Whether the moments exist. They do not if some coupled mode fails to decay."""
        return bool(np.isfinite(self.covariance).all())

    def has_point_values(self, field: str, order: int = 0) -> bool:
        """Whether a field, or its derivative of this order, has a finite mean square."""
        name = f"{field}{field}{order}"
        if name in self.sums:
            return bool(np.isfinite(self.sums[name]))
        return not self.tail or bool(np.isfinite(self.tail.sum(name)))

    @cached_property
    def _taper(self) -> Floats:
        return self.tail.taper(self.basis.eigenvalues) if self.tail else np.ones(self.modes)

    @property
    def _mean_taper(self) -> Floats:
        return self._taper if self.tapers_mean else np.ones(self.modes)

    def _weights(self, form: Form) -> Weights:
        return weights_of(form, self.domain, self.basis, self.oversampling)

    def weights(self, forms: Sequence[Form]) -> Floats:
        """The (form, mode, 2) weights of linear forms on the modes' random parts."""
        weights = np.zeros((len(forms), self.modes, 2))
        for row, form in zip(weights, forms, strict=True):
            share = np.sqrt(self._taper)[:, None] if form[0] == "at" else 1.0
            row[:] = share * self._weights(form).by_mode
        return weights

    def form_means(self, forms: Sequence[Form]) -> Floats:
        """The means of linear forms."""
        found = []
        for form in forms:
            weights, share = self._weights(form), self._mean_taper if form[0] == "at" else 1.0
            found.append(weights.constant + (share * (weights.by_mode * self.means).sum(1)).sum())
        return np.array(found)

    def form_covariance(self, forms: Sequence[Form]) -> Floats:
        """The covariance matrix of linear forms, with the tail's part."""
        weights = self.weights(forms)
        total: Floats = np.einsum("aki,kij,bkj->ab", weights, self.covariance, weights)
        if self.cross is not None:
            leading = (
                weights[:, : self.coupled].swapaxes(1, 2).reshape(len(forms), 2 * self.coupled)
            )
            total += leading @ self.cross.reshape(2 * self.coupled, -1) @ leading.T
        if not self.tail:
            return total
        for field in FIELDS:
            if rows := [i for i, form in enumerate(forms) if form[:2] == ("at", field)]:
                points = np.array([forms[i][2:] for i in rows])
                total[np.ix_(rows, rows)] += self.tail.covariance(field, points)
        beyond = [self._weights(form).beyond @ self.tail.typical_variances for form in forms]
        return total + np.diag(beyond)

    def values(self, points: Floats) -> Floats:
        """The eigenfunctions at the points, as (point, mode), tapered where the tail takes over."""
        return np.asarray(self.basis.at(points) * np.sqrt(self._taper))

    def at_points(self, points: Floats, fields: Sequence[str]) -> tuple[Floats, Floats]:
        """The fields' (point, field) means, and their (point, field, field) covariance there."""
        rows = [FIELDS.index(field) for field in fields]
        means, total = np.zeros((len(points), len(rows))), np.zeros((len(points), *[len(rows)] * 2))
        if not len(points):
            return means, total
        covariance = self.covariance[:, rows][:, :, rows]
        centres = self._mean_taper[:, None] * self.means[:, rows]
        for piece in np.array_split(
            np.arange(len(points)), 1 + len(points) * self.modes // _ENTRIES
        ):
            whole = self.basis.at(points[piece])
            values = whole * np.sqrt(self._taper)
            means[piece], total[piece] = whole @ centres, np.tensordot(values**2, covariance, 1)
            if self.cross is not None:
                leading, cross = values[:, : self.coupled], self.cross[rows][:, :, rows]
                total[piece] += np.einsum(
                    "pijl,pl->pij", np.tensordot(leading, cross, (1, 1)), leading
                )
        if self.tail:
            for i, field in enumerate(fields):
                total[:, i, i] += self.tail.variance(field, points)
        return means, total


def root(covariance: Floats) -> Floats:
    """An R with R R' = covariance, for a stack of them. It varies continuously, at any scale."""
    deviations = np.sqrt(np.maximum(np.einsum("...ii->...i", covariance), 0))
    scale = np.where(deviations > 0, deviations, 1)
    sizes, axes = np.linalg.eigh(covariance / scale[..., None] / scale[..., None, :])
    symmetric = (axes * np.sqrt(np.maximum(sizes, 0))[..., None, :]) @ axes.swapaxes(-1, -2)
    return np.asarray(deviations[..., None] * symmetric)
