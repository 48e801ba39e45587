"""Derivatives of formulas, against central differences."""

import numpy as np
import pytest

from ergowave.solver.formulas.derivatives import derivative, is_algebraic
from ergowave.solver.formulas.parsing import parse
from ergowave.solver.formulas.trees import evaluate


@pytest.mark.parametrize(
    "formula",
    [
        "v^3 - 2*v + 1",
        "1 - v*abs(v)",
        "sign(v)*abs(v)^1.5",
        "v/sqrt(1 + v^2)",
        "2^v + (1 + v^2)^v",
        "max(v, v^2) - min(2*v, 1)",
        "where(v > 1, v^2, -v) + (v < 0)",
    ],
)
def test_a_derivative_is_the_limit_of_differences(formula):
    tree, v = parse(formula, ("v",)), np.linspace(-2.03, 2.01, 30)
    assert is_algebraic(tree)
    expected = (evaluate(tree, {"v": v + 1e-6}) - evaluate(tree, {"v": v - 1e-6})) / 2e-6
    np.testing.assert_allclose(evaluate(derivative(tree, "v"), {"v": v}), expected, 1e-7, 1e-8)
