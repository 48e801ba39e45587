"""The increments of the paths have the known Hölder exponent."""

from analysis_helpers import within


def test_the_holder_exponent_of_the_linear_equation(linear):
    cell = linear.sel(modes=32)
    assert within(cell, "holder_exponent", 0.5, 2)
    assert not within(cell, "holder_exponent", 0.6, 2)
