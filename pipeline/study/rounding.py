"""Numbers in a list that differ only by rounding, such as 3*0.1 and 0.3, are one value.

The spelling that a store saw first stays the label of its point. Only 0 is always exact, because a
term with that factor is absent, which it is not with the 6e-17 that np.arange gives in its place.
"""

from collections.abc import Sequence
from typing import Any

_RELATIVE = 1e-13
"""np.linspace and np.arange err by an ulp of their range, which is up to 500 ulps of a value."""

_ABOUT_ZERO = 1e-15
"""What they give in place of 0 is below this share of the range on either side of it."""


def same_value(number: Any, known: Sequence[Any]) -> Any:
    """The known label that equals `number`, or else the one within rounding; or else `number`."""
    if not isinstance(number, float) or number in known:
        return number
    numbers = [each for each in known if isinstance(each, float)]
    reach = min(max([0.0, *numbers]), -min([0.0, *numbers]))
    for each in sorted(numbers, key=lambda each: abs(each - number)):
        is_zero = not (each and number) and abs(each - number) <= _ABOUT_ZERO * reach
        if is_zero or abs(each - number) <= _RELATIVE * abs(number):
            return each
    return number


def merged(stored: Sequence[Any], given: Sequence[Any]) -> list[Any]:
    """The given numbers, each once, and in the store's spelling if it has one."""
    found: list[Any] = []
    numbers = [each for each in (*stored, *given) if isinstance(each, float)]
    landmarks = [0.0, min(numbers, default=0.0), max(numbers, default=0.0)]
    for number in sorted(given, key=lambda number: len(repr(number))):
        is_zero = number not in stored and same_value(number, landmarks) == 0
        found.append(0.0 if is_zero else same_value(number, [*stored, *found]))
    return sorted(set(found))
