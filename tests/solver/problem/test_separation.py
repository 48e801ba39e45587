"""A term is split into shapes and factors, as it is written or by its values."""

import numpy as np
import pytest

from ergowave.solver.domains import Box
from ergowave.solver.problem.scales import Scales
from ergowave.solver.problem.separation import split
from ergowave.solver.problem.skeleton_products import products_in
from ergowave.solver.problem.terms import DAMPING

LINE = Box((1.0,))
POINTS = dict(zip("vutx", np.random.default_rng(0).random((4, 500)), strict=True))


def sum_of(products):
    return sum(shape.at(POINTS) * factor.at(POINTS) for shape, factor in products)


@pytest.mark.parametrize(
    ("formula", "shapes", "is_whole"),
    [
        ("(1 + 2*(x > 0.6))*v", 1, True),
        ("x*v^3 - 2*x*v + sin(v)", 1, True),
        ("where(x > 0.5, sqrt(x - 0.5)*v, v^3)", 2, True),
        ("where(v > 0.5, x*v, cos(x))", 2, True),
        ("abs(x*v)*v/(1 + x)", 1, True),
        ("(x*v)^3", 1, True),
        ("v*exp(-((x - 0.3)^2 + (t - 0.5)^2)/0.1)", 1, True),
        ("exp(500*x - 500*t)", 0, False),
        ("tanh(x*v) + x*u", 1, False),
    ],
)
def test_the_parts_of_a_formula_add_up_to_it(formula, shapes, is_whole):
    term = DAMPING.function(formula, LINE, {})
    uniform, products, mixed = split(term, LINE)
    assert (len(products), mixed.is_zero) == (shapes, is_whole)
    assert not any("x" in f.reads for f in (uniform, *(factor for _, factor in products)))
    whole = uniform.at(POINTS) + sum_of(products) + mixed.at(POINTS)
    np.testing.assert_allclose(whole, term.at(POINTS), rtol=1e-12, atol=1e-14)


@pytest.mark.parametrize(
    ("source", "count"),
    [
        (lambda v, x: np.asarray(v) ** 3 * (abs(x - 0.4) < 1e-3), 1),
        (lambda v, x, t: np.where(x > 0.5, np.tanh(v), np.asarray(v) * np.sin(t)), 2),
        ("tanh((1 + (x > 0.5))*v)", 2),
    ],
)
def test_a_few_products_are_found_by_values(source, count):
    term = DAMPING.function(source, LINE, {})
    products = products_in(term, LINE, Scales())
    assert len(products) == count
    np.testing.assert_allclose(sum_of(products), term.at(POINTS), atol=1e-9)


def test_what_is_no_short_sum_gets_no_products():
    assert products_in(DAMPING.function("tanh(x*v)", LINE, {}), LINE, Scales()) == ()
