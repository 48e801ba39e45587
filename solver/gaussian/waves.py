"""The eigenvalues of a linear equation whose modes are coupled: its stability and its time scales.

They are those of A = [[0, I], [-K, -D]], for the Galerkin matrices of stiffness and friction.
"""

import math
from typing import NamedTuple

import numpy as np

from ..basics.arrays import Floats
from ..problem.linear_equation import LinearEquation

_ROUNDING = 1e-12
"""An eigenvalue within this share of the largest is 0."""
_IDLE_ENERGY = 0.02
"""The relaxation time leaves out the slowest waves while they hold less than this share of the
energy together. Some high wave always has a node on a narrow damper."""


class Waves(NamedTuple):
    """What the eigenvalues say."""

    spring: float
    friction: float
    """These two are the stiffness and the friction of the slowest wave, over the mass. The first is
    a Ritz value, and so an upper bound: if it is not positive, the equation buckles."""
    relaxation_time: float
    """It is infinite if some wave grows."""


@np.errstate(all="ignore")
def waves_of(linear: LinearEquation, eigenvalues: Floats, variances: Floats) -> Waves:
    """The waves of the coupled modes, which have these eigenvalues and noise variances."""
    count, (friction, stiffness) = len(eigenvalues), linear.operators(eigenvalues)
    springs, shapes = np.linalg.eigh(stiffness)
    free = int(not stiffness[0].any() and eigenvalues[0] == 0 and count > 1)
    spring, damping = float(springs[free]), shapes.T @ friction @ shapes
    if spring <= _ROUNDING * springs[-1]:
        return Waves(min(spring, 0.0), float(damping[free, free]), math.inf)
    # With u scaled by each wave's frequency, the energy is the Euclidean norm.
    frequencies = np.diag(np.sqrt(np.abs(springs)))
    drift = np.block([[0 * damping, frequencies], [-frequencies, -damping]])[free:, free:]
    values, vectors = np.linalg.eig(drift)
    rates, least = -values.real, _ROUNDING * np.abs(values).max()
    if rates.min() < -least or rates.max() <= least or not linear.relaxes_beyond(eigenvalues[-1]):
        return Waves(spring, float(damping[free, free]), math.inf)
    forces = shapes.T
    if linear.profile and linear.profile.gain is not None:
        forces = forces @ linear.profile.gain
    # Along a left eigenvector, the state decays at one rate. Without noise, the first wave counts.
    left, rates = np.linalg.inv(vectors), np.maximum(rates, least)
    left /= np.linalg.norm(left, axis=1, keepdims=True)
    driven = variances if variances.any() else np.eye(count)[free]
    inputs = np.abs(left[:, -count:] @ forces) ** 2 @ driven
    order = np.argsort(rates, kind="stable")
    energies = np.cumsum((inputs / rates)[order])
    slowest = rates[order[np.searchsorted(energies, _IDLE_ENERGY * energies[-1])]]
    return Waves(spring, float(damping[free, free]), float(1 / slowest))
