"""What a scheme does to each mode, read from its linear map (u, v) -> A (u, v) + b ΔW.

The map is found by stepping from unit vectors, so a user's scheme is judged as ours are.
"""

import contextlib
import math
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from ..basics.arrays import Flags, Floats
from ..basics.errors import InputError
from ..gaussian.chain import LinearChain, trace
from ..gaussian.control import forced_chain, stand_in_chain
from ..problem.linear_equation import LinearEquation
from ..problem.model import Model

_MEMORIES = 3.0
"""A mode resonates if it turns by less than so many times its loss in a step. Its energy is then
shared between u and v wrongly by a sixth or more."""
_MOST_TURN = 0.75
"""A step that turns a mode by more does not resonate. Backward Euler's all do, if τω > π/2."""
_SHARED_EVENLY = 0.1
"""The variances of √λ u and v are equal in the equation. A law within this share is sound."""
_ROUNDING = 1e-12
"""Two determinants near 1 that differ by less than this differ by their rounding alone."""


@dataclass(frozen=True)
class StepEffects:
    """The effects of one step of a scheme on the modes of the stand-in."""

    chain: LinearChain
    springs: Floats
    frictions: Floats
    """The stiffness and the friction that each mode has in the equation, over its mass."""

    @property
    def _tau(self) -> float:
        return float(self.chain.tau)

    @property
    def _losses(self) -> Floats:
        """The logarithm of the factor by which a step shrinks each mode's area in phase space."""
        return np.asarray(-np.log(np.abs(_determinants(self.chain))))

    @property
    @np.errstate(all="ignore")
    def added_damping(self) -> float:
        """The friction that the scheme adds to the last mode, over the equation's own.

        It is the loss of area in phase space that comes with the spring. In the equation there is
        none, and backward Euler has τλ.
        """
        slack = replace(self.chain, springs=0 * self.springs, force=(self.chain.force[0], 0.0))
        with_spring, without = _determinants(self.chain)[-1], _determinants(slack)[-1]
        if not 0 < with_spring < without - _ROUNDING:
            return 0.0
        return float((1 / with_spring - 1 / without) / self._tau / self.frictions[-1])

    @property
    @np.errstate(all="ignore")
    def forgets_slowly(self) -> bool:
        """Whether the last mode forgets its start at less than half of the equation's rate."""
        return bool(self._losses[-1] < self._tau * self.frictions[-1] / 2)

    @np.errstate(all="ignore")
    def resonant(self, steps: int) -> Flags:
        """The driven modes that every one of so many steps finds in the same phase, up to a sign.

        The noise then reaches only one of u and v in such a mode.
        """
        frequencies, (a, b, c, d) = np.sqrt(self.springs), _entries(self.chain)
        # The sine of the angle by which a step turns (ωu, v), if it is a rotation.
        turn = np.sqrt((a - d) ** 2 / 4 + ((b * frequencies) ** 2 + (c / frequencies) ** 2) / 2)
        turn /= np.sqrt(np.abs(_determinants(self.chain)))
        memory = np.clip(np.fmax(_MEMORIES * self._losses, 1 / steps), 0, _MOST_TURN)
        found = (self._tau * frequencies > np.pi / 2) & (turn < memory) & (self.chain.variances > 0)
        if found.any() and self.chain.is_stable:
            covariance = self.chain.in_coefficients(self.chain.covariance)
            of_u, of_v = self.springs * covariance[:, 0, 0], covariance[:, 1, 1]
            found &= np.abs(of_u - of_v) > _SHARED_EVENLY * (of_u + of_v)
        return np.asarray(found)


def _entries(chain: LinearChain) -> Floats:
    """The four entries of each mode's A, row by row."""
    return chain.images[:, :, :2].reshape(-1, 4).T


def _determinants(chain: LinearChain) -> Floats:
    a, b, c, d = _entries(chain)
    return np.asarray(a * d - b * c)


def step_effects(
    model: Model, stand_in: LinearEquation, modes: int, tau: Fraction
) -> StepEffects | None:
    """The effects in a cell. They are unknown if the step is not linear, or is not at hand."""
    slopes = stand_in.damping - model.equation.eta, stand_in.stiffness
    with contextlib.suppress(InputError):
        if (chain := forced_chain(model, modes, tau, stand_in, slopes)).is_linear():
            eigenvalues = model.domain.basis(modes).eigenvalues
            frictions = stand_in.frictions(eigenvalues) + 0 * eigenvalues
            return StepEffects(chain, stand_in.springs(eigenvalues), frictions)
    return None


def relaxation_in_cell(
    model: Model, stand_in: LinearEquation, modes: int, tau: Fraction
) -> float | None:
    """The time in which the scheme forgets its start in a cell, which may exceed the equation's.

    It is the mean of the modes' own times, weighted by their energies. It is infinite if the scheme
    is unstable, and None if there is no noise, or the step is not linear or not at hand.
    """
    with contextlib.suppress(InputError), np.errstate(all="ignore"):
        chain = stand_in_chain(model, modes, tau, stand_in)
        if not (chain.variances.any() and chain.is_linear()):
            return None
        if not chain.is_stable:
            return math.inf
        energies = trace(chain.covariance)
        time = float(energies @ (-float(tau) / np.log(chain.radii)) / energies.sum())
        return time if math.isfinite(time) else None
    return None
