"""Elementary functions on whole vectors, to a few units in the last place.

LLVM would call the C library once per lane.
"""

import math
from collections.abc import Callable, Sequence

from ...formulas.sawtooth import ROUNDING
from ...formulas.trees import Operations
from .vector import (
    DOUBLE,
    SINGLE,
    WORD,
    Operand,
    Vector,
    bits,
    clamp,
    declare,
    from_bits,
    sqrt,
    where,
)

# Adding this rounds to a whole number, and leaves that number in the lowest bits.
_ROUNDER = 1.5 * 2.0**52
# Each constant in parts that are short enough for products with whole numbers to be exact.
_LOG_2 = (0.6931471803691238, 1.9082149292705877e-10)
_PI = (3.1415926534682512, 1.2154201012607932e-10, 4.044532497591901e-21)
_SIGN = 1 << 63
_INFINITY = float("inf")


def polynomial(x: Vector, coefficients: Sequence[float]) -> Vector:
    """Horner's rule on the even and the odd powers apart, which halves the chain of latencies."""
    square = x * x

    def horner(terms: Sequence[float]) -> Vector:
        total = x.like(terms[-1])
        for term in reversed(terms[:-1]):
            total = total * square + term
        return total

    return horner(coefficients[::2]) + x * horner(coefficients[1::2])


def sine_series(x: Vector, terms: int) -> Vector:
    return x * polynomial(x * x, [(-1) ** k / math.factorial(2 * k + 1) for k in range(terms)])


def cosine_series(x: Vector, terms: int) -> Vector:
    return polynomial(x * x, [(-1) ** k / math.factorial(2 * k) for k in range(terms)])


def log_of_normal_number(x: Vector) -> Vector:
    """log x for 1e-307 < x < inf, from x = 2^k m with m near 1 and the series of atanh."""
    exponent = (bits(x) + (0x3FF0000000000000 - 0x3FE6A09E667F3BCD)) >> 52
    mantissa = from_bits(bits(x) - ((exponent - 1023) << 52))
    k = from_bits(exponent | 0x4330000000000000) - (2.0**52 + 1023)
    s = (mantissa - 1.0) / (mantissa + 1.0)
    return k * math.log(2) + s * polynomial(s * s, [2 / (2 * j + 1) for j in range(10)])


def log(x: Vector) -> Vector:
    tiny = x < 1e-300
    result = log_of_normal_number(where(tiny, x * 2.0**100, x)) - where(
        tiny, 100 * math.log(2), 0.0
    )
    return where((x > 0.0) & (x < _INFINITY), result, where(x.equals(0.0), -_INFINITY, sqrt(x)))


def _split_exp(x: Vector) -> tuple[Vector, Vector]:
    """Reduce the exponential's range: return k and p with exp x = 2^k (1 + p)."""
    k = (x * (1 / math.log(2)) + _ROUNDER) - _ROUNDER
    r = (x - k * _LOG_2[0]) - k * _LOG_2[1]
    return k, r * polynomial(r, [1 / math.factorial(j + 1) for j in range(13)])


def _power_of_two(k: Vector) -> Vector:
    return from_bits(bits(k + (_ROUNDER + 1023)) << 52)


def exp(x: Vector) -> Vector:
    k, p = _split_exp(clamp(x, -750.0, 750.0))
    half = (k * 0.5 + _ROUNDER) - _ROUNDER  # two factors, so that the result can overflow
    return (1.0 + p) * _power_of_two(half) * _power_of_two(k - half)


def tanh(x: Vector) -> Vector:
    k, p = _split_exp(clamp(x + x, -40.0, 40.0))
    scale = _power_of_two(k)
    expm1 = scale * p + (scale - 1.0)
    return expm1 / (expm1 + 2.0)


def _shifted_sine(x: Vector, half_turns: float) -> Vector:
    """Compute sin(x + π half_turns), after subtracting a multiple of π in three parts."""
    rounded = (x * (1 / math.pi) + half_turns) + _ROUNDER
    k = (rounded - _ROUNDER) - half_turns
    for part in _PI:
        x = x - k * part
    return from_bits(bits(sine_series(clamp(x, -2.0, 2.0), 11)) ^ (bits(rounded) << 63))


