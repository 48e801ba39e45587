"""The mathematics: arrays in, arrays out. `simulate` is the way in."""

from .basics.errors import InputError, SimulationError
from .domains import Ball, Disk
from .problem.equation import Equation, Noise
from .simulation import Paths, simulate

__all__ = [
    "Ball",
    "Disk",
    "Equation",
    "InputError",
    "Noise",
    "Paths",
    "SimulationError",
    "simulate",
]
