"""The numbers that tests compare with, and where each comes from.

The standard problem is the unit interval with η = 1, the sawtooth, amplitude 4 and decay 2. The
derivations here use SciPy alone, and tests/solver/test_reference_values.py runs them.
"""

import numpy as np
from numpy.polynomial import hermite_e, legendre
from scipy import sparse
from scipy.optimize import fsolve
from scipy.sparse.linalg import spsolve
from scipy.special import factorial

STANDARD_ENERGY, STANDARD_ERROR = 18.422, 0.003
"""Of the equation itself. Monte Carlo: `python benchmarks/reference_energies.py` repeats it."""

COARSE_ENERGY, COARSE_ERROR = 10.5118, 0.0004
"""Under backward Euler with N = 8 and τ = 1/16. From the same script."""

ONE_MODE_ENERGY = 17.03149
"""With N = 1 in continuous time, from `fokker_planck_energy`."""


def sawtooth(v):
    """From its definition: the broken line through its corners, averaged over ±0.1.

    That average is the parabola tangent to both sides, within 0.1 of each corner.
    """
    n = np.arange(1.0, 40)
    zeros = n * (n + 1) / 2 - 1
    x = np.stack([zeros, zeros + n], axis=1).ravel()
    slopes = np.stack([-0.5 + 0 * n, n / 2], axis=1).ravel()
    offsets = np.abs(v)[..., None] - x[1:]
    ramps = np.where(abs(offsets) < 0.1, (offsets + 0.1) ** 2 / 0.4, np.maximum(offsets, 0))
    return np.sign(v) * (slopes[0] * np.abs(v) + ramps @ np.diff(slopes)) / 2


def _gauss(length, panels):
    nodes, weights = legendre.leggauss(8)
    x = (np.arange(panels)[:, None] + (nodes + 1) / 2) * length / panels
    return x.ravel(), np.tile(weights, panels) * length / (2 * panels)


def noiseless_state(f, lengths, waves, u, v, steps):
    """The coefficients at t = 1 under backward Euler with η = 1; `u` and `v` are those at 0."""
    rules = [_gauss(length, 1024 if len(lengths) == 1 else 8) for length in lengths]
    points = np.meshgrid(*(x for x, _ in rules), indexing="ij")
    weights = np.prod(np.meshgrid(*(w for _, w in rules), indexing="ij"), axis=0).ravel()
    frequencies = np.pi * np.array(waves) / lengths
    sines = np.sin(frequencies[:, :, None] * np.reshape(points, (len(lengths), -1)))
    modes = sines.prod(axis=1) * np.sqrt(np.prod(2 / np.array(lengths)))
    lam, tau, u, v = (frequencies**2).sum(axis=1), 1 / steps, np.array(u), np.array(v)
    for _ in range(steps):

        def residual(w, u=u, v=v):
            return w - v + tau * (lam * (u + tau * w) + w + modes @ (weights * f(w @ modes)))

        v = fsolve(residual, v / 10, xtol=1e-12)
        u = u + tau * v
    return u, v


def fokker_planck_energy(degree=110, damping=0.9):
    """The stationary density, expanded in Hermite polynomials about that for a linear damping."""
    variance = 16 / (2 * damping)
    z = np.linspace(-24, 24, 2401)
    gaussian = np.exp(-(z**2) / 2) / np.exp(-(z**2) / 2).sum()
    x, weights = _gauss(0.5, 8)
    mode = 2**0.5 * np.sin(np.pi * x)
    force = sawtooth(np.outer(variance**0.5 * z, mode)) @ (2 * weights * mode) / variance**0.5
    orders = np.arange(degree)
    hermite = hermite_e.hermevander(z, degree - 1) / np.sqrt(factorial(orders))
    derivative = np.diag(np.sqrt(orders[1:]), 1)
    times_z = derivative + derivative.T
    friction = times_z + hermite.T * (gaussian * force) @ hermite
    # The generator, on functions of (πu, v) over their standard deviation.
    rotation = np.pi * (sparse.kron(derivative, times_z) - sparse.kron(times_z, derivative))
    damped = damping * derivative @ derivative - friction @ derivative
    generator = (rotation + sparse.kron(np.eye(degree), damped)).tocsr()
    rest = spsolve(generator[1:, 1:].T, -generator[0, 1:].toarray().ravel())
    density = np.append(1, rest).reshape(degree, degree)
    return variance * (2 + 2**0.5 * (density[2, 0] + density[0, 2]))
