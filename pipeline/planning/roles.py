"""The roles of simulated paths: where they start, and what they are for."""

from dataclasses import dataclass
from enum import StrEnum
from typing import Self


@dataclass(frozen=True)
class StudyStart:
    """Initial data that the study gives: [initial], or the second start of [contraction]."""

    is_second: bool = False


@dataclass(frozen=True)
class StationaryStart:
    """A draw from the stationary law of the control path, which is Gaussian."""

    enlargement: float = 1.0
    """The factor on every mode of the draw."""
    displacement: float = 0.0
    """What is then added to the first mode of u, in its standard deviations."""


@dataclass(frozen=True)
class WellStart:
    """Such a draw, with its mean moved to the ensemble's well or running state."""


Start = StudyStart | StationaryStart | WellStart

INITIAL, SECOND = StudyStart(), StudyStart(is_second=True)


class Role(StrEnum):
    """Why a set of paths is simulated. The value is its word in a store and in `status`."""

    start: Start

    def __new__(cls, word: str, start: Start = INITIAL) -> Self:
        role = str.__new__(cls, word)
        role._value_, role.start = word, start
        return role

    MAIN = "main", INITIAL
    """The paths of a sweep's cell."""
    TWIN = "twin", SECOND
    """They share the main paths' noise, so the distance between the two shows the contraction."""
    LATE = "late", SECOND
    """They begin when the main paths have settled, and share their noise from then on."""
    FINE = "fine", INITIAL
    """The main paths again, briefly, on twice the quadrature, to measure the quadrature's error."""
    SETTLED = "settled", StationaryStart()
    """The paths that `estimate` averages over."""
    PROBE = "probe", StationaryStart()
    """The settled paths again, on twice the quadrature."""
    DISTANT = "distant", StationaryStart(enlargement=2.0, displacement=4.0)
    """They start far from the settled paths, to measure what is left of the start."""
    WELL = "well", WellStart()
    """They start in another well than the settled paths, to see whether the two mix."""
    DISPLACED = "displaced", StationaryStart(displacement=4.0)
    """What stores of format 1 have in place of the distant paths."""


CELL_ROLES = (Role.MAIN, Role.TWIN)
"""The paths that every cell of a sweep has: those from each of the study's starts."""

ANSWERING_ROLES = (Role.MAIN, Role.SETTLED)
"""The paths that a user asked for, by `run` or by `estimate`. The others check them."""
