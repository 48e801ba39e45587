"""Limits of studies with a mean state, shapes or wells, against values that are derived here."""

import galerkin_truth
import numpy as np
import pytest
from exact_answers import Box, Gibbs
from scipy.integrate import solve_bvp

from ergowave import InputError, Study, estimate
from ergowave.pipeline.limit import design, refinement

CHANNEL = {"boundary": ["periodic", "dirichlet"]}
WHITE = {"decay": 0}


def limit(tmp_path, equation, noise, phi, **goal):
    study = Study(equation=equation, noise=noise, observables={"phi": phi})
    return estimate(study, tmp_path, "phi", **goal)


def assert_covers(found, truth, wrong):
    assert found.converged
    assert abs(found.value - truth) <= found.error < abs(found.value - wrong)


@pytest.mark.parametrize("length", [3, 50])
def test_a_load_is_not_lost_in_a_channel_where_few_modes_have_any_of_it(tmp_path, length):
    equation = CHANNEL | {"domain": [length, 1], "forcing": 1}
    found = limit(tmp_path, equation, {"amplitude": 0.1, "decay": 3}, "u(1, 0.1)", rtol=0.05)
    assert_covers(found, 0.1 * 0.9 / 2, wrong=4 / np.pi**3 * np.sin(0.1 * np.pi))
    assert found.steps == 0


@pytest.mark.slow
def test_nor_under_a_reaction(tmp_path):
    y = np.linspace(0, 1, 50)
    across = solve_bvp(
        lambda _, u: [u[1], u[0] ** 3 - 10],
        lambda a, b: [a[0], b[0]],
        y,
        np.zeros((2, 50)),
        tol=1e-8,
    )
    equation = CHANNEL | {"domain": [5, 1], "forcing": 10, "reaction": "u^3"}
    found = limit(tmp_path, equation, {"amplitude": 0.01}, "u(1, 0.1)")
    assert_covers(found, across.sol(0.1)[0], wrong=0.45)


def test_a_ripple_of_a_load_beyond_the_first_eigenpairs_counts(tmp_path):
    found = limit(
        tmp_path, {"forcing": "sin(pi*x) + 900*sin(900*pi*x)"}, {"amplitude": 0}, "energy"
    )
    assert_covers(found, 2 / (2 * np.pi**2), wrong=1 / (2 * np.pi**2))


@pytest.mark.parametrize("key", ["reaction", "damping"])
def test_so_does_a_load_inside_a_product(tmp_path, key):
    """On the left half u'' = 4 (u - 1), and on the right half u is straight."""
    found = limit(tmp_path, {key: "(x < 0.5)*(4*u - 4)"}, {}, "u(0.5)")
    assert_covers(found, (np.cosh(1) - 1) / np.e, wrong=0)


@pytest.mark.slow
def test_a_ripple_of_a_spring_counts_although_it_couples_none_of_the_first_modes(tmp_path):
    found = limit(tmp_path, {"reaction": "1500*cos(150*pi*x)*u"}, WHITE, "u[1]^2", rtol=0.3)
    homogenised = 1 / (2 * (np.pi**2 - 1500**2 / (2 * (150 * np.pi) ** 2)))
    assert found.value == pytest.approx(homogenised, rel=0.01)
    assert found.error < found.value - 1 / (2 * np.pi**2)


def test_the_modes_in_a_band_are_counted(tmp_path):
    eigenvalues = Box((7.0, 7.0)).eigenvalues
    found = limit(tmp_path, {"domain": [7, 7]}, {"spectrum": "(lam>80)*(lam<110)"}, "energy")
    count = ((eigenvalues > 80) & (eigenvalues < 110)).sum()
    assert_covers(found, count, wrong=count - 1)


@pytest.mark.parametrize(
    ("phi", "truth"),
    [
        ("integral(v)^2", 1 / 2),
        ("integral((x < 0.3)*v)^2", 0.15),
        ("cos(integral(2*x*v))", np.exp(-1 / 3)),
    ],
)
def test_a_linear_integral_of_white_noise_needs_no_point_values(tmp_path, phi, truth):
    found = limit(tmp_path, {"boundary": "neumann", "reaction": "u"}, WHITE, phi)
    assert_covers(found, truth, wrong=1.03 * truth)


