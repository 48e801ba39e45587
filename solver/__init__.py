"""The mathematics: arrays in, arrays out. `simulate` is the way in."""

if __name__ != "ergowave.solver":  # from the repository's root, Python would load a second copy
    raise ImportError(
        f"import ergowave.solver, not {__name__}: this folder is installed under that name"
    )

from .basics.errors import InputError, SimulationError
from .domains import Ball, Disk
from .in_memory import Paths
from .noise.given import Noise
from .problem.equation import Equation
from .simulation import simulate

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
