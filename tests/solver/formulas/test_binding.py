"""A Python function gets its variables by name, wherever it serves."""

import pickle
from functools import partial

import numpy as np
import pytest
from scipy.interpolate import CubicSpline

from ergowave import Disk, Equation, InputError, Noise, simulate
from ergowave.solver.domains import Box
from ergowave.solver.inputs.coverage import Usage, of_states
from ergowave.solver.inputs.settling import settled
from ergowave.solver.inputs.sources import Setting

LINE, SQUARE, DISK = Box((1.0,)), Box((1.0, 1.0)), Disk()
NUMBERS, PARAMETERS = {"eta": 0.5, "mass": 3.0, "speed": 7.0}, {"a": 1.5}
POINT = {"u": 0.3, "v": -1.7, "x": 0.6, "y": 0.2, "t": 2.1, "k": 3.0, "lam": 11.0}
SMALL = {"modes": 4, "tau": "1/8", "end": 2, "seeds": 2}
START, SPECTRUM, OBSERVABLE = "initial.u", "noise.spectrum", "observables.o"
DAMPING, FORCING, MULTIPLIER = "equation.damping", "equation.forcing", "noise.multiplier"

CASES = [
    (DISK, START, lambda r, theta: (1 - r**2) * np.cos(theta), "(1 - r^2)*cos(theta)"),
    (DISK, START, lambda r=0.0: 1 - r, "1 - r"),
    (DISK, START, lambda x, y, r=0.2: r * x + y, "0.2*x + y"),
    (SQUARE, START, lambda y, x: x - 2 * y, "x - 2*y"),
    (SQUARE, START, lambda y: y, "y"),
    (SQUARE, START, lambda xi, eta: xi - 2 * eta, "x - 2*y"),
    (SQUARE, START, lambda *point: point[0] - 2 * point[1], "x - 2*y"),
    (SQUARE, START, np.arctan2, "atan2(x, y)"),
    (LINE, START, lambda r: r, "x"),
    (LINE, SPECTRUM, lambda lam, k: k / lam, "k/lam"),
    (LINE, SPECTRUM, lambda lam, n: n / lam, "k/lam"),
    (LINE, SPECTRUM, lambda a, b: a / b, "k/lam"),
    (LINE, SPECTRUM, lambda k, a: k**-a, "k^-a"),
    (LINE, "initial.u_variance", lambda k: 1 / k, "1/k"),
    (LINE, OBSERVABLE, lambda v, u: v[0] - 2 * u[1], "v[1] - 2*u[2]"),
    (LINE, OBSERVABLE, lambda v: v[0], "v[1]"),
    (LINE, OBSERVABLE, lambda v, mass: mass * v[0], "3*v[1]"),
    (LINE, OBSERVABLE, lambda u, speed: speed[0], "v[1]"),
    (LINE, OBSERVABLE, lambda u, eta=2.0: eta * u[0], "2*u[1]"),
    (DISK, DAMPING, lambda r, v: r * v, "r*v"),
    (LINE, DAMPING, lambda v, *, x: x * v, "x*v"),
    (LINE, DAMPING, lambda a, v, x: a * x * v, "a*x*v"),
    (LINE, DAMPING, lambda x: x**3, "v^3"),
    (LINE, DAMPING, lambda speed, x: x * speed, "x*v"),
    (LINE, DAMPING, lambda w, eta: eta * w, "0.5*v"),
    (LINE, DAMPING, lambda v, eta=2.0: eta * v, "2*v"),
    (LINE, DAMPING, lambda v, a=9.0: a * v, "1.5*v"),
    (LINE, DAMPING, lambda v, x=(2.0, 3.0): x[1] * v, "3*v"),
    (LINE, FORCING, lambda x, t=0.0: x * np.sin(t), "x*sin(t)"),
    (LINE, FORCING, lambda x, c=2.0, t=None: c * x * t, "2*x*t"),
    (LINE, FORCING, partial(lambda x, t: x * t, t=4.0), "4*x"),
    (LINE, MULTIPLIER, np.cos, "cos(u)"),
    (LINE, MULTIPLIER, lambda eta: np.sqrt(2 * eta), "1"),
]


