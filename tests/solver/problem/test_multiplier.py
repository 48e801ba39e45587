"""Paths under multiplicative noise have the moments that Itô's formula gives."""

import numpy as np
import pytest
from exact_answers import Coupled
from helpers import standard_errors
from solver_helpers import UNIT, falling, late_mean

from ergowave.solver import Equation, Noise, simulate

SCHEMES = ["backward-euler", "midpoint", "exponential"]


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