def test_a_free_string_under_a_load_runs_at_the_speed_that_its_friction_allows(tmp_path):
    equation = {"boundary": "periodic", "forcing": "3*x^2", "damping": "2*(x > 0.75)*v"}
    assert_covers(limit(tmp_path, equation, WHITE, "integral(v)"), 1 / 1.5, wrong=1)


def test_the_voltage_of_a_junction_beyond_its_critical_current(tmp_path):
    """Its waves are so stiff that it is one noisy pendulum, which is stepped here."""
    (u, v), rng, tau = np.zeros((2, 2000)), np.random.default_rng(0), 0.01
    speeds = np.zeros(2000)
    for step in range(-2000, 4000):
        v = v + tau * (1.5 - v - np.sin(u)) + 0.2 * tau**0.5 * rng.normal(size=2000)
        u, speeds = u + tau * v, speeds + v / 4000 * (step >= 0)
    equation = {"boundary": "neumann", "reaction": "sin(u)", "forcing": 1.5}
    found = limit(tmp_path, equation, WHITE | {"amplitude": 0.2}, "integral(v)")
    allowed = found.error + 4 * speeds.std() / 2000**0.5
    assert abs(found.value - speeds.mean()) < allowed < abs(found.value - 1.5)


def test_a_constant_mode_without_noise_rests_at_0(tmp_path):
    equation, noise = {"boundary": "periodic"}, {"spectrum": "where(k > 1, 1, 0)"}
    assert_covers(limit(tmp_path / "a", equation, noise, "integral(u^2)"), 1 / 24, wrong=1 / 23)
    moved = Study(equation=equation, noise=noise, initial={"u": 1}, observables={"phi": "u[1]"})
    with pytest.raises(InputError, match="where the constant mode of u starts"):
        estimate(moved, tmp_path / "b", "phi")


@pytest.mark.parametrize(("forcing", "of_the_mean"), [("0", 0), ("cos(2*pi*x)", 1 / 32 / np.pi**4)])
def test_viscosity_alone_settles_a_ring_whose_constant_mode_rests(tmp_path, forcing, of_the_mean):
    """Each wave has the variance 1 / (2νλ²), and the sum of 1/λ² over a ring's waves is 1/720."""
    equation = {"boundary": "periodic", "eta": 0, "viscosity": 0.5, "forcing": forcing}
    noise, truth = {"spectrum": "where(k > 1, 1, 0)"}, 1 / 720 + of_the_mean
    assert_covers(limit(tmp_path / "a", equation, noise, "integral(u^2)"), truth, wrong=truth / 2)
    with pytest.raises(InputError, match="no invariant measure"):
        limit(tmp_path / "b", equation, WHITE, "integral(u^2)")
    moving = Study(equation=equation, noise=noise, initial={"v": 1})
    with pytest.raises(InputError, match="where the constant mode of u starts"):
        estimate(moving, tmp_path / "c", "energy")


def test_a_narrow_damper_alone_needs_no_path(tmp_path):
    found = limit(tmp_path, {"eta": 0, "damping": "100*(abs(x-0.31)<0.004)*v"}, {}, "energy")
    _, truth = galerkin_truth.stationary(100 * galerkin_truth.window(0.306, 0.314, 200))
    assert_covers(found, truth, wrong=np.pi**4 / 90 / 0.8)
    assert found.steps == 0


@pytest.mark.slow
def test_a_well_far_from_0_is_like_one_at_0(tmp_path):
    equation = {"boundary": "neumann", "reaction": "(u-300)+(u-300)^3"}
    law = Gibbs(lambda u: u**2 / 2 + u**4 / 4, 0.5, 1, 5, boundary="neumann")
    found = limit(tmp_path, equation, WHITE, "integral((u-300)^2)", rtol=0.02)
    assert_covers(found, law.integral(np.square, 0, 1), wrong=0.5)


