"""The law of a coloured noise over a stretch of time.

The force ξ solves θ dξ = -ξ dt + dβ. A step takes its integral I in place of Δβ. Everything is said
of y = θξ, which has the unit of I.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

_SERIES_BELOW = 0.05
"""Below so many correlation times, a - 2 tanh(a/2) loses more to cancellation than its series."""
FORGOTTEN = 40.0
"""After so many correlation times, what is left of ξ is below rounding."""


@dataclass(frozen=True)
class Stretch:
    """A stretch of this `length`, over which y goes from y₀ to y₁."""

    theta: float
    length: float

    @property
    def level(self) -> float:
        """The variance of y."""
        return self.theta / 2

    @property
    def kept(self) -> float:
        """The correlation of y₀ and y₁."""
        return math.exp(-self.length / self.theta)

    @property
    def lost(self) -> float:
        """One less that. It is also the mean of I for each unit of y₀."""
        return -math.expm1(-self.length / self.theta)

    @property
    def fresh(self) -> float:
        """The variance of one end, given the other."""
        return self.level * self.lost * (1 + self.kept)

    @property
    def blend(self) -> float:
        """Given both ends, the mean of I is this times their sum."""
        return math.tanh(self.length / self.theta / 2)

    @property
    def rest(self) -> float:
        """The variance of I, given both ends."""
        if (a := self.length / self.theta) >= _SERIES_BELOW:
            return self.length - 2 * self.theta * self.blend
        return self.length * a**2 * (1 / 12 - a**2 * (1 / 120 - a**2 * (17 / 20160)))

    @property
    def variance(self) -> float:
        """The variance of I."""
        return self.blend**2 * self.theta * (1 + self.kept) + self.rest

    @property
    def neighbours(self) -> float:
        """The covariance of I with the integral over the next such stretch."""
        return self.level * self.lost**2


class Middle(NamedTuple):
    """The law of a stretch's middle, given y at its ends and its whole integral I.

    The first half's integral is I/2 + lean (y₀ - y₁) + scatter n, and y in the middle is
    of_ends (y₀ + y₁) + of_integral I + deviation n′, for independent standard normals n and n′.
    """

    lean: float
    scatter: float
    of_ends: float
    of_integral: float
    deviation: float

    @classmethod
    def of(cls, whole: Stretch) -> "Middle":
        half, (pull, deviation) = Stretch(whole.theta, whole.length / 2), between_ends(whole)
        total = 4 * (half.blend * deviation) ** 2 + 2 * half.rest  # the variance of I
        gain = 2 * half.blend * deviation**2 / total
        return cls(
            lean=half.blend / 2,
            scatter=math.sqrt(half.rest / 2),
            of_ends=pull - gain * whole.blend,
            of_integral=gain,
            deviation=deviation * math.sqrt(2 * half.rest / total),
        )


def between_ends(whole: Stretch) -> tuple[float, float]:
    """Given y at the ends alone: the factor on their sum for the middle, and its deviation."""
    kept = Stretch(whole.theta, whole.length / 2).kept
    return kept / (1 + kept**2), math.sqrt(whole.level * whole.blend)


def bridge_variance(whole: Stretch) -> float:
    """The variance of the first half's integral less the second's. For white noise, the length."""
    middle = Middle.of(whole)
    return 4 * (middle.lean**2 * whole.theta * whole.lost + middle.scatter**2)


def levels_above(theta: float) -> int:
    """The least n for which y is independent at times that are 2ⁿ units apart."""
    return max(0, math.ceil(math.log2(FORGOTTEN * theta)))
