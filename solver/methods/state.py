"""The state of a path: one row of numbers, from which it goes on bit for bit.

Stores keep these rows as checkpoints, so the layout is part of their format.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum
from fractions import Fraction

import numpy as np

from ..basics.arrays import Flags, Floats, Integers
from ..readers.times import show

Seeds = Sequence[int] | Integers

FAILED_STEP, FAILURE = -2, -1
"""The last two columns: the step at which the path ended early, and why. Both are 0 until then."""

OVERFLOWED, UNSOLVED, STOPPED = 1.0, 2.0, 3.0
"""A path that has met its stop has ended, and has not failed."""


class Spare(IntEnum):
    """What a seed's spare normals are for. Each takes two nodes of the noise, from this one on."""

    CONTROL = 0
    START = 2
    SECOND_START = 4
    COLOUR = 6


@dataclass(frozen=True)
class Layout:
    """Where each part of a state lies in its row. The coefficients of u come before those of v."""

    modes: int
    observables: int
    controlled: bool

    @property
    def paths(self) -> int:
        """How many paths a state holds: its own, and the control path if there is one."""
        return 2 if self.controlled else 1

    @property
    def path(self) -> slice:
        return slice(0, 2 * self.modes)

    @property
    def control(self) -> slice:
        """The control path's coefficients. The slice is empty if there is no control."""
        return slice(self.path.stop, 2 * self.modes * self.paths)

    @property
    def averages(self) -> slice:
        """The observables' means over all steps so far: on the path, then on the control."""
        return slice(self.control.stop, self.control.stop + self.observables * self.paths)

    @property
    def size(self) -> int:
        return int(self.averages.stop) - FAILED_STEP


@dataclass(frozen=True)
class Failure:
    """A path that has failed. It is NaN from `time` on."""

    seed: int
    time: Fraction
    unsolved: bool

    def __str__(self) -> str:
        cause = "the implicit step did not converge" if self.unsolved else "the path overflowed"
        return f"seed {self.seed}: {cause} at t = {show(self.time)}"


def has_ended(states: Floats) -> Flags:
    return np.asarray(states[:, FAILURE] != 0)


def has_failed(states: Floats) -> Flags:
    return np.asarray(has_ended(states) & (states[:, FAILURE] != STOPPED))


def failures(states: Floats, seeds: Seeds, tau: Fraction) -> list[Failure]:
    """The paths among `states` that failed, each with its seed, time and cause."""
    return [
        Failure(int(seed), int(state[FAILED_STEP]) * tau, bool(state[FAILURE] == UNSOLVED))
        for seed, state, failed in zip(seeds, states, has_failed(states), strict=False)
        if failed
    ]
