"""A coupling of two time steps that is nearly optimal, by a rotation of the coarser chain's noise.

Over a window, each mode of the two linearised chains ends at A ξ and B ξ, where ξ is the window's
noise. An orthogonal map U within the four directions that A and B span brings B U ξ as near to A ξ
as any coupling can. U ξ is Brownian again, so the real chain that runs on it keeps its law.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from .basics.arrays import Floats
from .gaussian.chain import LinearChain
from .integrator import Integrator
from .kernel.brownian import Increments
from .kernel.simd.vector import LANES
from .methods.state import Seeds
from .problem.model import Model

RELAXATIONS = 5
"""The length of a window, in relaxation times. By its end, the two starts no longer matter."""

MOST_RESPONSES = 1 << 21
"""The most fine steps times modes to rotate. Later modes keep their noise, for a looser bound."""

_PIECE = 1 << 13  # steps times modes of noise at a time, so that it stays in the cache
_DEPENDENT = 1e-11  # a smaller eigenvalue of the correlation matrix counts as a linear dependence
_PREFER_IDENTITY = 1e-6  # breaks ties, so that directions which do not matter are not turned


def why_not_rotated(model: Model) -> str | None:
    """Why a rotation of each mode's noise would change the noise's law, if it would."""
    if model.watch.stops:
        return "a path on another noise might meet the stop"
    if model.noise.correlation_time:
        return "a coloured noise does not keep its law when it is rotated"
    if not model.modal_noise.is_diagonal:
        return "modes that share their noise cannot each have it rotated"
    return None


@dataclass(frozen=True)
class Rotation:
    """The orthogonal map U of a window's noise ξ, for each mode.

    A and B hold the responses of a mode's last state to each increment of the noise, in the fine
    chain and in the coarse one.
    """

    fine: Floats
    """The rows of A, as a (mode, 2, fine step) array."""
    coarse: Floats
    """The rows of A averaged over each coarse step, then those of B, as (mode, 4, coarse step)."""
    turn: Floats
    """The (mode, 4, 4) map from (A ξ, B ξ) to the multiples of those rows that make up U ξ - ξ."""

    @classmethod
    def between(cls, fine: LinearChain, coarse: LinearChain, length: Fraction) -> "Rotation":
        """The rotation that brings the `coarse` chain nearest to the `fine` one after `length`."""
        a, b = (scheme.responses(int(length / scheme.tau)) for scheme in (fine, coarse))
        rows = np.concatenate([_means_over(a, coarse.tau / fine.tau), b], axis=1)
        gram = float(coarse.tau) * rows @ rows.mT
        gram[:, :2, :2] = float(fine.tau) * a @ a.mT
        return cls(a, rows, float(coarse.tau) * _turn(gram))


def _means_over(values: Floats, width: Fraction) -> Floats:
    """Average a step function along the last axis, over stretches of `width` of its steps."""
    ends = width.numerator * np.arange(1, int(values.shape[-1] / width) + 1)
    whole, rest = np.divmod(ends - 1, width.denominator)
    beyond = 1 - (rest + 1) / width.denominator
    integrals = values.cumsum(axis=-1)[..., whole] - beyond * values[..., whole]
    return np.asarray(np.diff(integrals, prepend=0) / float(width))


def _turn(gram: Floats) -> Floats:
    """Solve the orthogonal Procrustes problem for U, from the covariance of (A ξ, B ξ)."""
    scale = np.sqrt(np.diagonal(gram, axis1=1, axis2=2))[:, :, None] + 1e-150
    sizes, directions = np.linalg.eigh(gram / scale / scale.mT)
    lengths = np.sqrt(np.where(sizes > _DEPENDENT, sizes, 0))[:, None]
    ends = scale * directions * lengths  # (A ξ, B ξ) from orthonormal coordinates of ξ
    coordinates = directions / scale / np.where(lengths > 0, lengths, np.inf)  # and back
    overlap = ends[:, 2:].mT @ ends[:, :2]
    overlap /= np.abs(overlap).max(axis=(1, 2), keepdims=True) + 1e-300
    left, _, right = np.linalg.svd(overlap + _PREFER_IDENTITY * np.eye(4))
    return np.asarray(coordinates @ (left @ right - np.eye(4)) @ coordinates.mT)


class RotatedChain:
    """Runs a cell over `window`, so that it ends near the chain with the step `partner`.

    `linearised` gives the linear chain that stands in for a cell (N, τ). The noise is rotated over
    the last five relaxation times.
    """

    def __init__(
        self,
        integrator: Integrator,
        partner: Fraction,
        window: Fraction,
        linearised: Callable[[int, Fraction], LinearChain],
        relaxation_time: float,
    ) -> None:
        self.cell, self.method, self.window = integrator.cell, integrator.method, window
        tau = self.cell.tau
        period = tau * (tau / partner).denominator  # after which the two grids meet again
        self.length = min(window, period * math.ceil(RELAXATIONS * relaxation_time / period))
        self.modes = min(self.cell.modes, max(1, int(MOST_RESPONSES * partner / self.length)))
        fine, coarse = (linearised(self.modes, step) for step in (partner, tau))
        self.rotation = Rotation.between(fine, coarse, self.length)
        amplitudes, unit = np.sqrt(self.cell.variances), self.cell.time_unit
        self.noise = Increments(amplitudes, tau, unit)
        self.leading_noise = [Increments(amplitudes[: self.modes], h, unit) for h in (partner, tau)]

    def advance(
        self,
        paths: Floats,
        seeds: Seeds,
        end: Fraction,
        now_and_then: Callable[[], None] = lambda: None,
    ) -> Floats:
        """Take (seed, 2N) coefficients over the window that ends at `end`. NaN marks a failure."""
        results = []
        for first in range(0, len(seeds), LANES):
            # Full groups, so that a path's bits do not depend on how many there are.
            group = np.resize(np.arange(first, min(first + LANES, len(seeds))), LANES)
            states = paths[group]
            for increments in self.increments(np.asarray(seeds)[group], end, now_and_then):
                states = self.method.drive(states, increments)
                now_and_then()
            results.append(states)
        return np.concatenate(results)[: len(seeds)]

    def increments(
        self, seeds: Seeds, end: Fraction, now_and_then: Callable[[], None] = lambda: None
    ) -> Iterator[Floats]:
        """The window's rotated noise for eight seeds, in (step, mode, seed) pieces."""
        rotation, start = self.rotation, end - self.length
        ends = np.zeros((2, self.modes, 2, LANES))
        tables = rotation.fine, rotation.coarse[:, 2:]
        for total, rows, noise in zip(ends, tables, self.leading_noise, strict=True):
            for steps, increments in _pieces(noise, seeds, start, end):
                total += rows[:, :, steps] @ increments.swapaxes(0, 1)
                now_and_then()
        multiples = rotation.turn @ np.concatenate(ends, axis=1)
        for _, increments in _pieces(self.noise, seeds, end - self.window, start):
            yield increments
        for steps, increments in _pieces(self.noise, seeds, start, end):
            change = rotation.coarse[:, :, steps].mT @ multiples
            increments[:, : self.modes] += change.swapaxes(0, 1)
            yield increments


def _pieces(
    noise: Increments, seeds: Seeds, start: Fraction, end: Fraction
) -> Iterator[tuple[slice, Floats]]:
    """Yield the increments from `start` to `end` in pieces, each with the steps that it covers."""
    count, size = int((end - start) / noise.tau), max(16, _PIECE // noise.modes)
    for first in range(0, count, size):
        steps = min(size, count - first)
        yield slice(first, first + steps), noise(seeds, start + first * noise.tau, steps)
