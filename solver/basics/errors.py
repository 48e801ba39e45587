"""The errors that the solver raises on purpose."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from difflib import get_close_matches


class InputError(ValueError):
    """Something that was given cannot be used. The message names the cause and the fix.

    Examples:
        >>> ergowave.Study(equation={"dampng": "v^3"})
        Traceback (most recent call last):
        ergowave.solver.basics.errors.InputError: equation: unknown key 'dampng'; did you mean ...
    """


class SimulationError(ArithmeticError):
    """A path overflowed, or an implicit step had no solution. The message names seed and time.

    Examples:
        >>> from ergowave import Equation, Noise, simulate
        >>> stiff = Equation(damping="v^3")
        >>> simulate(stiff, Noise(), modes=2, tau=1, end=9, v="100", scheme="exponential")
        Traceback (most recent call last):
        ergowave.solver.basics.errors.SimulationError: seed 0: the path overflowed at t = ...
    """


class FunctionError(InputError):
    """A user's Python function raised an exception. This error is also of that one's class."""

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


def listed(words: Sequence[str], conjunction: str = "and") -> str:
    """Join words as a sentence does, as in "a, b and c"."""
    return f" {conjunction} ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))
