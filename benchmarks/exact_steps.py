"""The stationary laws of the three schemes on one mode, from SciPy's Lyapunov solver."""

from dataclasses import dataclass, replace

import numpy as np
from diagonal_studies import DiagonalLaw
from scipy.linalg import expm, solve_discrete_lyapunov, sqrtm


@dataclass(frozen=True)
class LinearChain:
    """Mode by mode. The `law` has `slope` as a part of its damping."""

    scheme: str
    law: DiagonalLaw
    slope: float = 0.0

    def step(self, lam, tau):
        """A and b in (u, v) -> A (u, v) + b ΔW."""
        law = self.law
        kick = np.array([0.0, 1 / law.mass])
        whole = [law.speed**2 * lam + law.stiffness, law.damping + law.viscosity * lam]
        drift = np.array([[0, 1], [0, 0]]) - np.outer(kick, whole)
        if self.scheme == "exponential":
            force = np.outer(kick, [law.stiffness, self.slope])
            flow, heun = expm(tau / 2 * (drift + force)), 1 - tau * force[1, 1] / 2
            return flow @ (np.eye(2) - tau * heun * force) @ flow, flow @ kick * heun
        share = 1.0 if self.scheme == "backward-euler" else 0.5
        inverse = np.linalg.inv(np.eye(2) - share * tau * drift)
        return inverse @ (np.eye(2) + (1 - share) * tau * drift), inverse @ kick

    def variances(self, lam, tau):
        """Of u and of v, per unit of q."""
        if tau == 0:
            return np.ravel(list(replace(self.law, eigenvalues=lam).variances().values()))
        a, b = self.step(lam, tau)
        return np.diag(solve_discrete_lyapunov(a, tau * np.outer(b, b)))

    def wasserstein(self, lam, tau, ratio=2):
        """The square of W_2 between the laws with steps τ and τ/ratio, per unit of q."""
        scale, laws = np.diag([self._weight(lam) ** 0.5, 1]), []
        for h in (tau, tau / ratio):
            a, b = self.step(lam, h)
            laws.append(scale @ solve_discrete_lyapunov(a, h * np.outer(b, b)) @ scale)
        root, other = (sqrtm(law).real for law in laws)
        left, _, right = np.linalg.svd(other @ root)
        return ((root - other @ left @ right) ** 2).sum()

    def _weight(self, lam):
        """Of u² in the energy norm."""
        return lam or self.law.eigenvalues[1]

    def distance(self, lam, tau, ratio=2):
        """The mean square distance between the paths with steps τ and τ/ratio, per unit of q."""
        (a, b), (fine, push) = self.step(lam, tau), self.step(lam, tau / ratio)
        powers = [np.linalg.matrix_power(fine, count) for count in range(ratio + 1)]
        both = np.block([[a, np.zeros((2, 2))], [np.zeros((2, 2)), powers[-1]]])
        noise = np.array([np.append(b, power @ push) for power in powers[:-1]])
        c = solve_discrete_lyapunov(both, tau / ratio * noise.T @ noise)
        return np.array([self._weight(lam), 1]) @ np.diag(c[:2, :2] + c[2:, 2:] - 2 * c[:2, 2:])
