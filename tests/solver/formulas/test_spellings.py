"""Formulas as mathematicians and MATLAB or Mathematica users type them."""

import math
import random
import re

import numpy as np
import parser_fuzz
import pytest
from random_formulas import POINTS, STYLES, draw

from ergowave.solver import Ball, Disk, InputError
from ergowave.solver.formulas.parsing import parse
from ergowave.solver.formulas.printing import formula
from ergowave.solver.formulas.trees import evaluate
from ergowave.solver.problem.observables import parse_observable

NAMES = ["u", "v", "x", "y", "k", "lam", "eta"]


@pytest.mark.parametrize("style", STYLES)
def test_random_formulas_have_their_values_in_every_spelling(style):
    rng = random.Random(0)
    for _ in range(400):
        text, value, _ = draw(rng, style)
        tree = parse(text, POINTS)
        np.testing.assert_allclose(evaluate(tree, POINTS), value, 1e-7, 1e-9, err_msg=text)
        assert parse(formula(tree), POINTS) == tree


def test_broken_text_is_refused_and_pythons_arithmetic_keeps_its_meaning():
    rng = random.Random(1)
    outcomes = {parser_fuzz.trial(parser_fuzz.text_for(rng)) for _ in range(3000)}
    assert outcomes == {"refused", "read", "read as Python does"}


@pytest.mark.parametrize(
    ("typed", "plain"),
    [
        ("2v", "2*v"),
        ("2 pi x", "2*pi*x"),
        ("x(1-x)", "x*(1 - x)"),
        ("xy(1-x)(1-y)", "x*y*(1 - x)*(1 - y)"),
        ("xy^2", "x*y^2"),
        ("x^2(1-x)", "x^2*(1 - x)"),
        ("v(1 - v^2)", "v*(1 - v^2)"),
        ("v²u + v^2 u", "v^2*u + v^2*u"),
        ("|v|*v + |v|v + v|v|", "abs(v)*v + abs(v)*v + v*abs(v)"),
        ("||v| - 1| + |u||v|", "abs(abs(v) - 1) + abs(u)*abs(v)"),
        ("v.^3 ./ 2 .* u", "v^3/2*u"),
        ("Sin[Pi x]", "sin(pi*x)"),
        ("sin(πx) + sin(2πx)", "sin(pi*x) + sin(2*pi*x)"),
        ("sin 2πx cos y + tanh v", "sin(2*pi*x)*cos(y) + tanh(v)"),
        ("sin^2(x) + cos²(x)", "sin(x)^2 + cos(x)^2"),
        ("√(1 + v²) + √2 x", "sqrt(1 + v^2) + sqrt(2)*x"),
        ("0<x<0.5", "(0 < x)*(x < 0.5)"),
        ("x > 0 and not y >= 1", "(0 < x)*(1 - (1 <= y))"),
        ("(x<0)|(x>1)|(y~=2)", "max(max(x < 0, 1 < x), 1 - (y == 2))"),
        ("If[x < 1, Abs[v], Max[u, v, 0]]", "where(x < 1, abs(v), max(max(u, v), 0))"),
        ("λ_k^-2 + lam(k) + ηv", "lam^-2 + lam + eta*v"),
        ("2e-3v + 2e^x + 2exp(x)", "0.002*v + 2*e^x + 2*exp(x)"),
        # These were read so from the start.
        ("1/2π", "pi/2"),
        ("sin(x<=2)", "sin(2 >= x)"),
        ("−V^2", "-(v^2)"),
        ("2^3^2 + 1_000 + 0x10", "1528"),
        ("ln(v)⁻¹", "log(v)^-1"),
        ("(sin)(v) × max(v, 2.,)", "sin(v)*max(v, 2)"),
    ],
)
def test_what_has_one_reading_is_read(typed, plain):
    assert parse(typed, NAMES) == parse(plain, NAMES)


