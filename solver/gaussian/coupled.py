"""A scheme on a linear equation with a load and coupled leading modes, and its stationary law.

A step is x -> A x + B ΔW + c, with dense matrices on the leading modes, and 2 x 2 ones on each of
the others. The mean solves x = A x + c, and the covariance Stein's equation C = A C Aᵀ + τ B Q Bᵀ.
Modes whose noises are correlated count as coupled too. `under_colour` has what a colour changes.
"""

import math
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..basics.arrays import Floats
from ..problem.linear_equation import LinearEquation
from ..problem.stepping import Dense, Diagonal, Galerkin
from ..schemes import midpoint
from . import under_colour
from .chain import LinearChain

MOST_DOUBLINGS = 50
"""A mode that has not decayed after 2⁵⁰ steps loses no more in a step than rounding gives it."""
_JITTER = 1e-10
"""This share of a covariance's largest eigenvalue is added to all, so that rounding does not steer
its factor. That is far below any error bar."""
_DECAYED = 1e-9
"""A power of the step below this adds less than rounding, as it enters the covariance twice."""


@np.errstate(all="ignore")
def stein(left: Floats, forcing: Floats, right: Floats | None = None) -> Floats:
    """Solve X = left X rightᵀ + forcing, by Smith's doubling. It is NaN if the sum diverges.

    By default `right` is `left`. SciPy has no solver for two different ones, and is slower for one.
    """
    for _ in range(MOST_DOUBLINGS):
        other = left if right is None else right
        if (size := np.abs(left).max() * np.abs(other).max()) < _DECAYED**2:
            return forcing
        if not np.isfinite(size):
            break
        forcing = forcing + left @ forcing @ other.T
        left, right = left @ left, None if right is None else right @ right
    return np.full(forcing.shape, np.nan)


