"""A term that jumps is told from one that rises steeply."""

import pytest

from ergowave.solver import Equation
from ergowave.solver.facts.assumptions import jumps


@pytest.mark.parametrize(
    ("damping", "expected"),
    [
        ("sign(v)", True),
        ("v^3 + 0.1*(v > 0.7)", True),
        ("tanh(50*v)", False),
        ("sawtooth", False),
        ("sign(v)*sqrt(abs(v))", False),
        ("0", False),
    ],
)
def test_a_jump_is_told_from_a_steep_rise(damping, expected):
    assert jumps(Equation(damping=damping).f) == expected