@pytest.mark.parametrize(("domain", "key", "python", "text"), CASES)
def test_a_function_means_what_the_formula_with_its_names_does(domain, key, python, text):
    setting = Setting(domain, NUMBERS)

    def value(source):
        function = setting.function(key, source)
        if key == OBSERVABLE:
            return of_states(function, np.array([[[0.3, 0.5], [-1.7, 1.1]]]))
        return function.at(POINT)

    python, text = (setting.with_parameters(key, each, PARAMETERS) for each in (python, text))
    traced = settled({key: python}, setting, Usage((2,)))[key]
    assert isinstance(traced, str)
    sent = pickle.loads(pickle.dumps(setting.function(key, python).body))
    for source in (python, traced, sent):
        np.testing.assert_allclose(value(source), value(text), rtol=1e-14)


@pytest.mark.parametrize(("domain", "key", "python", "text"), CASES)
def test_np_vectorize_keeps_the_names(domain, key, python, text):
    setting = Setting(domain, NUMBERS)
    plain, wrapped = (
        setting.function(key, setting.with_parameters(key, each, PARAMETERS)).body.binding
        for each in (python, _vectorized(python))
    )
    assert wrapped == plain


def _vectorized(python):
    if isinstance(python, partial):
        return partial(np.vectorize(python.func), **python.keywords)
    return np.vectorize(python)


def test_a_function_without_names_is_told_to_take_a_lambda():
    with pytest.raises(InputError, match="sin does not say which variable it takes"):
        Setting(LINE, NUMBERS).function(FORCING, np.sin)


def test_the_options_of_a_library_keep_their_defaults():
    spline = CubicSpline([0, 0.5, 1], [0, 1, 0])  # it takes (x, nu=0, extrapolate=None)
    assert Setting(SQUARE, {}).function(START, spline).at(POINT) == pytest.approx(4 * 0.6 * 0.4)


@pytest.mark.parametrize(
    ("key", "python"),
    [(START, lambda r, phi: r), (DAMPING, lambda v, c: c * v), (FORCING, lambda s: s)],
)
def test_an_argument_that_gets_nothing_is_named(key, python):
    with pytest.raises(InputError, match=r"argument (phi|c|s), which gets nothing.*r, theta"):
        Setting(DISK, NUMBERS).function(key, python)


@pytest.mark.parametrize(
    ("key", "python", "words"),
    [
        (DAMPING, lambda v, eta=2: v, "eta = 2, and keeps it, although the equation has eta = 0.5"),
        (DAMPING, lambda v, a=2: v, "a = 2, but gets the study's parameter a"),
        (SPECTRUM, lambda k, s=2: k, "s = 2, but gets lam by its position"),
        (DAMPING, lambda v, eta=0.5, a=1.5, t=0, c=2: v, None),
    ],
)
def test_a_default_that_may_mislead_gives_a_warning(key, python, words):
    setting = Setting(LINE, NUMBERS)
    found = setting.doubts_about_defaults({key: setting.with_parameters(key, python, PARAMETERS)})
    assert [words in text for text in found] == ([True] if words else [])


@pytest.mark.slow
def test_simulate_binds_functions_that_cannot_be_traced(caplog):
    def shuffled_euler(tau, dw, v, u, *, system):
        v = system.solve(u, v - tau * system.eigenvalues * u + dw, tau)
        return u + tau * v, v

    found = simulate(
        Equation(eta=0.5, forcing=lambda x, t=0.0, eta=2.0: eta * x * np.interp(t, [0, 9], [0, 9])),
        Noise(spectrum=lambda lam, k: np.asarray(k) / lam),
        scheme=shuffled_euler,
        observables={"o": lambda v, u: v.sum() - 2 * u.sum()},
        **SMALL,
    )
    assert "keeps it, although the equation has eta = 0.5" in caplog.text
    as_formula = Equation(eta=0.5, forcing="max(2*x*t, -1)")  # which is taken on the grid too
    expected = simulate(as_formula, Noise(spectrum="k/lam"), **SMALL)
    np.testing.assert_allclose(found.v, expected.v, atol=1e-8)
    np.testing.assert_allclose(found.value["o"], (found.v - 2 * found.u).sum(axis=2), atol=1e-12)