class Moments(NamedTuple):
    """The mean and the covariance of the coefficients of u and v, as a `Gaussian` has them."""

    covariance: Floats
    mean: Floats | None = None
    cross: Floats | None = None

    @classmethod
    def of(cls, covariance: Floats, mean: Floats, block: Floats) -> "Moments":
        """Put the covariance of the leading modes, u before v, in place of their own."""
        if not (count := len(block) // 2):
            return cls(covariance, mean if mean.any() else None)
        cross, covariance, k = (
            block.reshape(2, count, 2, count).copy(),
            covariance.copy(),
            range(count),
        )
        covariance[:count], cross[:, k, :, k] = cross[:, k, :, k], 0
        return cls(covariance, mean if mean.any() else None, cross)

    def whole(self, modes: int) -> tuple[Floats, Floats]:
        """The mean vector and the covariance matrix, u before v, padded to so many modes."""
        mean, matrix, k = np.zeros((2, modes)), np.zeros((2, modes, 2, modes)), range(len(self[0]))
        if self.cross is not None:
            matrix[:, : self.cross.shape[1], :, : self.cross.shape[1]] = self.cross
        matrix[:, k, :, k] = self.covariance
        mean[:, k] = 0 if self.mean is None else self.mean.T
        return mean.ravel(), matrix.reshape(2 * modes, -1)


@dataclass(frozen=True, eq=False)
class CoupledChain:
    """The chain `uniform` of a linear equation's uniform terms, with its profile added."""

    uniform: LinearChain
    linear: LinearEquation
    loads: Floats
    """Each mode's load over the mass."""
    shared: Floats | None = None
    """The covariance of the noise between leading modes, unless they get independent noises."""

    @property
    def modes(self) -> int:
        return len(self.loads)

    @property
    def linked(self) -> int:
        """The number of leading modes that act on each other."""
        return min(self.linear.coupled, self.modes)

    @property
    def coupled(self) -> int:
        """The number of leading modes that are not independent."""
        return self.linked if self.shared is None else max(self.linked, len(self.shared))

    def noise(self, count: int) -> Floats:
        """The noise's covariance matrix on the first modes."""
        matrix = np.diag(self.uniform.variances[:count])
        if self.shared is not None:
            matrix[: len(self.shared), : len(self.shared)] = self.shared[:count, :count]
        return matrix

    def _after_a_step(self, system: Galerkin, u: Floats, v: Floats, dw: Floats) -> Floats:
        after = self.uniform.scheme.step(
            system, u.copy(), v.copy(), dw.copy(), float(self.uniform.tau)
        )
        return np.hstack(after)

    @cached_property
    def _is_free(self) -> bool:
        """Whether the first mode has no spring. Its u is then left out, and counts as 0."""
        pull = self.linear.added(min(self.linked, 1))[1].sum()
        return bool(self.uniform.own_springs[0] + self.uniform.force[1] + pull == 0)

    @cached_property
    def offsets(self) -> Floats:
        """The (mode, 2) states after one step from rest without noise, were no modes coupled."""
        if not self.loads.any():
            return np.zeros((self.modes, 2))
        chain, rest = self.uniform, np.zeros((1, self.modes))
        system = Diagonal(chain.own_springs, chain.eta, *chain.force, self.loads)
        offsets = self._after_a_step(system, rest, rest, rest).reshape(2, -1).T
        offsets[0, 0] *= not self._is_free
        return offsets

    def dense_step(self, count: int) -> tuple[Floats, Floats, Floats]:
        """The A, B and c of the first modes, which must include the linked ones. u is before v."""
        if not count:
            return np.zeros((0, 0)), np.zeros((0, 0)), np.zeros(0)
        chain, one, coupled = self.uniform, np.eye(count), self.linked
        slope, pull = (
            np.pad(added, (0, count - coupled)) + own * one
            for added, own in zip(self.linear.added(coupled), chain.force, strict=True)
        )
        gain = chain.gain * one
        if self.linear.profile and self.linear.profile.gain is not None:
            gain[:coupled, :coupled] = self.linear.profile.gain[:coupled, :coupled]
        eta = chain.eta if isinstance(chain.eta, float | int) else chain.eta[:count]
        system = Dense(chain.own_springs[:count], eta, slope, pull)
        u, v, dw = np.split(np.eye(3 * count), 3, axis=1)
        images = self._after_a_step(system, u, v, dw @ gain).T
        rest = np.zeros((1, count))
        offset = self._after_a_step(replace(system, load=self.loads[:count]), rest, rest, rest)[0]
        if self._is_free:
            images[0], offset[0] = 0, 0
        return images[:, : 2 * count], images[:, 2 * count :], offset

    @cached_property
    def block_step(self) -> tuple[Floats, Floats, Floats]:
        """The A, B and c of the coupled modes."""
        return self.dense_step(self.coupled)

    def scale(self, count: int) -> Floats:
        """Factors that give u the unit of v, in which all entries of a step are pure numbers."""
        springs = np.abs(self.uniform.own_springs + self.uniform.force[1])[:count]
        frequencies = np.sqrt(np.where(springs > 0, springs, float(self.uniform.tau) ** -2))
        return np.append(frequencies, np.ones(count))

    def summed(self, forcing: Floats, step: Floats | None = None) -> Floats:
        """The sum of A^n forcing (A^n)ᵀ over all n, on the coupled modes.

        Another `step` may take the place of A, with more states that have the unit of v.
        """
        if not self.coupled:
            return forcing
        step = self.block_step[0] if step is None else step
        scale = np.append(self.scale(self.coupled), np.ones(len(step) - 2 * self.coupled))
        weights = np.outer(scale, scale)
        return np.asarray(stein(step * scale[:, None] / scale, forcing * weights) / weights)

    @cached_property
    def block_covariance(self) -> Floats:
        response, noise = self.block_step[1], self.noise(self.coupled)
        if colour := self.uniform.colour:
            known = colour.level * self._regression @ noise @ self._regression.T
            return self._given_the_force + known
        return self.summed(float(self.uniform.tau) * response @ noise @ response.T)

    @cached_property
    def _regression(self) -> Floats:
        """Under a coloured noise, the coupled modes' mean for each unit of θ times the force."""
        assert self.uniform.colour is not None
        return under_colour.regression(self.uniform.colour, *self.block_step[:2])

    @cached_property
    def _given_the_force(self) -> Floats:
        """Their stationary covariance, given the present value of that force."""
        assert self.uniform.colour is not None
        step, response, noise = *self.block_step[:2], self.noise(self.coupled)
        return self.summed(under_colour.innovations(self.uniform.colour, step, response, noise))

    @property
    def is_stable(self) -> bool:
        """Whether every state shrinks in the long run."""
        is_finite = bool(np.isfinite(self.block_covariance).all())
        return is_finite and self.uniform.is_stable_from(self.coupled)

    @cached_property
    def mean(self) -> Floats:
        """The stationary (mode, 2) means."""
        mean, count = np.zeros((self.modes, 2)), self.coupled
        if self.loads.any():
            steps = self.uniform.step_table()[count:, :4].reshape(-1, 2, 2)
            mean[count:] = np.linalg.solve(np.eye(2) - steps, self.offsets[count:, :, None])[..., 0]
            step, _, offset = self.block_step
            mean[:count] = np.linalg.solve(np.eye(2 * count) - step, offset).reshape(2, -1).T
        return mean

    @cached_property
    def moments(self) -> Moments:
        """The stationary moments."""
        covariance = self.uniform.in_coefficients(self.uniform.covariance)
        return Moments.of(covariance, self.mean, self.block_covariance)

    def sample(self, normals: Floats, pushes: Floats | None = None) -> Floats:
        """Draw stationary (sample, 2N) coefficients, as `LinearChain.sample` does."""
        if pushes is not None:
            pushes = pushes * (self.uniform.variances > 0)
        states, count = self.uniform.sample(normals, pushes), self.coupled
        if count:
            # Not by BLAS, whose rounding depends on how many seeds are drawn together.
            leading = normals[:, :count].swapaxes(1, 2).reshape(len(normals), 1, -1)
            covariance = self.block_covariance if pushes is None else self._given_the_force
            drawn = (cholesky(covariance, self.scale(count)) * leading).sum(axis=2)
            if pushes is not None:
                drawn += (self._regression * pushes[:, None, :count]).sum(axis=2)
            states.reshape(len(normals), 2, -1)[:, :, :count] = drawn.reshape(-1, 2, count)
        return states + self.mean.T.ravel() if self.loads.any() else states

    def _remembered(self, leading: Floats, first: int, last: int) -> Floats:
        """What the coupled modes' starts add to the second moments of steps first + 1 to last."""
        (step, response, _), size = self.block_step, leading.shape[1]
        excess = leading.T @ leading / len(leading) - self.block_covariance
        if colour := self.uniform.colour:  # which starts independently of them
            noise, step = self.noise(self.coupled), under_colour.step_with_y(colour, step, response)
            excess = under_colour.bordered(
                excess, -colour.level * self._regression @ noise, 0 * noise
            )
        ends = [np.linalg.matrix_power(step, n + 1) for n in (first, last)]
        early, late = (power @ excess @ power.T for power in ends)
        return self.summed(early - late, step)[:size, :size] / (last - first)

    def averaged(self, starts: Floats, first: int, last: int) -> Moments:
        """The moments over steps first + 1 to last, of paths from these (sample, 2N) starts."""
        chain, count = self.uniform, self.coupled
        apart = starts.reshape(len(starts), 2, -1) - self.mean.T
        excess = chain.remembered(apart.reshape(len(starts), -1), first, last)
        covariance = chain.in_coefficients(chain.covariance + excess)
        steps = chain.step_table()[:, :4].reshape(-1, 2, 2)
        shift = _mean_over(steps, apart.mean(axis=0).T[..., None], first, last)[..., 0]
        covariance -= shift[:, :, None] * shift[:, None]
        block = self.block_covariance
        if count:
            step, leading = self.block_step[0], apart[:, :, :count].reshape(len(starts), -1)
            moved = _mean_over(step, leading.mean(axis=0)[:, None], first, last)
            block = block + self._remembered(leading, first, last) - moved * moved.T
            shift[:count] = moved.reshape(2, -1).T
        # Of a start at rest that is hardly forgotten, these sums leave rounding of either sign.
        covariance[(covariance.diagonal(axis1=1, axis2=2) < 0).any(axis=1)] = 0
        is_rounding = np.tile((block.diagonal().reshape(2, -1) < 0).any(axis=0), 2)
        block = np.where(is_rounding | is_rounding[:, None], 0.0, block)
        return Moments.of(covariance, self.mean + shift, block)


def _mean_over(step: Floats, start: Floats, first: int, last: int) -> Floats:
    """The mean of step^n start over n = first + 1 to last."""
    ends = np.linalg.matrix_power(step, first + 1) - np.linalg.matrix_power(step, last + 1)
    return np.linalg.solve(np.eye(step.shape[-1]) - step, ends @ start) / (last - first)


def cholesky(covariance: Floats, scale: Floats) -> Floats:
    """A lower triangular L with L Lᵀ = covariance, which may be singular.

    The `scale` gives all entries one unit, in which their rounding errors are alike.
    """
    sizes, axes = np.linalg.eigh(covariance * np.outer(scale, scale))
    definite = axes * (np.maximum(sizes, 0) + _JITTER * (sizes[-1] or 1.0)) @ axes.T
    factors = (np.diagonal(covariance) > 0) / scale
    return np.asarray(factors[:, None] * np.linalg.cholesky(definite))


def stationary_moments(
    linear: LinearEquation,
    eigenvalues: Floats,
    variances: Floats,
    loads: Floats,
    shared: Floats | None = None,
    added_noise: Floats | None = None,
) -> Moments:
    """The stationary moments in continuous time, for the noise's variances q_k.

    Under white noise, the midpoint rule has that law at any step. Leading modes may have a `shared`
    noise. The `added_noise` is a covariance of forces on the coupled modes, beside their own noise.
    """
    count, springs = min(linear.coupled, len(loads)), linear.springs(eigenvalues)
    count = count if shared is None else max(count, len(shared))
    frictions = linear.frictions(eigenvalues) * np.ones(len(loads))
    mean, block = np.zeros((len(loads), 2)), np.zeros((0, 0))
    mean[:, 0] = loads / np.where(springs, springs, np.inf)
    if springs[0] == 0:
        mean[0, 1] = loads[0] / frictions[0]
    if count:
        # This step takes the fewest doublings.
        rates = np.sqrt(np.abs(springs[:count])) + np.abs(frictions[:count])
        tau = Fraction(2 / math.sqrt(rates.min() * rates.max()))
        noise, ones = variances[:count] / linear.mass**2, np.ones(count)
        uniform = LinearChain(
            midpoint.SCHEME, ones, noise, frictions[:count], tau, springs[:count], gain=linear.gain
        )
        shared = None if shared is None else shared / linear.mass**2
        chain = CoupledChain(uniform, linear, loads[:count], shared)
        step, response, _ = chain.block_step
        forcing = response @ chain.noise(count) @ response.T
        if added_noise is not None and linear.profile:
            plain = replace(linear, profile=replace(linear.profile, gain=np.eye(linear.coupled)))
            response = replace(chain, linear=plain).block_step[1][:, : len(added_noise)]
            forcing += response @ added_noise @ response.T / linear.mass**2
        if theta := linear.correlation_time:
            # The state's covariance with the force gains the factor 1 / (1 - θM), for the drift M.
            plus, minus = step + np.eye(2 * count), step - np.eye(2 * count)
            forcing = plus @ np.linalg.solve(plus - 2 * theta / float(tau) * minus, forcing)
            forcing = (forcing + forcing.T) / 2
        block = chain.summed(float(tau) * forcing)
        mean[:count] = chain.mean if np.isfinite(block).all() else np.nan
        mean[int(springs[0] == 0) :, 1] = 0  # which the step gives only to rounding
    return Moments.of(linear.covariance(eigenvalues, variances), mean, block)
