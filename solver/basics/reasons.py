"""Why a result is missing or doubtful."""

from typing import NamedTuple

UNAVAILABLE = "unavailable"
"""The code of a reason that has no code of its own."""


class Reason(NamedTuple):
    """A cause: its `code` is for programs and stays, and its `text` is for people."""

    code: str
    text: str
