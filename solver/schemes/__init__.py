"""Time-stepping schemes. Each file has its step in NumPy, and for the kernel."""

from typing import Any

from ..basics.arrays import scalar
from ..basics.errors import InputError, suggestion
from ..problem.stepping import Scheme, own_scheme
from . import backward_euler, exponential, midpoint

SCHEMES = (backward_euler.SCHEME, midpoint.SCHEME, exponential.SCHEME)
DEFAULT_SCHEME = backward_euler.SCHEME


def scheme_from(given: Any) -> Scheme:
    """The built-in scheme of this name, or a scheme made from a user's step function."""
    return own_scheme(given) if callable(given) else scheme_named(given)


def scheme_named(name: str) -> Scheme:
    """The built-in scheme of this name, in any letter case, with - or _ or a space."""
    name = str(scalar(name))
    known = {scheme.name: scheme for scheme in SCHEMES}
    plain = "-".join(name.lower().replace("_", " ").split())
    if plain not in known:
        raise InputError(
            f"unknown scheme {name!r}; {suggestion(plain, known)} (your own come from --schemes "
            "FILE.py, or as Python functions)"
        )
    return known[plain]
