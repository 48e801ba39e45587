"""The wells and running states of an equation, against roots and quadratures."""

import numpy as np
import pytest
from helpers import model_of
from scipy.integrate import quad, solve_ivp

from ergowave.solver import Equation, Noise
from ergowave.solver.gaussian.wells import find_wells
from ergowave.solver.problem.form import unseen_shift


def wells(noise=None, **keys):
    model = model_of(Equation(**{"boundary": "neumann"} | keys), noise or Noise(0.2))
    return find_wells(model, unseen_shift(model))


@pytest.mark.parametrize(
    ("reaction", "levels"),
    [
        ("u^3", [0]),
        ("8*u*(1-u)*(1-2*u)", [1, 0]),
        ("10*u*(u-0.4)*(u-1)", [1, 0]),
        ("(u-300)+(u-300)^3", [300]),
        ("(u-300)^3-(u-300)", [301, 299]),
        ("u*(u^2-1)*(u^2-4)", [2, -2, 0]),
        ("u - sign(u)", [1, -1]),
        ("1e9*((1e-9*u)^3 - 1e-9*u)", [1e9, -1e9]),
        (lambda u: np.polyval([1, 0, -1, 0], u), [1, -1]),
        ("-u - u^3", []),
    ],
)
def test_flat_wells_are_the_rising_roots_of_the_force_from_the_deepest_on(reaction, levels):
    found = [sum(well.state.u[:1]) for well in wells(reaction=reaction)]
    assert found == pytest.approx(levels, rel=1e-6, abs=1e-6)


def test_a_dead_zone_is_one_well():
    assert len(wells(reaction="sign(u)*max(abs(u) - 1, 0)")) == 1


@pytest.mark.parametrize(("length", "count"), [(3, 1), (3.3, 2)])
def test_a_held_string_buckles_into_two_wells_beyond_the_length_pi(length, count):
    assert len(wells(domain=[length], boundary="dirichlet", reaction="u^3-u")) == count


def test_a_wall_is_a_well_where_the_medium_pins_it():
    found = wells(domain=[12], reaction="(0.2 + 3*(abs(x - 6) > 1))*(u^3 - u)")
    assert sorted(abs(well.state.u[0]) > 1 for well in found) == [False, False, True, True]


@pytest.mark.parametrize("eta", [0.1, 0.3, 0.5, 2])
def test_a_junction_has_a_running_state_if_its_pendulum_keeps_turning(eta):
    path = solve_ivp(
        lambda _, y: [y[1], 0.5 - eta * y[1] - np.sin(y[0])], (0, 300), [0, 9], rtol=1e-8
    )
    locked, *running = wells(eta=eta, reaction="sin(u)", forcing=0.5)
    assert locked.state.u == pytest.approx([np.pi / 6])
    assert [x.state.velocity for x in running] == pytest.approx(
        [0.5 / eta] * int(path.y[1, -1] > 0.1)
    )


def test_a_friction_with_two_stable_speeds_has_two_running_states():
    assert [x.state.velocity for x in wells(eta=0, damping="v^3 - v")] == pytest.approx([1, -1])


def test_the_odds_of_a_well_bound_its_gibbs_weight_only_under_white_noise():
    keys = {"reaction": "10*u*(u-0.4)*(u-1)", "domain": [0.5]}

    def density(u):  # of a flat field, at the temperature 0.01
        return np.exp(-0.5 * 10 * (u**4 / 4 - 1.4 * u**3 / 3 + 0.2 * u**2) / 0.01)

    weight = quad(density, -1, 0.4)[0] / quad(density, 0.4, 2)[0]
    assert weight < wells(Noise(0.02**0.5, decay=0), **keys)[1].odds < 100 * weight
    assert wells(Noise(0.02**0.5, decay=1), **keys)[1].odds == 1


@pytest.mark.parametrize(
    ("tilt", "eta"), [(0.99, 0.98), (0.3, 0.2), (0.9, 0.75), (-0.5, 0.33), (0.9, 1)]
)
def test_a_path_from_the_running_state_keeps_running_also_near_its_fold(tilt, eta):
    def runs(start):
        path = solve_ivp(
            lambda _, y: [y[1], tilt - eta * y[1] - np.sin(y[0])], (0, 900), start, rtol=1e-8
        )
        return abs(path.y[0, -1]) > 200

    _, *running = wells(eta=eta, reaction="sin(u)", forcing=tilt)
    assert len(running) == runs([0, 20 * tilt])
    assert all(runs([well.state.u[0], well.state.velocity]) for well in running)


def test_a_narrow_well_far_from_the_usual_one_is_found():
    found = wells(Noise(1, 0), reaction="u + 600*(u-20)*exp(-(u-20)^2)")
    assert [sum(well.state.u[:1]) for well in found] == pytest.approx([20, 0], abs=0.05)


def test_a_limit_cycle_counts_only_beside_another_attractor():
    """The friction vanishes where H = (u² + v²)/2 is 3 ± √5, and the larger of these attracts."""
    energy = "((u^2 + v^2)/2)"
    _, cycle = wells(eta=0.2, reaction="u", damping=f"(-0.3*{energy} + 0.05*{energy}^2)*v")
    assert cycle.is_cycle
    assert cycle.state.u[0] == pytest.approx((2 * (3 + 5**0.5)) ** 0.5, rel=0.1)
    assert len(wells(eta=0, reaction="u", damping="(u^2 - 1)*v")) == 1
