"""The versions of the store's format, and the way from each to the next.

A migration changes the root's attributes in memory. They reach the disk in one write, when a run
next extends the store; until then the store stays as it is.
"""

from collections.abc import Callable
from typing import Any

FORMAT_VERSION = 2

Attributes = dict[str, Any]


def _from_format_1(attributes: Attributes) -> Attributes:
    """Its control has no stiffness, and it does not record the equation's time scales."""
    rest = dict(attributes)
    damping = rest.pop("control_damping")
    control = None if damping is None else {"damping": damping, "stiffness": 0.0}
    return rest | {"control": control, "linearization": None}


_MIGRATIONS: dict[int, Callable[[Attributes], Attributes]] = {1: _from_format_1}


def migrated(attributes: Attributes, version: int) -> Attributes:
    """The attributes of a store of that version, in the present format."""
    for old in range(version, FORMAT_VERSION):
        attributes = _MIGRATIONS[old](attributes)
    return attributes
