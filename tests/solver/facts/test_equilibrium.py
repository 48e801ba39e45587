"""The whole friction and the whole restoring force decide whether there is an equilibrium."""

import math

import pytest
from helpers import model_of
from solver_helpers import linearized

from ergowave.solver import Equation, Noise
from ergowave.solver.domains import Box
from ergowave.solver.problem.form import is_confined


@pytest.mark.parametrize(
    ("keys", "settles", "confined"),
    [
        ({"eta": 0, "damping": "v^3 - v"}, True, True),
        ({"eta": 0, "damping": "tanh(v)"}, True, True),
        ({"eta": 0, "damping": "sin(v)"}, True, False),
        ({"eta": 0, "damping": "sin(v)", "amplitude": 4}, False, False),
        ({"eta": 0, "damping": "v*exp(-v^2)"}, False, False),
        ({"damping": "-1.5*v"}, False, False),
        ({"reaction": "-10*u"}, False, False),
        ({"damping": "-0.001*v^3"}, True, False),
        ({"reaction": "-u^3"}, True, False),
    ],
)
def test_the_whole_friction_decides_whether_there_is_an_equilibrium(keys, settles, confined):
    assert math.isfinite(linearized(**keys).relaxation_time(Box((1,)))) == settles
    equation = Equation(**{key: value for key, value in keys.items() if key != "amplitude"})
    assert is_confined(model_of(equation, Noise())) == confined
