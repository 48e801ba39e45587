"""Small pieces of mathematical notation in plain Unicode, for tables, figures and the terminal."""

import math

from ergowave.solver.readers.times import rational, show

RAISED, LOWERED = "⁻⁰¹²³⁴⁵⁶⁷⁸⁹", "₋₀₁₂₃₄₅₆₇₈₉"
PLAIN = "-0123456789"

_SCHEMES = {
    "backward-euler": "backward Euler",
    "midpoint": "implicit midpoint",
}


def power(base: int, exponent: int) -> str:
    """Write a power with a raised exponent, such as "2⁻⁸"."""
    return f"{base}{str(exponent).translate(str.maketrans(PLAIN, RAISED))}"


def step(tau: float) -> str:
    """Write a time step as a fraction, such as "1/64"."""
    return show(rational(float(tau)))


def steps_as_printed(taus: list[float]) -> list[str]:
    """Write time steps as papers do: as powers of two if all are such, or else as fractions."""
    exponents = [math.log2(tau) for tau in taus]
    if all(exponent.is_integer() for exponent in exponents):
        return [power(2, int(exponent)) for exponent in exponents]
    return [str(rational(tau)) for tau in taus]


def scheme_as_printed(name: str) -> str:
    """A scheme's name as it stands in a table's heading or a legend."""
    return _SCHEMES.get(name, name)
