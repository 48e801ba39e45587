"""How a variable of the estimates declares itself."""

from dataclasses import dataclass
from enum import Enum, StrEnum, auto


class Need(StrEnum):
    """What a study must have for a quantity to exist."""

    SECOND_START = "a second start"
    EQUILIBRIUM = "an equilibrium"
    """An observable that drifts has none, although the others do."""
    WHOLE_LAW = "a stationary law of the whole state"
    NOISE = "noise"


class Degrees(Enum):
    """Where the degrees of freedom of a quantity's error come from."""

    STATIONARY_MEAN = auto()
    """They are those of the observable's stationary mean, or the fewest of any observable's."""
    SEEDS = auto()
    """The error is the spread over the seeds at a fixed time."""
    SECOND_START = auto()
    """The error is the spread over the seeds of the second start."""


@dataclass(frozen=True)
class Quantity:
    """A variable of the estimates. Its standard error comes with it, as `<name>_se`."""

    name: str
    dimensions: tuple[str, ...]
    meaning: str
    needs: tuple[Need, ...] = ()
    degrees: Degrees = Degrees.STATIONARY_MEAN
    always: bool = False
    """Whether every dataset has the variable, if only as NaN."""
    bar_needs: tuple[Need, ...] = ()
    """What its standard error needs, beyond what its value does."""


CELL = ("modes", "tau")
