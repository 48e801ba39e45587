"""Choices that a study leaves open, and that have to stay as they are once it has paths."""

from collections.abc import Collection
from dataclasses import dataclass
from fractions import Fraction

from ..basics.errors import InputError
from ..readers.times import show

SHORTEST_STEP, LONGEST_STEP = Fraction(1, 2**20), Fraction(1000)
"""The steps that the noise can serve, in its unit of time. The first is the finest level of its
tree, and a step costs a draw for each whole unit that it spans."""

_LONGEST_MEMORY = 2**30
"""The longest correlation time, in units. The shortest step then still changes the force."""
_MOST_DENOMINATOR = 2**61
"""The noise's clock counts in 64-bit whole numbers, which it doubles."""


@dataclass(frozen=True)
class Conventions:
    """A store keeps these with its paths."""

    time_unit: Fraction = Fraction(1)
    """The length of the intervals on which each seed's Brownian path is built."""
    samples_shapes: bool = False
    """Whether shapes in space are sampled at fixed points, as formats 1 and 2 did."""

    @property
    def thins_meshes(self) -> bool:
        """Whether a fine mesh's force may have a thinned rule, which came with the same format."""
        return not self.samples_shapes


def _serves(unit: Fraction, tau: Fraction) -> bool:
    step = tau / unit
    return SHORTEST_STEP <= step <= LONGEST_STEP and step.denominator <= _MOST_DENOMINATOR


def time_unit_for(steps: Collection[Fraction], record_every: Fraction) -> Fraction:
    """The noise's unit of time for a study that names none: 1, if that serves its steps."""
    for unit in (Fraction(1), record_every):
        if all(_serves(unit, tau) for tau in steps):
            return unit
    return max(steps)


def check_steps(unit: Fraction, steps: Collection[Fraction]) -> None:
    """Refuse steps that a noise with this unit of time cannot serve."""
    if not (unserved := [tau for tau in steps if not _serves(unit, tau)]):
        return
    advice = "the steps of one study may differ by a factor of 2^20 at most"
    if all(_serves(max(steps), tau) for tau in steps):
        advice = f'write time_unit = "{show(max(steps))}" under [noise], and use a new store'
    raise InputError(
        f"tau = {show(unserved[0])} is not between 2^-20 and {LONGEST_STEP} times the noise's "
        f"unit of time, {show(unit)}; {advice}"
    )


def check_correlation_time(unit: Fraction, theta: float) -> None:
    if theta > _LONGEST_MEMORY * unit:
        raise InputError(
            f"noise.correlation_time is more than 2^30 times the noise's unit of time, "
            f"{show(unit)}; for a force that does not change, use equation.forcing"
        )