@pytest.mark.slow
def test_a_shallow_well_beside_a_deep_one_need_not_be_waited_for(tmp_path):
    equation = {"domain": [8], "reaction": "u^3-u", "forcing": 0.05}
    law = Gibbs(lambda u: u**4 / 4 - u**2 / 2 - 0.05 * u, 0.045, 8, 2.5)
    found = limit(tmp_path, equation, WHITE | {"amplitude": 0.3}, "u(4) > 0", rtol=0.1)
    assert_covers(found, law.above(0, 4), wrong=0.66)


@pytest.mark.parametrize(
    ("equation", "amplitude", "phi", "means"),
    [
        ({"reaction": "8*u*(1-u)*(1-2*u)"}, 0.2, "integral(u^2)", (0.004, 0.974)),
        ({"eta": 0.1, "reaction": "sin(u)", "forcing": 0.5}, 0.12, "v[1]", (0, 5)),
    ],
)
def test_wells_that_do_not_mix_are_named_and_spanned(
    tmp_path, monkeypatch, equation, amplitude, phi, means
):
    monkeypatch.setattr(refinement, "_PATIENT_LENGTH", 16)
    noise = WHITE | {"amplitude": amplitude}
    found = limit(tmp_path, equation | {"boundary": "neumann"}, noise, phi, rtol=0.05)
    assert (found.converged, found.cause) == (False, "wells")
    assert all(abs(found.value - mean) <= found.error + 0.01 for mean in means)
    named = sorted(map(float, found.reason.split("the means ")[1].split(" and ")))
    assert named == pytest.approx(means, abs=0.02)


@pytest.mark.slow
def test_wells_that_mix_give_their_gibbs_mixture(tmp_path):
    equation = {"boundary": "neumann", "reaction": "2*(u^3-u)", "forcing": 0.15}
    law = Gibbs(lambda u: u**4 / 2 - u**2 - 0.15 * u, 0.25, 1, 4, boundary="neumann")
    found = limit(tmp_path, equation, WHITE | {"amplitude": 0.5**0.5}, "u(0.5)", atol=0.08)
    assert_covers(found, law.mean(lambda u: u, 0.5), wrong=0.9)


def test_wells_with_the_same_mean_need_not_mix(tmp_path):
    """Under so little noise the field is the buckled string, which is about two tanh profiles."""
    equation, noise = {"domain": [10], "reaction": "u^3-u"}, {"amplitude": 0.05, "multiplier": "u"}
    found = limit(tmp_path, equation, noise, "integral(u^2)")
    assert found.converged
    assert found.value == pytest.approx(10 - 2 * 2**0.5, abs=found.error + 0.01)


def test_a_value_from_before_an_escape_is_not_converged(tmp_path):
    found = limit(tmp_path, {"reaction": "-u^3"}, {"amplitude": 0.1}, "energy", rtol=0.1)
    assert (found.converged, found.cause) == (False, "no-measure")
    assert found.value == pytest.approx(0.01 * np.pi**4 / 90, abs=found.error + 1e-4)


@pytest.mark.slow
def test_a_bounded_observable_has_a_mean_where_the_second_moments_have_none(tmp_path):
    noise = {"amplitude": 4, "multiplier": "1+u"}
    found = limit(tmp_path, {}, noise, "exp(-energy)", rtol=0.5)
    assert_covers(found, 0.0107, wrong=0.025)  # by an independent simulation, to 0.0004


@pytest.mark.slow
def test_a_costly_first_round_takes_fewer_modes_and_shorter_paths(tmp_path, monkeypatch):
    equation, noise, sizes = {"damping": "tanh(v)"}, {"spectrum": "k < 60"}, []
    for seconds in (0, 1e3):
        monkeypatch.setattr(design, "_FIRST_ROUND_SECONDS", seconds)
        found = limit(tmp_path / str(seconds), equation, noise, "u[1]^2", atol=1e3)
        sizes.append((found.modes, found.end))
    assert sizes == [(16, 16), (64, 32)]
