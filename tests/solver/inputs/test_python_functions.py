"""What runs is the function as it is at the call."""

import math
import pickle
from functools import partial
from types import SimpleNamespace

import numba
import numpy as np
import pytest
from scipy.special import erf

from ergowave.solver import Equation, InputError, Noise, simulate
from ergowave.solver.domains import Box
from ergowave.solver.formulas.python import PythonFunction
from ergowave.solver.inputs.coverage import Usage
from ergowave.solver.inputs.settling import settled
from ergowave.solver.inputs.sources import Setting

SMALL = {"modes": 4, "tau": "1/8", "end": 2, "seeds": 2}
GAIN = 1.0
TABLE = np.linspace(-100, 100, 5)


def paths(damping, **options):
    return simulate(Equation(damping=damping), Noise(4), **SMALL | options)


def settle(function, key="equation.damping"):
    return settled({key: function}, Setting(Box((1.0,)), {"eta": 1.0}), Usage((4,)))[key]


def by_branches(v):
    if abs(v) < 1:
        return v
    return math.copysign(1, v) if v < 5 else min(v - 4, 3)


def in_place(v):
    v *= 2
    return v


@pytest.mark.parametrize(
    ("function", "text"),
    [
        (lambda v: 0.5 * np.tanh(v), "0.5*tanh(v)"),
        (lambda v: math.sinh(v / 9) - -v, "sinh(v/9) - -v"),
        (np.arctan, "atan(v)"),
        (erf, "erf(v)"),
        (partial(np.multiply, np.float64(1) / 3), "1/3*v"),
        (
            lambda v: np.where(v > 0, v**3, np.clip(v, -1, 1)),
            "where(0 < v, v^3, min(max(v, -1), 1))",
        ),
        (numba.njit(lambda v: v * abs(v)), "v*abs(v)"),
        (in_place, "v*2"),
        (lambda v: 0, "0"),
    ],
)
def test_a_function_that_is_a_formula_becomes_one(function, text):
    assert settle(function) == text


def test_branches_are_traced_and_so_are_single_coefficients():
    assert settle(by_branches).startswith("where(abs(v) < 1, v, where(v < 5, ")
    assert settle(lambda u, v: u[0] * v[3], "observables.a") == "u[1]*v[4]"


class NotForNumba:
    def __call__(self, v):
        return np.interp(v, [-1, 1], [-1, 1])


def looping(v):
    while abs(v) > 1:
        v = v / abs(v)
    return v


def by_its_type(v):
    return np.clip(v, -1, 1) if isinstance(v, float | np.ndarray) else 0 * v


@pytest.mark.parametrize(
    "function", [lambda v: np.interp(v, [-1, 1], [-1, 1]), NotForNumba(), looping, by_its_type]
)
def test_one_that_is_no_formula_runs_as_it_is(function):
    assert isinstance(settle(function), PythonFunction)
    np.testing.assert_allclose(paths(function).v, paths("min(1, max(-1, v))").v, atol=1e-9)


@pytest.mark.parametrize("through", [lambda v: v, numba.njit(lambda v: np.interp(v, TABLE, TABLE))])
@pytest.mark.parametrize("holder", ["global", "closure", "attribute", "array"])
def test_a_value_that_changes_between_calls_is_seen(monkeypatch, holder, through):
    gain, thing, array = 1.0, SimpleNamespace(gain=1.0), np.ones(2)
    function = {
        "global": lambda v: GAIN * through(v) ** 3,
        "closure": lambda v: gain * through(v) ** 3,
        "attribute": lambda v: thing.gain * through(v) ** 3,
        "array": lambda v: array[1] * through(v) ** 3,
    }[holder]
    equation = Equation(damping=function)
    for gain in (1.0, 0.25):
        monkeypatch.setitem(globals(), "GAIN", gain)
        thing.gain = array[1] = gain
        found = simulate(equation, Noise(4), **SMALL)
        np.testing.assert_allclose(found.v, paths(f"{gain}*v^3").v, atol=1e-8)


@pytest.mark.slow
def test_an_observable_sees_a_change_too():
    weights = np.ones(4)
    own = {"a": lambda u, v: (weights * v).sum()}
    for weights[2] in (1.0, -7.0):
        found = paths("0", observables=own)
        np.testing.assert_allclose(found.value["a"], found.v @ weights, atol=1e-12)


def up_to_30(v):
    if abs(v) > 30:
        raise ValueError("off the table")
    return v


def picky(u, v):
    if v.sum() > 1000:
        raise KeyError("too fast")
    return v.sum()


def lookup(v):
    return TABLE[int(abs(v) / 10)] * 0 + v


@pytest.mark.parametrize(
    ("options", "kind", "message"),
    [
        ({"damping": up_to_30}, ValueError, r"calling up_to_30\(.*\) raised ValueError: off the"),
        ({"damping": lookup}, IndexError, "calling lookup.* raised IndexError"),
        ({"observables": {"a": picky}}, KeyError, "picky.* raised KeyError: 'too fast'"),
        ({"observables": {"a": lambda u, v: u[7]}}, IndexError, "turn 4 coefficients"),
        ({"observables": {"a": lambda u, v: u[int(v[0] / 99)]}}, IndexError, "turn 4 coefficients"),
        ({"observables": {"a": lambda u, v: u}}, TypeError, "4 numbers, not one"),
        ({"observables": {"a": lambda u, v, w: w}}, TypeError, "argument w, which gets nothing"),
        ({"damping": lambda v: None}, TypeError, "None, not a real number"),
    ],
)
@pytest.mark.slow
def test_what_a_function_raises_comes_out(options, kind, message):
    with pytest.raises(InputError, match=message) as raised:
        paths(**{"damping": "0", "v": [3000]} | options)
    assert isinstance(raised.value, kind)
    assert str(pickle.loads(pickle.dumps(raised.value))) == str(raised.value)


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda v: v * np.linalg.norm(v), "each point by itself"),
        (lambda v: v + np.random.default_rng().random(), "another value each time"),
        (lambda v: v ** (1 / 3), "not finite at v = -20"),
    ],
)
def test_a_function_with_no_clear_meaning_is_refused(function, message):
    with pytest.raises(InputError, match=message):
        paths(function)
