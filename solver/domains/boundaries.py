"""The conditions on a domain's boundary."""

from typing import Any

from ..basics.errors import InputError, suggestion
from ..readers import values

DIRICHLET, NEUMANN, PERIODIC = KINDS = "dirichlet", "neumann", "periodic"

Boundary = str | tuple[str, ...]
"""One kind for the whole boundary or, on a box, one for each axis."""

_OTHER_NAMES = {"fixed": DIRICHLET, "free": NEUMANN}
_IN_WORDS = {DIRICHLET: "u = 0", NEUMANN: "∂u/∂n = 0", PERIODIC: "periodic"}


def boundary_from(given: Any) -> Boundary:
    """Read a user's boundary condition: one kind, or a list with one for each axis."""
    kinds = tuple(_OTHER_NAMES.get(word, word) for word in map(values.key, values.items(given, 3)))
    for kind in kinds or ("",):
        if kind not in KINDS:
            raise InputError(f"unknown boundary {kind[:40]!r}; {suggestion(kind, KINDS)}")
    return kinds if len(kinds) > 1 else kinds[0]


def plain_form(boundary: Boundary) -> Boundary:
    """Replace a list in which all axes have the same kind by that kind."""
    return boundary[0] if len(set(boundary)) == 1 else boundary


def without_axes(boundary: Boundary) -> str:
    """Check the condition for a domain that is not a box, which has no axes to tell apart."""
    if boundary not in (DIRICHLET, NEUMANN):
        raise InputError('"periodic" and lists need a box; here, choose "dirichlet" or "neumann"')
    return str(boundary)


def in_words(boundary: Boundary) -> str:
    if isinstance(boundary, tuple):
        parts = zip(boundary, "xyz", strict=False)
        return ", ".join(f"{_IN_WORDS[kind]} in {axis}" for kind, axis in parts)
    return _IN_WORDS[boundary] + ("" if boundary == PERIODIC else " on its boundary")
