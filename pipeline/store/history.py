"""The commands that have written to a store.

A driver's claim says what it was asked to do. That becomes an entry of the history when the driver
first changes the store, so a command with nothing to do leaves no trace.
"""

from dataclasses import asdict, dataclass

from .chunks import group_metadata, read_attributes
from .claim import holder
from .location import Location

HISTORY = "history"


@dataclass(frozen=True)
class PastCommand:
    """One command that wrote to a store."""

    date: str
    """When it began, in UTC and ISO 8601. It is empty if that is not known."""
    version: str
    command: str
    asked: str
    """What it was asked for, in words."""


_LOST = PastCommand("", "", "unknown", "the history up to here was damaged")


def _read(location: Location) -> tuple[list[PastCommand], str]:
    """The entries, and the token of the claim that made the last of them."""
    try:
        found = read_attributes(location.root, HISTORY) or {"entries": [], "token": ""}
        return [PastCommand(**{k: str(x) for k, x in e.items()}) for e in found["entries"]], found[
            "token"
        ]
    except (AttributeError, KeyError, TypeError, ValueError):
        return [_LOST], ""


def history_of(location: Location) -> list[PastCommand]:
    return _read(location)[0]


def remember(location: Location) -> None:
    """Add the command that holds the claim to the history, unless it is there already."""
    location = location.root
    (entries, token), claimed = _read(location), holder(location)
    if "entry" in claimed and claimed["token"] != token:
        listed = [*map(asdict, entries), claimed["entry"]]
        content = group_metadata({"entries": listed, "token": claimed["token"]})
        location.put(f"{HISTORY}/zarr.json", content)
