"""Stationary moments of linear Galerkin systems on an interval, with no code of the product."""

import numpy as np
from scipy.linalg import solve_continuous_lyapunov


def window(low, high, modes, length=1.0):
    """Return the integrals of each two sine modes over (low, high), in closed form."""
    k = np.arange(1, modes + 1) * np.pi / length

    def of_cosine(w):
        return high * np.sinc(w * high / np.pi) - low * np.sinc(w * low / np.pi)

    return (of_cosine(k[:, None] - k) - of_cosine(k[:, None] + k)) / length


def sines(x, modes, length=1.0):
    return np.sqrt(2 / length) * np.sin(
        np.multiply.outer(x, np.arange(1, modes + 1)) * np.pi / length
    )


def stationary(friction, stiffness=0.0, noise=None, length=1.0):
    """Return the covariance of u and the mean energy, by Lyapunov's equation.

    The arguments are matrices in the modes. The noise has the variances 1/k⁴ by default.
    """
    k = np.arange(1.0, len(friction) + 1)
    w, zero = k * np.pi / length, np.zeros((len(k), len(k)))
    drift = np.block([[zero, np.diag(w)], [-(np.diag(w**2) + stiffness) / w, -friction]])
    forcing = np.block([[zero, zero], [zero, np.diag(k**-4) if noise is None else noise]])
    covariance = solve_continuous_lyapunov(drift, -forcing)
    return covariance[: len(k), : len(k)] / np.outer(w, w), np.trace(covariance)
