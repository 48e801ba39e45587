"""Times as exact rationals, so that 0.1 is 1/10 and step counts never drift."""

import ast
import math
import numbers
import operator
from collections.abc import Callable
from fractions import Fraction
from typing import Any

import numpy as np

from ..basics.arrays import Floats, scalar
from ..basics.errors import InputError
from ..formulas.grammar import read_syntax
from ..formulas.parsing import CONSTANTS, FUNCTIONS, parse

Time = Fraction | int | float | str

DEFAULT_RECORD_EVERY = Fraction(1)
SHORTEST_TIME, LONGEST_TIME = 1e-30, 1e30
"""The limits on any time, within which no power of it that the solver forms can overflow."""
_MOST_DIGITS = 10**12
"""The largest denominator of a time, once its leading zeros are taken off."""
_ARITHMETIC: dict[type, Callable[[Fraction, Fraction], Fraction]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
}


class InexactTimeError(InputError):
    """A time such as 2π, which no step can divide."""

    def __init__(self, number: float) -> None:
        near = Fraction(number).limit_denominator(100 * math.ceil(1 / (abs(number) or 1)))
        super().__init__(f'times are exact fractions, and {number:.6g}… is none; write "{near}"')
        self.number = number


def rational(value: Any) -> Fraction:
    """The number that a person means by 0.1, 1/65, "1/65" or "2^-6"."""
    value = scalar(value)
    if isinstance(value, bool) or not isinstance(value, numbers.Real | str):
        raise InputError('expected a number, such as 0.25, "1/64" or "2^-6"')
    if isinstance(value, str):
        number = parse(value, ())  # names what is wrong, and bounds the depth
        assert isinstance(number, float)
        return _exact(read_syntax(value, CONSTANTS, FUNCTIONS), number)
    if isinstance(value, numbers.Rational):
        return Fraction(int(value.numerator), int(value.denominator))
    number = float(value)
    if not math.isfinite(number):
        raise InputError(f"{number} is not a finite number")
    # A float such as 1/65 has lost its denominator; the simplest fraction brings it back.
    simple = Fraction(number).limit_denominator(1 << 24)
    return simple if float(simple) == number else Fraction(repr(number))


def time_step(value: Any) -> Fraction:
    try:
        step = rational(value)
    except InexactTimeError as error:
        near = Fraction(2) ** round(math.log2(abs(error.number)))
        raise InputError(f'a step has to be an exact fraction; write tau = "{near}"') from None
    if not SHORTEST_TIME <= step <= LONGEST_TIME:
        given = show(step) if abs(step) < 1e300 else "that"
        raise InputError(f"a time step must lie between 1e-30 and 1e30, not {given:.30}")
    return plain(step)


def plain(time: Fraction) -> Fraction:
    """The time itself, unless it has so many digits that it is a rounded number."""
    digits = Fraction(10) ** -min(math.floor(math.log10(time or 1)) + 1, 0)
    if min(time.denominator, (time * digits).denominator) > _MOST_DIGITS:
        near = show((time * digits).limit_denominator(10**4) / digits)
        raise InputError(f'{float(time)} has too many digits; write a fraction, such as "{near}"')
    return time


def time_stamps(count: int, interval: Fraction) -> Floats:
    """The times 0 to count * interval. Each is rounded once, so that 3 * 0.1 is 0.3."""
    return np.arange(count + 1.0) * interval.numerator / interval.denominator


def show(time: Fraction) -> str:
    """The shorter of the fraction and its exact decimal; `rational` reads either back."""
    decimal = f"{float(time):.12g}"
    return min(decimal, str(time), key=len) if Fraction(decimal) == time else str(time)


def _exact(node: ast.expr, whole: float) -> Fraction:
    """Evaluate a part of a formula in fractions. `whole` is the value of the whole formula."""
    match node:
        case ast.Constant(number):
            return rational(number)
        case ast.UnaryOp(ast.UAdd(), operand):
            return _exact(operand, whole)
        case ast.UnaryOp(ast.USub(), operand):
            return -_exact(operand, whole)
        case ast.BinOp(left, ast.Pow(), right):
            base, power = _exact(left, whole), _exact(right, whole)
            size = max(base.numerator.bit_length(), base.denominator.bit_length())
            if power.denominator == 1 and size * abs(power) <= 1000 and (base or power >= 0):
                return base ** int(power)
        case ast.BinOp(left, sign, right):
            divisor = _exact(right, whole)
            if divisor or not isinstance(sign, ast.Div):
                return _ARITHMETIC[type(sign)](_exact(left, whole), divisor)
    if SHORTEST_TIME < whole < LONGEST_TIME:
        raise InexactTimeError(whole)
    raise InputError('expected a plain fraction, such as 0.25, "1/64" or "2^-6"')