def power(base: Vector, exponent: Operand) -> Vector:
    """Raise to a power, by products and square roots if it is a small constant multiple of 1/4."""
    if isinstance(exponent, Vector) or (4 * exponent) % 1 or abs(exponent) > 64:
        return base.intrinsic("pow", exponent)
    if (2 * exponent) % 1:
        return power(sqrt(base), 2 * exponent)
    if exponent < 0:
        return 1.0 / power(base, -exponent)
    if exponent < 2:
        whole = base if exponent >= 1 else base.like(1.0)
        return whole * sqrt(base) if exponent % 1 else whole
    root = power(base, exponent // 2)
    return root * root * power(base, exponent % 2)


def sawtooth(v: Vector) -> Vector:
    """`formulas.sawtooth`, with each tooth centred on its climb from m(m+1)/2 - 2 to m(m+1)/2 - 1.

    Teeth then meet in the middle of a straight stretch, so single precision is enough to find m.
    """
    y = abs(v) * 2.0 + 4.0
    m = sqrt(y.cast("fptrunc", SINGLE))
    m = m.intrinsic("floor").cast("fpext", DOUBLE)
    fall = m * m - y
    ahead = fall + m + 1.0  # twice the distance to the middle of the climb
    reach = where(abs(ahead) < 1 + 2 * ROUNDING, abs(ahead), 1 + 2 * ROUNDING)
    scale = (8 * ROUNDING) ** -0.5
    bend = reach * scale - (1 - 2 * ROUNDING) * scale
    bend = where(bend > 0.0, bend, 0.0)
    climb = (reach - bend * bend).intrinsic("copysign", ahead)
    return from_bits(bits((fall - m * climb) * 0.125 + 0.25) ^ (bits(v) & _SIGN))


def mod(a: Vector, b: Vector) -> Vector:
    """The remainder of a / b, with the sign of b, as in Python."""
    rest = _per_lane("fmod")(a, b)
    return where((rest * b) < 0.0, rest + b, rest)


def _per_lane(name: str) -> Callable[..., Vector]:
    """The C library's function of this name, called on each lane in turn."""

    def function(*arguments: Vector) -> Vector:
        builder, result = arguments[0].builder, arguments[0].value
        for lane in map(WORD, range(arguments[0].lanes)):
            numbers = [builder.extract_element(x.value, lane) for x in arguments]
            number = builder.call(declare(builder, name, DOUBLE, len(numbers)), numbers)
            result = builder.insert_element(result, number, lane)
        return arguments[0].new(result)

    return function


_FROM_C = "acos acosh asin asinh atan atan2 atanh cbrt cosh erf erfc expm1 hypot log10 log1p log2"
VECTOR: Operations = {
    "+": lambda a, b: a + b,
    "-": lambda a, b: a - b,
    "*": lambda a, b: a * b,
    "/": lambda a, b: a / b,
    "^": power,
    "<": lambda a, b: where(a < b, 1.0, 0.0),
    "<=": lambda a, b: where(a <= b, 1.0, 0.0),
    "==": lambda a, b: where(a.equals(b), 1.0, 0.0),
    "abs": abs,
    "ceil": lambda x: x.intrinsic("ceil"),
    "cos": lambda x: _shifted_sine(x, 0.5),
    "exp": exp,
    "floor": lambda x: x.intrinsic("floor"),
    "log": log,
    "max": lambda a, b: where(a < b, b, where(a >= b, a, a + b)),
    "min": lambda a, b: where(a > b, b, where(a <= b, a, a + b)),
    "mod": mod,
    "sawtooth": sawtooth,
    "sign": lambda x: where(x > 0.0, 1.0, where(x < 0.0, -1.0, x)),
    "sin": lambda x: _shifted_sine(x, 0.0),
    "sqrt": sqrt,
    "tanh": tanh,
    "where": lambda condition, yes, no: where(condition.equals(0.0), no, yes),
    **{name: _per_lane(name) for name in [*_FROM_C.split(), "sinh", "tan"]},
}
