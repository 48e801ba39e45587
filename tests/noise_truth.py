"""A linear string under correlated noise, by plain quadrature and Lyapunov's equation."""

import numpy as np
from scipy.linalg import solve_continuous_lyapunov


def waves(x, modes, kind="dirichlet"):
    """The (..., mode) values of the unit interval's eigenfunctions."""
    k, x = np.arange(modes), np.asarray(x)[..., None]
    if kind == "dirichlet":
        return 2**0.5 * np.sin(np.pi * (k + 1) * x)
    return np.where(k, 2**0.5, 1) * np.cos(np.pi * k * x)


def gauss(count):
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return (nodes + 1) / 2, weights / 2


def kernel_matrix(kernel, modes, kind="dirichlet"):
    """The double integral over the triangle y < x, where a kink at x = y does no harm, doubled."""
    x, weights = gauss(8 * modes + 60)
    y = np.outer(x, x)
    inner = np.einsum("ij,j,ijk->ik", kernel(x[:, None] - y), weights, waves(y, modes, kind))
    half = (waves(x, modes, kind) * (weights * x)[:, None]).T @ inner
    return half + half.T


def stationary(noise, theta=0.0, eta=1.0):
    """The covariances of u and of v on a string that is held at both ends."""
    modes = len(noise)
    one, zero = np.eye(modes), np.zeros((modes, modes))
    stiffness = np.diag((np.pi * np.arange(1, modes + 1)) ** 2)
    if theta:
        drift = np.block(
            [[zero, one, zero], [-stiffness, -eta * one, one], [zero, zero, -one / theta]]
        )
    else:
        drift = np.block([[zero, one], [-stiffness, -eta * one]])
    driven = np.zeros(drift.shape)
    driven[-modes:, -modes:] = noise / (theta or 1) ** 2
    whole = solve_continuous_lyapunov(drift, -driven)
    return whole[:modes, :modes], whole[modes : 2 * modes, modes : 2 * modes]
