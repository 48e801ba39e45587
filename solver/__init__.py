"""The mathematics: arrays in, arrays out.

>>> paths = simulate(Equation(damping="sawtooth"), Noise(4.0), modes=8, tau="1/16", end=2, seeds=3)
>>> paths.u.shape
(3, 3, 8)
"""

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
