"""A term with a zero factor is no term."""

import numpy as np
import pytest

from ergowave import Equation, InputError, Noise, Study, simulate
from ergowave.solver.domains import Box
from ergowave.solver.formulas.function import Function
from ergowave.solver.formulas.parsing import parse
from ergowave.solver.formulas.pruning import pruned
from ergowave.solver.formulas.trees import evaluate
from ergowave.solver.problem.observables import parse_observable

NAMES = ("v", "u", "x", "t")
SMALL = {"modes": 4, "tau": "1/8", "end": 2, "seeds": 2}


@pytest.mark.parametrize(
    ("text", "a", "rest"),
    [
        ("a*sin(t)", 0, "0"),
        ("-a*v*abs(v)", 0, "0"),
        ("1 + a*u", 0, "1"),
        ("sin(a*t)", 0, "0"),
        ("x*cos(a*t)", 0, "x"),
        ("v*abs(v)^a", 0, "v"),
        ("(a - 1)*t", 1, "0"),
        ("a/2", 0, "0"),
        ("a*t/(1 + u^2) - v^3", 0, "-v^3"),
        ("a^t*v", 1, "v"),
        ("a*v^3 - v^3", 1, "0"),
        ("a*x*t + 3*v - t*x/2", 0.5, "3*v"),
        ("a*(v^3 + v) - 2*v^3", 2, "2*v"),
        ("where(a > 0, sin(t), v)", 0, "v"),
        ("where(a, v, sin(t))", 2, "v"),
        ("where(t < 1, a*v, 0)", 0, "0"),
    ],
)
def test_what_vanishes_is_not_read(text, a, rest):
    as_number = Function.of(text, NAMES, {"a": float(a)}).body
    as_parameter = pruned(parse(text, NAMES, numbers={"a": float(a)}))
    assert as_number == as_parameter == parse(rest, NAMES)
    point = dict(zip(NAMES, (0.3, -1.7, 0.6, 2.1), strict=True))
    whole = evaluate(parse(text, (*NAMES, "a")), point | {"a": float(a)})
    assert evaluate(as_number, point) == pytest.approx(whole, abs=1e-15)


@pytest.mark.parametrize(
    "text", ["v + 0.1*v + 0.2*v", "a*v^a/a", "(v + a) - 1", "sqrt(2*a)", "3*v^3 - v^3", "max(v, 0)"]
)
def test_any_other_formula_is_left_exactly_as_it_is(text):
    tree = parse(text, NAMES, None, {"a": 1.0})
    assert pruned(tree) == tree


@pytest.mark.parametrize("text", ["exp(1000 + 0*v)", "1/(0*v)", "eta*v/eta"])
def test_what_has_no_value_is_refused_and_not_folded(text):
    assert not isinstance(Equation(eta=0, damping=text).f.body, float)
    with pytest.raises(InputError, match="not finite"):
        simulate(Equation(eta=0, damping=text), Noise(), **SMALL)


def test_observables_are_pruned_inside_integrals_too():
    def read(text):
        return parse_observable(text, Box((1.0,)), {"eta": 0.0})

    assert read("integral(v^2 + eta*u^4) + integral(eta*u) + eta*u[1]") == read("integral(v^2)")


def test_a_point_of_a_sweep_is_the_equation_without_its_zero_terms():
    study = Study(
        parameters={"a": [0, 1]},
        equation={"forcing": "a*sin(t)", "damping": lambda v, a: a * np.exp(v)},
        noise={"multiplier": "1 + a*u"},
        initial={"u_variance": "a/k^2"},
    )
    without, with_terms = study.settled(domain := study.domain()).values()
    model = without.model(domain)
    assert model.equation.f.is_zero
    assert model.equation.h.is_zero
    assert model.gain == 1
    assert not without.initial.is_random
    assert with_terms.model(domain).equation.h.reads == {"t"}


def test_the_paths_have_the_bits_of_those_without_the_term():
    equation = Equation(damping="v^3 + 0*u*v", forcing=lambda x, t: 0 * np.sin(x * t))
    found = simulate(equation, Noise(multiplier="2 + 0*u"), **SMALL)
    expected = simulate(Equation(damping="v^3"), Noise(multiplier="2"), **SMALL)
    np.testing.assert_array_equal(found.v, expected.v)
