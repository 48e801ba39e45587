"""Time-stepping schemes. Each file holds the NumPy twin and the compiled step."""

from ..errors import InputError, suggestion
from ..kernel.jit import compiled
from ..kernel.memory import Rows
from ..kernel.system import System
from ..kernel.vector import Vector
from . import backward_euler, exponential, midpoint
from .base import Scheme

SCHEMES = (backward_euler.SCHEME, midpoint.SCHEME, exponential.SCHEME)


@compiled
def step(scheme: int, system: System, increment: Rows) -> Vector:
    """One step of SCHEMES[scheme]. A function as an argument would defeat Numba's disk cache."""
    if scheme == 0:
        return backward_euler.step(system, increment)
    if scheme == 1:
        return midpoint.step(system, increment)
    return exponential.step(system, increment)


def scheme_named(name: str) -> Scheme:
    known = {scheme.name: scheme for scheme in SCHEMES}
    plain = "-".join(name.lower().replace("_", " ").split())
    if plain not in known:
        raise InputError(f"unknown scheme {name!r}; {suggestion(plain, known)}")
    return known[plain]


__all__ = ["SCHEMES", "Scheme", "scheme_named", "step"]
