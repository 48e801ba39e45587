"""Time-stepping schemes. Each file has its step in NumPy, and for the kernel."""

from ..arrays import scalar
from ..errors import InputError, suggestion
from ..stepping import Scheme
from . import backward_euler, exponential, midpoint

SCHEMES = (backward_euler.SCHEME, midpoint.SCHEME, exponential.SCHEME)
DEFAULT_SCHEME = backward_euler.SCHEME


def scheme_named(name: str) -> Scheme:
    name = str(scalar(name))
    known = {scheme.name: scheme for scheme in SCHEMES}
    plain = "-".join(name.lower().replace("_", " ").split())
    if plain not in known:
        raise InputError(f"unknown scheme {name!r}; {suggestion(plain, known)}")
    return known[plain]
