"""The random part of a Gaussian law's most energetic modes, as a linear function of normals."""

import numpy as np

from ..basics.arrays import Floats, Integers
from .coupled import Moments, cholesky
from .law import Gaussian, root

_ROUNDING = 1e-9  # of the largest energy: a coupled mode with less may have it from rounding


def _by_energy(law: Gaussian) -> Integers:
    """The modes by their shares of the potential and of the kinetic energy, which have no unit."""
    parts = law.basis.eigenvalues * law.covariance[:, 0, 0], law.covariance[:, 1, 1]
    energies = sum((part / (part.sum() or 1) for part in parts), np.zeros(law.modes))
    # In single precision, so that rounding does not reorder modes of equal energy.
    order = np.argsort(-(energies / (energies.max() or 1)).astype(np.float32), kind="stable")
    least = np.where(order < law.coupled, _ROUNDING * energies.max(), 0)
    return np.asarray(order[energies[order] > least])


class Draws:
    """Two normals for each of the `count` most energetic modes, or for all, in that order.

    A coupled mode that is not drawn still follows those that are, by its conditional mean. So what
    is left of the law is independent of the normals.
    """

    def __init__(self, law: Gaussian, count: int | None = None) -> None:
        order = _by_energy(law)
        drawn, coupled = order[:count], order[order < law.coupled]
        self.dimension, self._is_coupled = 2 * len(drawn), drawn < law.coupled
        self.modes = np.append(drawn[~self._is_coupled], coupled)
        """The modes that the normals move: the independent ones, and then the coupled."""
        self._factors = root(law.covariance[drawn[~self._is_coupled]])
        self._block = np.zeros((0, 2, 0))
        if len(coupled):
            moments = Moments(law.covariance[: law.coupled], None, law.cross)
            places = np.add.outer(coupled, [0, law.coupled]).ravel()
            eigenvalues = law.domain.lifted(law.basis.eigenvalues)[coupled]
            weights = np.stack([eigenvalues, np.ones(len(coupled))], axis=1)
            energies = np.einsum("ki,kii->i", weights, law.covariance[coupled])
            weights /= np.where(energies > 0, energies, 1.0)
            covariance = moments.whole(law.coupled)[1][np.ix_(places, places)]
            factor = cholesky(covariance, np.sqrt(weights).ravel())
            self._block = factor[:, : 2 * self._is_coupled.sum()].reshape(
                len(coupled), 2, 2 * self._is_coupled.sum()
            )

    def coefficients(self, z: Floats) -> tuple[Floats, Floats]:
        """The (sample, mode) random parts of u and of v in `modes`, for (sample, dimension) z."""
        pairs = z.reshape(len(z), len(self._is_coupled), 2)
        own, shared = pairs[:, ~self._is_coupled], pairs[:, self._is_coupled].reshape(len(z), -1)
        u, v = (
            np.hstack(
                [
                    self._factors[:, i, 0] * own[..., 0] + self._factors[:, i, 1] * own[..., 1],
                    shared @ self._block[:, i].T,
                ]
            )
            for i in range(2)
        )
        return u, v

    @property
    def covariance(self) -> Floats:
        """The (mode, 2, 2) covariances that the normals give to `modes`."""
        return np.concatenate([x @ x.swapaxes(1, 2) for x in (self._factors, self._block)])

    def loadings(self, weights: Floats) -> Floats:
        """How linear forms with (form, mode, 2) weights on `modes` depend on the normals."""
        own, shared = np.split(weights, [len(self._factors)], axis=1)
        independent = np.einsum("aki,kij->akj", own, self._factors)
        flat = independent.reshape(len(weights), 2 * len(self._factors))
        return np.hstack([flat, np.tensordot(shared, self._block, 2)])
