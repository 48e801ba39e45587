"""The three built-in schemes as a user would write them from the manual."""

import numpy as np
from scipy.linalg import expm


def own_backward_euler(system, u, v, dw, tau):
    v = system.solve(u, v - tau * system.eigenvalues * u + dw, tau)
    return u + tau * v, v


def own_midpoint(system, u, v, dw, tau):
    middle = system.solve(u, v - tau / 2 * system.eigenvalues * u + dw / 2, tau / 2)
    return u + tau * middle, 2 * middle - v


def own_exponential(system, u, v, dw, tau):
    """Half a step of the exact linear flow, the noise and the force by Heun's rule, and a half."""
    generator = np.zeros((len(system.eigenvalues), 2, 2))
    generator[:, 0, 1], generator[:, 1, 0], generator[:, 1, 1] = 1, -system.eigenvalues, -system.eta
    (a, b), (c, d) = expm(tau / 2 * generator).transpose(1, 2, 0)
    u, v = a * u + b * v, c * u + d * v
    first = system.force(u, v)
    second = system.force(u, v + dw - tau * first)
    v = v + dw - tau * (first + second) / 2
    return a * u + b * v, c * u + d * v


OWN = {
    "backward-euler": own_backward_euler,
    "midpoint": own_midpoint,
    "exponential": own_exponential,
}
