"""Equations and measurements that several tests of the solver share."""

import numpy as np
from exact_answers import Box
from helpers import model_of

from ergowave.solver import Ball, Disk, Equation, Noise
from ergowave.solver.gaussian.fit import fit_stand_in

UNIT = Box((1.0,))
EVERYTHING = {
    "eta": 0.7,
    "damping": "(1 + x^2 + u^2/(1 + u^2)) * tanh(v) * (2 + sin(t))/4",
    "reaction": "sin(u + x) + t*u/9",
    "forcing": "x*cos(3t) + sin(x - t) + 1",
    "mass": 0.6,
    "speed": 1.3,
    "viscosity": 0.02,
}
REGIONS = [
    ([2.0], "dirichlet"),
    ([2.0], "neumann"),
    ([2.0], "periodic"),
    ([1.5, 1], "periodic"),
    ([1.5, 1], ["neumann", "dirichlet"]),
    ([1, 1.2, 0.7], ["periodic", "dirichlet", "neumann"]),
    ([1, 1.2, 0.7], ["neumann", "periodic", "periodic"]),
    (Disk(1.5), "neumann"),
    (Ball(), "neumann"),
    (Disk(), "dirichlet"),
]


def falling(modes):
    return np.arange(1.0, modes + 1) ** -2


def late_mean(paths, name="energy"):
    """Each seed's mean over the last three quarters of its path."""
    average = paths.average[name]
    return (4 * average[:, -1] - average[:, average.shape[1] // 4]) / 3


def linearized(amplitude=1.0, **keys):
    return fit_stand_in(model_of(Equation(**keys), Noise(amplitude, spectrum="k == 1")))
