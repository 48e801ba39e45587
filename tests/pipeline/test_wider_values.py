"""Values of equations beyond the paper's. Each test derives its own, and then measures it.

Unless a test says otherwise, the domain is the unit interval and η = 1.
"""

import numpy as np
import pytest
from exact_answers import Box, Coupled, Gibbs
from helpers import standard_errors

from ergowave.pipeline import Study, estimate, run
from ergowave.solver import Equation, Noise, simulate

UNIT, SCHEMES = Box((1.0,)), ["backward-euler", "midpoint", "exponential"]


def falling(modes):
    return np.arange(1.0, modes + 1) ** -2


def late_mean(paths, name="energy"):
    """Each seed's mean over the last three quarters of its path."""
    average = paths.average[name]
    return (4 * average[:, -1] - average[:, average.shape[1] // 4]) / 3


@pytest.mark.parametrize(("scheme", "implicitness"), [*zip(SCHEMES, [1, 0.5, 0.5], strict=True)])
def test_the_energy_under_the_multiplier_1_plus_2u(scheme, implicitness):
    exact, additive = (Coupled(UNIT, falling(8), slope=slope) for slope in (2, 0))
    assert np.vdot(exact.energy, exact.stationary()) == pytest.approx(2.1468817, abs=1e-7)
    noise = Noise(1, 1, multiplier="1 + 2u")
    paths = simulate(Equation(), noise, modes=8, tau="1/64", end=200, seeds=512, scheme=scheme)
    right, wrong = (
        np.vdot(x.energy, x.stationary(1 / 64, implicitness)) for x in (exact, additive)
    )
    assert standard_errors(late_mean(paths), right) < 3.5
    assert standard_errors(late_mean(paths), wrong) > 10


def test_the_multiplier_is_that_of_the_start_of_a_midpoint_step():
    """Then the stationary mean is exact, at a step so long that any other time would show."""
    exact = Coupled(UNIT, falling(2), slope=2)
    noise = Noise(1, 1, multiplier="1 + 2u")
    paths = simulate(Equation(), noise, modes=2, tau=1, end=4000, seeds=256, scheme="midpoint")
    assert standard_errors(late_mean(paths), np.vdot(exact.energy, exact.stationary())) < 3.5
    # At the step's middle, u would know of the noise, and the product would push u one way.
    assert standard_errors(paths.u[:, 100:, 0].mean(axis=1), 0) < 3.5
    assert standard_errors(paths.u[:, 100:, 0].mean(axis=1), 0.005) > 10


@pytest.mark.parametrize("scheme", SCHEMES[1:])
def test_the_energy_grows_under_the_multiplier_u_without_friction(scheme):
    exact, start = Coupled(UNIT, falling(8), np.zeros_like, gain=0, slope=1), np.zeros(16)
    start[[1, 10]] = 0.5**0.5
    energy, at_first = (np.vdot(exact.energy, exact.moments_at(t, start)) for t in (5, 0))
    assert energy == pytest.approx(22.468035, abs=1e-6)
    given = {"u": "sin(2 pi x)", "v": "sin(3 pi x)", "scheme": scheme}
    noise = Noise(1, 1, multiplier="u")
    paths = simulate(Equation(eta=0), noise, modes=8, tau="1/128", end=5, seeds=4096, **given)
    assert standard_errors(paths.value["energy"][:, -1], energy) < 3.5
    assert standard_errors(paths.value["energy"][:, -1], at_first) > 10


def test_the_hyperbolic_anderson_model_on_a_ring():
    """Until a wave meets itself, m = E u² obeys m(t) = 1 + ∫ (t - s)/2 m(s) ds."""
    t, moment = np.linspace(0, 2, 2001), np.ones(2001)
    for n in range(1, len(t)):
        moment[n] += np.trapezoid((t[n] - t[: n + 1]) / 2 * moment[: n + 1], t[: n + 1])
    np.testing.assert_allclose(moment, np.cosh(t / 2**0.5), rtol=1e-6)
    paths = simulate(
        Equation([4], eta=0, boundary="periodic"),
        Noise(1, 0, multiplier="u"),
        **{"modes": 65, "tau": "1/128", "end": 2, "seeds": 8192, "u": 1, "scheme": "exponential"},
    )
    squares = (paths.u**2).sum(axis=2) / 4
    assert (standard_errors(squares[:, 1:], moment[[1000, 2000]]) < 3.5).all()
    assert standard_errors(squares[:, 2], 1 + 2**2 / 4) > 5  # as with additive noise


@pytest.mark.parametrize(
    ("boundary", "value"),
    [("periodic", 0.25932868), ("neumann", 0.31266779), ("dirichlet", 0.18766779)],
)
def test_the_mean_square_of_a_klein_gordon_field(boundary, value, tmp_path):
    """It is T/L Σ 1/(1 + λ_k), with T = 1/2."""
    half_waves = 2 / np.tanh(4)
    sums = {"periodic": 2 / np.tanh(2), "neumann": half_waves + 0.5, "dirichlet": half_waves - 0.5}
    assert sums[boundary] / 8 == pytest.approx(value, abs=1e-8)
    study = Study(
        equation={"domain": [4], "reaction": "u", "boundary": boundary},
        noise={"decay": 0},
        observables={"square": "integral(u^2)/4"},
    )
    found = estimate(study, tmp_path, "square", rtol=1e-5)
    assert abs(found.value - value) <= found.error + 1e-8 <= 1e-5 * value
    measured = mean_squares("u", boundary)
    assert standard_errors(measured, value) < 3.5 < standard_errors(measured, 1.05 * value)


def mean_squares(reaction, boundary):
    """By seed, on the length 4 with white noise. The modes beyond N add T/L Σ 1/λ_k."""
    paths = simulate(
        Equation([4], reaction=reaction, boundary=boundary),
        Noise(1, 0),
        **{"modes": 65, "tau": "1/32", "end": 160, "seeds": 128, "scheme": "midpoint"},
        observables={"square": "integral(u^2)/4"},
    )
    return late_mean(paths, "square") + (1 / Box((4,), (boundary,)).eigenvalues[65:]).sum() / 8


@pytest.mark.parametrize(
    ("boundary", "value"),
    [("periodic", 0.66305503), ("neumann", 0.65713494), ("dirichlet", 0.33638746)],
)
def test_the_mean_square_in_a_double_well(boundary, value):
    law = Gibbs(lambda u: u**4 / 4 - u**2 / 2, 0.5, 4, reach=4, boundary=boundary)
    assert law.integral(np.square, 0, 4) / 4 == pytest.approx(value, rel=1e-5)
    measured = mean_squares("u^3 - u", boundary)
    assert standard_errors(measured, value) < 3.5 < standard_errors(measured, 1.05 * value)


@pytest.mark.parametrize(
    "forcing", ["cos(3t)", "cos(3t + 0*x^t)", lambda t: np.vectorize(np.cos)(3 * t)]
)
@pytest.mark.parametrize("scheme", SCHEMES[1:])
def test_the_answer_to_a_periodic_force(scheme, forcing):
    """z'' + w² z = -1 with w² = 9 - 3i, and z = 0 at both ends."""
    z = (1 / np.cos(np.sqrt(9 - 3j) / 2) - 1) / (9 - 3j)
    assert z == pytest.approx(0.10898412 - 0.39132864j, abs=1e-8)
    paths = simulate(
        Equation(forcing=forcing),
        Noise(0),
        **{"modes": 63, "tau": "1/256", "end": 28, "record_every": "1/4", "scheme": scheme},
        observables={"middle": "u(0.5)"},
    )
    late = paths.time > 24
    expected = (z * np.exp(3j * paths.time[late])).real
    # A force that came half a step late would be off by 2e-3.
    np.testing.assert_allclose(paths.value["middle"][0, late], expected, atol=2e-4)


def test_mass_speed_and_viscosity(tmp_path):
    q, lam = falling(8), UNIT.eigenvalues[:8]
    friction = 1 + 0.1 * lam
    exact = [q @ (1 / (2 * friction * 2**2 * lam)), q @ (1 / (2 * friction * 0.01))]
    np.testing.assert_allclose(exact, [0.006554095, 28.587446], rtol=1e-7)
    study = Study(
        equation={"mass": 0.01, "speed": 2, "viscosity": 0.1},
        noise={"decay": 1},
        sweep={"modes": 8, "tau": "1/512", "seeds": 128},
        time={"end": 20, "burn_in": 2},
        solver={"scheme": "midpoint"},
        observables={"uu": "integral(u^2)", "vv": "integral(v^2)"},
    )
    cell = run(study, tmp_path).squeeze(["modes", "tau"])
    found = cell.sel(observable=["uu", "vv"])
    np.testing.assert_allclose(found.exact_expectation, exact, rtol=1e-6)
    assert (abs(found.expectation - exact) < 3.5 * found.expectation_se).all()
    assert (found.expectation_se < 0.01 * found.expectation).all()
    assert cell.expectation.sel(observable="kinetic") == pytest.approx(0.01 * found.expectation[1])
    assert abs(cell.energy_balance - 1) < 3.5 * cell.energy_balance_se < 0.03


def test_a_friction_that_depends_on_x(tmp_path):
    exact = Coupled(UNIT, falling(16), lambda x: 2 * x**2)
    energy = np.vdot(exact.energy, exact.stationary())
    assert energy == pytest.approx(2.7169856, abs=1e-7)
    study = Study(
        equation={"eta": 0, "damping": "2x^2 v"},
        noise={"decay": 1},
        sweep={"modes": 16, "tau": "1/64", "seeds": 128},
        time={"end": 200, "burn_in": 40, "snapshot_every": 40},
        solver={"scheme": "midpoint", "oversampling": 8},
    )
    found = run(study, tmp_path).sel(observable="energy").squeeze(["modes", "tau"])
    assert abs(found.expectation - energy) < 3.5 * found.expectation_se
    assert abs(found.expectation - falling(16).sum() / (2 / 3)) > 10 * found.expectation_se


def test_the_truncation_error_of_white_noise_without_friction(tmp_path):
    """At t = 1, each mode of u has the variance 1/(2λ_k), and these add up to 1/12."""

    def beyond(modes):
        return 1 / 12 - (0.5 / UNIT.eigenvalues[:modes]).sum()

    np.testing.assert_allclose(np.sqrt([beyond(8), beyond(32)]), [0.07715717, 0.03947993], 2e-7)
    study = Study(
        equation={"eta": 0},
        noise={"decay": 0},
        sweep={"modes": [8, 32, 256], "tau": "1/512", "seeds": 256},
        time={"end": 1},
        solver={"scheme": "exponential"},
        analysis={"norm": "l2", "p": 2},
    )
    found = run(study, tmp_path).sel(modes=[8, 32], snapshot=1).squeeze(["p", "tau"]).compute()
    exact = np.sqrt([beyond(8) - beyond(256), beyond(32) - beyond(256)])
    assert (abs(found.strong_error - exact) < 3.5 * found.strong_error_se).all()
    assert (found.strong_error_se < 0.015 * exact).all()