@pytest.mark.parametrize(
    ("typed", "first", "second"),
    [
        ("1/2v", "(1/2)*v", "1/(2*v)"),
        ("1/2πx", "(1/2)*pi", "1/(2*pi)"),
        ("u/xy", "(u/x)*y", "u/(x*y)"),
        ("e^-2x", "(e^(-2))*x", "e^(-2*x)"),
        ("x^2y", "(x^2)*y", "x^(2*y)"),
        ("sin^-1(x)", "asin(x)", "1/sin(x)"),
    ],
)
def test_what_has_two_readings_is_refused_with_both(typed, first, second):
    with pytest.raises(InputError, match=re.escape(f"write {first} or {second}")):
        parse(typed, NAMES)
    assert parse(first, NAMES) != parse(second, NAMES)


@pytest.mark.parametrize(
    ("typed", "hint"),
    [
        ("f(v) = v^3", "write only the right side, v^3"),
        ("@(v) v.^3", "write only the right side, v.^3"),
        ("sin x/2", "show how far sin reaches"),
        ("sinx", "write sin(x)"),
        ("v3", "write v^3"),
        ("v 3", "write *3, or write ^3"),
        ("ux", "as u_x, in an observable"),
        ("eta(v)", "write eta*(v)"),
        ("u(1 - x)", "u is not a function here"),
        ("|2|v|-1|", "write abs("),
        ("|x|y|-1|", "write abs("),
        ("(v + 1", "a '(' is not closed"),
        ("v + 1)", "a ')' closes nothing"),
        ("v +", "something has to follow '+'"),
        ("v */ 2", "'/' cannot follow '*'"),
        ("v % 2", "mod(a, b)"),
        ("v and u", "take comparisons"),
        ("ArcTan[x, y]", "atan2(y, x)"),
        ("Log[2, x]", "log(x)/log(b)"),
        ("r", "write hypot(x, y)"),
        ("sqtr(v)", "did you mean 'sqrt'?"),
    ],
)
def test_a_hint_fits_the_mistake(typed, hint):
    with pytest.raises(InputError, match=re.escape(hint)):
        parse(typed, NAMES)


@pytest.mark.parametrize("typed", ["asech(v)", "sinc(v)", "erfi(v)", "acot(v)", "sqr(v)", "theta"])
def test_no_other_mathematics_is_suggested(typed):
    with pytest.raises(InputError, match="unknown") as refusal:
        parse(typed, ["v", "eta"])
    assert "did you mean" not in str(refusal.value)


@pytest.mark.parametrize(
    ("typed", "value"),
    [
        ("sech(x)", 2 / (math.exp(-0.7) + math.exp(0.7))),
        ("erf(x)", math.erf(-0.7)),
        ("asinh(x)", math.asinh(-0.7)),
        ("log10(-1000x/0.7)", 3),
        ("atan2(1, x)", math.pi - math.atan(1 / 0.7)),
        ("cbrt(x)", -(0.7 ** (1 / 3))),
        ("floor(x) + Ceiling[x]", -1),
        ("mod(x, 2)", 1.3),
        ("hypot(x, 2.4)", 2.5),
        ("heaviside(x) + UnitStep[-x]", 1),
    ],
)
def test_the_functions_of_a_calculator(typed, value):
    assert evaluate(parse(typed, ["x"]), {"x": -0.7}) == pytest.approx(value, rel=1e-14)


def test_round_domains_have_polar_coordinates():
    point = {"x": -1.0, "y": 1.0, "z": -math.sqrt(2)}

    def at(text, domain):
        return evaluate(parse(text, "xyz", None, domain.coordinates), point)

    assert [at(name, Disk()) for name in ("r", "θ")] == pytest.approx([2**0.5, 0.75 * math.pi])
    assert [at(name, Ball()) for name in ("r^2", "theta", "phi")] == pytest.approx(
        [4, 0.75 * math.pi, 0.75 * math.pi]
    )


def test_observables_know_eta_and_the_fields_in_an_integral():
    def read(text):
        return parse_observable(text, Disk(), {"eta": 0.25})

    assert read("eta kinetic + 2u(0, 0)v[2]") == read("0.25*kinetic + 2*u(0, 0)*v[2]")
    assert read("integral(eta r u(x, y)^2)") == read("integral(0.25*hypot(x, y)*u^2)")
    with pytest.raises(InputError, match="integral takes one argument, not 2"):
        read("integral(u^2, x)")
    with pytest.raises(InputError, match="only inside integral"):
        read("r*energy")
