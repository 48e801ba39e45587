"""A drawn noise: its spread over the modes, and its increments in time."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.linalg import expm, matmul_toeplitz

KERNELS = {"rough": "exp(-{d})", "smooth": "exp(-{d}**2)"}
"""Each is a function of the distance d, in correlation lengths."""
_POINTS, _MODES, _IMAGES = 8192, 200, 40  # of the midpoint rule for a kernel on an interval
_ADDED = 1e-11  # of the largest variance; without it, a smooth kernel's matrix has no factor


class Noise(NamedTuple):
    """A power law, perhaps with a band or a gap in it; or sources, a point or a kernel."""

    amplitude: float
    decay: float
    first: float
    window: tuple = (0.0, 0.0)
    height: float = 0.0
    """What the band adds. A gap has the height -1, and takes all away."""
    sources: tuple = ()
    kernel: str = ""
    point: float = 0.0
    """The place of a delta, if there is one."""
    length: float = 0.0
    """The kernel's correlation length, or that of the interval with the delta."""
    theta: float = 0.0
    """The correlation time."""
    held_length: float = np.inf
    """The length of a kernel's interval, if its ends are fixed. They add to far modes' noise."""

    def smooth(self, eigenvalues):
        """The variances of independent modes that stand in for the far ones."""
        if self.sources:
            return 0.0 * eigenvalues
        if self.point:
            return self.amplitude**2 / self.length + 0.0 * eigenvalues
        if self.kernel:
            x = self.length**2 * eigenvalues
            transform = 2 / (1 + x) if self.kernel == "rough" else np.pi**0.5 * np.exp(-x / 4)
            if self.kernel == "rough":
                transform += 4 * self.length / self.held_length * x / (1 + x) ** 2
            return self.amplitude**2 * self.length * transform
        return self.amplitude**2 * np.maximum(eigenvalues / self.first, 1) ** -self.decay

    def __call__(self, eigenvalues):
        inside = (eigenvalues > self.window[0]) & (eigenvalues < self.window[1])
        if self.height < 0:
            return self.smooth(eigenvalues) * ~inside
        return self.smooth(eigenvalues) + self.amplitude**2 * self.height * inside

    def factor(self, region, eigenvalues, project):
        """Return the (mode, Brownian motion) matrix. `project` gives a shape's coefficients."""
        if self.sources:
            return self.amplitude * np.column_stack([project(shape) for shape in self.sources])
        if self.point:
            values = region.modes.at(np.array([self.point]), len(eigenvalues))
            return self.amplitude * values[:, None]
        if self.kernel:
            count = len(eigenvalues)
            return self.amplitude * _of_a_kernel(region, self.kernel, self.length)[:count, :count]
        return np.diag(np.sqrt(self(eigenvalues)))

    def rule_error(self, region):
        """Return the relative error of the midpoint rule for a kernel, which is of second order."""
        return (region.size / _POINTS / self.length) ** 2 if self.kernel else 0.0

    def over_a_step(self, tau):
        """Return the means and the covariance of a force and its integral, if it began at 1.

        Both come from Van Loan's block exponential.
        """
        drift = np.array([[-1 / self.theta, 0], [1, 0]])
        driven, halvings = np.diag([self.theta**-2, 0]), max(0, int(np.log2(tau / self.theta)) + 1)
        blocks = expm(np.block([[-drift, driven], [0 * drift, drift.T]]) * tau / 2**halvings)
        step = blocks[2:, 2:].T
        added = step @ blocks[:2, 2:]
        for _ in range(halvings):  # over a long step, the exponential would lose all its digits
            step, added = step @ step, added + step @ added @ step.T
        return step[:, 0], added

    def increments(self, factor, tau, paths, rng):
        """Yield the (path, mode) noise of one step after another."""
        shape = paths, factor.shape[1]
        while not self.theta:
            yield tau**0.5 * rng.standard_normal(shape, np.float32) @ factor.T
        force, (means, added) = (
            rng.normal(0, (2 * self.theta) ** -0.5, shape),
            self.over_a_step(tau),
        )
        root = np.linalg.cholesky(added)
        while True:
            fresh = np.tensordot(root, rng.standard_normal((2, *shape), np.float32), 1)
            force, integral = np.multiply.outer(means, force) + fresh
            yield integral @ factor.T


@lru_cache(maxsize=4)
def _of_a_kernel(region, kernel, length):
    h = region.size / _POINTS
    shifts = region.size * np.arange(-_IMAGES, _IMAGES + 1) if "periodic" in region.kinds else [0]
    d = np.abs(np.add.outer(h * np.arange(_POINTS), shifts)) / length
    column = np.exp(-d if kernel == "rough" else -(d**2)).sum(axis=1)
    if kernel == "rough":
        column[0] -= h / (6 * length)  # which is what the rule makes of the kink
    values = region.modes.at(h * (np.arange(_POINTS) + 0.5)[:, None, None], _MODES)
    matrix = h**2 * values.T @ matmul_toeplitz(column, values)
    return np.linalg.cholesky(matrix + _ADDED * matrix.max() * np.eye(_MODES))
