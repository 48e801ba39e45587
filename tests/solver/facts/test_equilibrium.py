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
    [
        ("v/2 + sin(u)", True),
        (lambda v: np.asarray(v) / 2, True),
        (lambda v, x: np.interp(x, [0, 1], [1, 4]) * v, True),
        ("v/2 + sin(v)", False),
    ],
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


def test_a_spring_that_is_negative_on_average_may_still_hold_the_string():
    ends = galerkin_truth.window(0, 0.2, 128) + galerkin_truth.window(0.8, 1, 128)
    lowest = np.linalg.eigvalsh(np.diag((np.pi * np.arange(1, 129)) ** 2) - 30 * ends)[0]
    for more in ("", " + tanh(u)/100"):
        found = facts(reaction="-30*(abs(x-0.5)>0.3)*u" + more)
        assert (found.has_equilibrium, found.escape) == (True, None)
        assert found.slowest_wave[0] == pytest.approx(lowest, abs=0.02)


@pytest.mark.parametrize(
    ("more", "settles"), [("", False), (" + tanh(u)", False), (" + u^3", True)]
)
def test_a_spring_that_is_positive_on_average_may_still_buckle_it(more, settles):
    found = facts(boundary="neumann", reaction="(1+10*cos(pi*x))*u" + more)
    assert (found.has_equilibrium, len(found.wells)) == (settles, 2 * settles)


@pytest.mark.parametrize(("strength", "settles"), [(1, True), (3, False)])
def test_a_patch_of_negative_friction_is_judged_by_the_wave_that_feels_it_most(strength, settles):
    """The mean friction is positive in both, and mode 1 has 1 - 0.387 strength."""
    assert facts(damping=f"-{strength}*(0.4 < x < 0.6)*v").has_equilibrium == settles


@pytest.mark.parametrize(
    ("power", "settles", "heavy"), [(0.83, False, []), (2, True, ["u"]), (5, True, [])]
)
def test_a_logarithmic_potential_holds_as_far_as_its_gibbs_density_falls(power, settles, heavy):
    """The density of the constant mode falls like |u|^-power, for power = 1/T."""
    equation, own = (
        Equation(boundary="neumann", reaction="u/(1+u^2)"),
        {"u": "u[1]", "b": "cos(u[1])"},
    )
    found = facts_of(model_of(equation, Noise((2 / power) ** 0.5, 0), extra_observables=own), (4,))
    assert found.has_equilibrium == settles
    assert [name for name in own if name in found.heavy_tailed] == heavy


def test_a_pull_that_is_lost_in_an_oscillation_is_undecided_and_not_refused():
    found = facts(boundary="neumann", reaction="sin(u) + tanh(u)/1000")
    assert (found.has_equilibrium, found.escape.code) == (True, "undecided")


def growth_rate(slope):
    """The top Lyapunov exponent under the multiplier slope u, and its error, by plain splitting."""
    k, rng, tau = np.arange(1, 9), np.random.default_rng(0), 0.01
    modes, w = galerkin_truth.sines((np.arange(32) + 0.5) / 32, 8), np.pi * k
    (u, v), logs = rng.normal(size=(2, 128, 8)), 0
    for step in range(-500, 3000):
        dw = rng.normal(size=u.shape) * tau**0.5 / k**2
        v = v - tau * v + slope * ((u / w @ modes.T) * (dw @ modes.T)) @ modes / 32
        u, v = u * np.cos(w * tau) + v * np.sin(w * tau), v * np.cos(w * tau) - u * np.sin(w * tau)
        size = np.sqrt((u**2 + v**2).sum(axis=1, keepdims=True))
        u, v, logs = u / size, v / size, logs + np.log(size) * (step >= 0)
    return logs.mean() / 30, logs.std() / 30 / 128**0.5


@pytest.mark.parametrize("slope", [4, 5, 7])
def test_where_second_moments_grow_the_paths_decide(slope):
    (rate, error), found = growth_rate(slope), facts(Noise(multiplier=f"1 + {slope}*u"))
    assert found.stand_in.feedback > 1
    assert abs(rate) > 4 * error
    assert (found.has_equilibrium, found.escape) == (rate < 0, None)
    assert ("energy" in found.heavy_tailed) == found.has_equilibrium


@pytest.mark.parametrize(("length", "settles"), [(2, False), (10, True)])
def test_a_multiplier_that_vanishes_at_rest_still_stirs_the_wells_beside_it(length, settles):
    found = facts(Noise(0.3, multiplier="u"), domain=[length], reaction="u^3 - u")
    assert found.has_equilibrium == settles


@pytest.mark.parametrize(
    ("keys", "code"),
    [
        ({"damping": "-u^2*v"}, "escape"),
        ({"damping": "(exp(abs(u)) - exp(2*abs(u)))*v"}, "escape"),
        ({"damping": "(x - 0.1)*v^3"}, "escape"),
        ({"damping": "2*cos(u)*v + tanh(v)"}, None),
        ({"damping": "(u^2 - 2)*v"}, None),
        ({"damping": "tanh(v) - 1.5*(x < 0.1)*v"}, None),
        ({"domain": [1, 1], "damping": "-1.5*(x < 0.1)*v"}, "undecided"),
        ({"domain": [1, 1], "damping": "-1.5*(x < 0.1)*v", "viscosity": 0.1}, None),
        ({"domain": [1, 1], "damping": "-0.9*(x < 0.1)*v"}, None),
    ],
    ids=str,
)
def test_a_friction_that_is_negative_somewhere_is_judged_by_the_waves(keys, code):
    found = facts(Noise(0.1), **keys)
    assert (found.has_equilibrium, found.escape and found.escape.code) == (True, code)


@pytest.mark.parametrize(("height", "settles"), [(1000, True), (1500, False)])
def test_a_fine_ripple_buckles_the_string_as_homogenisation_says(height, settles):
    assert (np.pi**2 > height**2 / (2 * (100 * np.pi) ** 2)) == settles
    assert facts(reaction=f"{height}*cos(100*pi*x)*u").has_equilibrium == settles
