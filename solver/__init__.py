"""The mathematics: arrays in, arrays out. `simulate` is the way in."""

from .domains import Ball, Disk
from .equation import Equation, Noise
from .errors import InputError, SimulationError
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
