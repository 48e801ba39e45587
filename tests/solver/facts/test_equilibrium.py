"""The whole friction and the whole restoring force decide whether there is an equilibrium."""

import math

import galerkin_truth
import numpy as np
import pytest
from helpers import model_of
from solver_helpers import linearized

from ergowave.solver import Equation, Noise
from ergowave.solver.domains import Box
from ergowave.solver.facts.record import facts_of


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
    found = facts_of(model_of(equation, Noise(keys.get("amplitude", 1), spectrum="k == 1")), (4,))
    assert found.has_equilibrium == settles
    assert (settles and found.escape is None) == confined


def facts(noise=None, **keys):
    return facts_of(model_of(Equation(**keys), noise or Noise()), (4,))


@pytest.mark.parametrize(
    "keys",
    [
        {"damping": "-12*u"},
        {"eta": 0, "damping": "v - 9.9*u"},
        {"speed": 0.1, "reaction": "-0.01*pi^2*u"},
        {"eta": 0.1 * 3, "damping": "-0.3*v"},
    ],
)
def test_what_pushes_outwards_or_cancels_has_none_however_it_is_typed(keys):
    assert not facts(**keys).has_equilibrium


def test_a_multiplier_of_no_noise_changes_nothing():
    assert facts(Noise(0, multiplier="1 + sin(t)")).has_equilibrium


@pytest.mark.parametrize(
    ("damping", "has_limit"),
    [("v/2 + sin(u)", True), (lambda v: np.asarray(v) / 2, True), ("v/2 + sin(v)", False)],
)
def test_white_noise_needs_point_values_only_of_what_is_read_nonlinearly(damping, has_limit):
    assert (facts(Noise(decay=0), damping=damping).no_limit is None) == has_limit


@pytest.mark.parametrize(("damping", "has_limit"), [("v^3 - v", False), ("v^3 + v", True)])
def test_without_noise_there_is_a_limit_only_if_rest_is_stable(damping, has_limit):
    assert (facts(Noise(0), eta=0, damping=damping).no_limit is None) == has_limit


@pytest.mark.parametrize("strength", [80, 90])
def test_a_local_spring_buckles_the_string_when_its_lowest_eigenvalue_is_negative(strength):
    stiffness = np.diag((np.pi * np.arange(1, 129)) ** 2) - strength * galerkin_truth.window(
        0.4, 0.45, 128
    )
    lowest, found = (
        np.linalg.eigvalsh(stiffness)[0],
        facts(reaction=f"-{strength}*(0.4 < x < 0.45)*u"),
    )
    assert found.slowest_wave[0] == pytest.approx(lowest, abs=0.01)
    assert found.has_equilibrium == (lowest > 0) == (strength == 80)


@pytest.mark.parametrize(("strength", "settles"), [(30, True), (300, False)])
def test_a_narrow_multiplier_is_judged_by_what_the_modes_feel(strength, settles):
    noise = Noise(multiplier=f"1 + {strength}*(abs(x - 0.5) < 0.005)*u")
    assert facts(noise).has_equilibrium == settles
