"""The errors that the solver raises on purpose."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches


class InputError(ValueError):
    """Something that the user gave cannot be used. The message names the cause and the fix."""


class SimulationError(ArithmeticError):
    """A path overflowed, or an implicit step had no solution. The message names seed and time."""


class FunctionError(InputError):
    """A user's Python function raised. It is also of the class of what was raised."""

    @classmethod
    def of(cls, message: str, error: Exception) -> "FunctionError":
        try:
            return type(cls.__name__, (cls, type(error)), {})(message)  # type: ignore[no-any-return]
        except TypeError:
            return cls(message)

    def __init__(self, message: str) -> None:
        self.args = (message,)

    def __str__(self) -> str:
        return str(self.args[0])

    def __reduce__(self) -> tuple[type, tuple[str]]:
        return FunctionError, (str(self),)


@contextmanager
def blame(key: str) -> Iterator[None]:
    """Put a key in front of the message of any InputError."""
    try:
        yield
    except InputError as error:
        error.args = (f"{key}: {error}",)
        raise


def suggestion(word: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown word: the nearest known one, or all of them."""
    choices = sorted(known)
    if close := get_close_matches(word, choices, n=1):
        return f"did you mean {close[0]!r}?"
    return f"choose from {', '.join(choices)}" if choices else "only numbers are allowed here"
