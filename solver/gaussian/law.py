"""A centred Gaussian field with independent modes, and the moments of what observables read."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..basics.arrays import Floats
from ..domains import Basis, Domain
from ..formulas.trees import FIELDS
from ..problem.observables import linear_weights, quadratic_sums
from .tail import Tail

_ENTRIES = 1 << 21  # of a matrix of eigenfunctions, at a time


@dataclass(frozen=True, eq=False)
class Gaussian:
    """The law of a centred Gaussian (u, v) with independent modes, and perhaps a tail of more."""

    domain: Domain
    basis: Basis
    covariance: Floats
    """The covariance of each mode's coefficients of u and v, as a (mode, 2, 2) array."""
    oversampling: float | None = None
    """If given, integrals are those of the kernel's quadrature, and not the true ones."""
    tail: Tail | None = None

    @classmethod
    def with_tail(cls, tail: Tail) -> "Gaussian":
        """The law of the linear equation itself: in continuous time, and with all modes."""
        spectrum = tail.spectrum
        covariance = tail.linearization.covariance(*spectrum.first(spectrum.known))
        return cls(spectrum.domain, spectrum.basis, covariance, tail=tail)

    @property
    def modes(self) -> int:
        return len(self.covariance)

    @cached_property
    def sums(self) -> dict[str, float]:
        """The means of the quadratic sums that the kernel forms, such as "uu1" for Σ λ_k u_k²."""
        c = self.covariance
        known = quadratic_sums(self.basis.eigenvalues, c[:, 0, 0], c[:, 0, 1], c[:, 1, 1])
        return {
            name: float(value) + (self.tail.sum(name) if self.tail else 0.0)
            for name, value in known.items()
        }

    @property
    def is_random(self) -> bool:
        return self.sums["uu0"] + self.sums["vv0"] > 0

    def has_point_values(self, field: str) -> bool:
        """Whether the field has a finite mean square, and so a value at a point."""
        return bool(np.isfinite(self.sums[f"{field}{field}0"]))

    @cached_property
    def _taper(self) -> Floats:
        return self.tail.taper(self.basis.eigenvalues) if self.tail else np.ones(self.modes)

    def weights(self, forms: Sequence[tuple[Any, ...]]) -> Floats:
        """Write point values and coefficients as (form, mode, 2) weights on the modes of u and
        v."""
        weights = np.zeros((len(forms), self.modes, 2))
        for row, form in zip(weights, forms, strict=True):
            share = np.sqrt(self._taper) if form[0] == "at" else 1.0
            row[:, FIELDS.index(form[1])] = share * linear_weights(form, self.modes, self.basis.at)
        return weights

    def form_covariance(self, forms: Sequence[tuple[Any, ...]]) -> Floats:
        """The covariance matrix of some point values and coefficients, with the tail's part."""
        weights = self.weights(forms)
        total: Floats = np.einsum("aki,kij,bkj->ab", weights, self.covariance, weights)
        for field in FIELDS:
            rows = [i for i, form in enumerate(forms) if form[:2] == ("at", field)]
            if self.tail and rows:
                points = np.array([forms[i][2:] for i in rows])
                total[np.ix_(rows, rows)] += self.tail.covariance(field, points)
        return total

    def values(self, points: Floats) -> Floats:
        """The eigenfunctions at the points, as (point, mode), tapered where the tail takes over."""
        return np.asarray(self.basis.at(points) * np.sqrt(self._taper))

    def point_covariance(self, points: Floats, fields: Sequence[str]) -> Floats:
        """The covariance of the fields at each point by itself, as (point, field, field)."""
        if not len(points):
            return np.zeros((0, len(fields), len(fields)))
        pieces = np.array_split(points, 1 + len(points) * self.modes // _ENTRIES)
        rows = [FIELDS.index(field) for field in fields]
        covariance = self.covariance[:, rows][:, :, rows]
        total = np.concatenate([np.tensordot(self.values(x) ** 2, covariance, 1) for x in pieces])
        if self.tail:
            for i, field in enumerate(fields):
                total[:, i, i] += self.tail.variance(field, points)
        return total


def root(covariance: Floats) -> Floats:
    """An R with R R' = covariance, for a stack of them. It varies continuously, at any scale."""
    deviations = np.sqrt(np.maximum(np.einsum("...ii->...i", covariance), 0))
    scale = np.where(deviations > 0, deviations, 1)
    sizes, axes = np.linalg.eigh(covariance / scale[..., None] / scale[..., None, :])
    symmetric = (axes * np.sqrt(np.maximum(sizes, 0))[..., None, :]) @ axes.swapaxes(-1, -2)
    return np.asarray(deviations[..., None] * symmetric)
