"""The closed forms of a linear equation with a load and shapes, against plain matrices."""

from fractions import Fraction

import galerkin_truth
import numpy as np
import pytest
from helpers import model_of
from scipy.linalg import expm, solve_discrete_lyapunov, sqrtm

from ergowave.solver import Equation, Noise
from ergowave.solver.gaussian import between_laws
from ergowave.solver.gaussian.coupled import stein
from ergowave.solver.gaussian.fit import fit_stand_in
from ergowave.solver.gaussian.means import mean_of
from ergowave.solver.gaussian.stand_in import StandIn

EQUATION = Equation(
    eta=0.5, damping="4*(x>0.6)*v", reaction="15*(0.2<x<0.3)*u", forcing="3*(x<0.5)"
)
NOISE = Noise(multiplier="x<0.7")


def stand_in(scheme="midpoint", **observables):
    model = model_of(EQUATION, NOISE, scheme, extra_observables=observables)
    return StandIn(model, fit_stand_in(model))


def plain_step(scheme, modes, tau):
    """The A, B and c of a step, and the scale of the energy norm."""
    k, one, zero = np.pi * np.arange(1, modes + 1), np.eye(2 * modes), np.zeros((modes, modes))
    own = np.block([[zero, np.eye(modes)], [-np.diag(k**2), -np.eye(modes) / 2]])
    shapes = [15 * galerkin_truth.window(0.2, 0.3, modes), 4 * galerkin_truth.window(0.6, 1, modes)]
    force = np.vstack([np.zeros((modes, 2 * modes)), np.hstack(shapes)])
    noise = galerkin_truth.window(0, 0.7, modes) * (k / np.pi) ** -2
    inputs = one[:, modes:] @ np.column_stack([noise, tau * 3 * 2**0.5 * (1 - np.cos(k / 2)) / k])
    if scheme == "exponential":
        flow, heun = expm(tau / 2 * own), one - tau / 2 * one[:, modes:] @ one[modes:] @ force
        step, inputs = flow @ (one - tau * heun @ force) @ flow, flow @ heun @ inputs
    else:
        theta = 1.0 if scheme == "backward-euler" else 0.5
        inverse = np.linalg.inv(one - theta * tau * (own - force))
        step, inputs = inverse @ (one + (1 - theta) * tau * (own - force)), inverse @ inputs
    return step, inputs[:, :-1], inputs[:, -1], np.append(k, np.ones(modes))


def plain_law(scheme, modes, tau):
    step, response, offset, _ = plain_step(scheme, modes, tau)
    mean = np.linalg.solve(np.eye(2 * modes) - step, offset)
    return mean, solve_discrete_lyapunov(step, tau * response @ response.T)


@pytest.mark.parametrize("scheme", ["backward-euler", "midpoint", "exponential"])
def test_a_cells_law_is_that_of_the_schemes_matrices(scheme):
    found = stand_in(scheme).chain(9, Fraction(1, 32)).moments.whole(9)
    for own, plain in zip(found, plain_law(scheme, 9, 1 / 32), strict=True):
        np.testing.assert_allclose(own, plain, atol=1e-9 * np.abs(plain).max())


def test_the_law_in_continuous_time_solves_lyapunovs_equation():
    own = stand_in(square="(u(0.3) - 2*u[2] + 1)^2")
    friction = np.eye(12) / 2 + 4 * galerkin_truth.window(0.6, 1, 12)
    gain, stiffness = galerkin_truth.window(0, 0.7, 12), 15 * galerkin_truth.window(0.2, 0.3, 12)
    noise = gain * np.arange(1.0, 13) ** -4 @ gain
    covariance, _ = galerkin_truth.stationary(friction, stiffness, noise)
    form, mean = galerkin_truth.sines(0.3, 12) - 2 * np.eye(12)[1], plain_law("midpoint", 12, 1)[0]
    found = mean_of(own.continuous(12), own.model.observables.trees[-1])
    assert found.error == 0
    assert found.value == pytest.approx(form @ covariance @ form + (form @ mean[:12] + 1) ** 2)


@pytest.mark.parametrize("drawn", [None, 3])
@pytest.mark.parametrize("text", ["norm*u(0.3)", "exp(-energy)", "integral(u^4)*(v[1] > 0)"])
def test_cubature_draws_from_the_coupled_law(text, drawn):
    own, (mean, covariance) = stand_in(phi=text), plain_law("midpoint", 8, 1)
    k, grid = np.pi * np.arange(1, 9), galerkin_truth.sines((np.arange(64) + 0.5) / 64, 8)

    def sampled(centre):
        states = np.random.default_rng(0).multivariate_normal(centre, covariance, 100_000)
        u, v = states[:, :8], states[:, 8:]
        energy, fourth = ((k * u) ** 2 + v**2).sum(axis=1), ((u @ grid.T) ** 4).mean(axis=1)
        values = {"n": energy**0.5 * (u @ galerkin_truth.sines(0.3, 8)), "e": np.exp(-energy)}
        values = values.get(text[0], fourth * (v[:, 0] > 0))
        return values.mean(), values.std() / len(values) ** 0.5

    found = mean_of(own.continuous(8), own.model.observables.trees[-1], 1024, drawn)
    (right, error), (centred, _) = sampled(mean), sampled(0 * mean)
    assert abs(found.value - right) < 4 * np.hypot(error, found.error) < abs(found.value - centred)


def test_the_distances_between_two_cells():
    own = stand_in("backward-euler")
    coarse, fine = own.chain(6, Fraction(1, 8)), own.chain(6, Fraction(1, 16))
    (a, b, _, scale), (half, push, _, _) = (
        plain_step("backward-euler", 6, x) for x in (1 / 8, 1 / 16)
    )
    (m, first), (n, second) = (plain_law("backward-euler", 6, tau) for tau in (1 / 8, 1 / 16))
    first, second = (np.outer(scale, scale) * each for each in (first, second))
    means = ((scale * (m - n)) ** 2).sum()
    overlap = np.trace(sqrtm(first @ second)).real
    expected = (means + np.trace(first + second) - 2 * overlap) ** 0.5
    assert between_laws.wasserstein(coarse, fine, "energy") == pytest.approx(expected, rel=1e-5)
    both = np.block([[a, 0 * a], [0 * a, half @ half]])
    noise = np.block([[b, b], [half @ push, push]])
    gap = np.hstack([np.diag(scale), -np.diag(scale)])
    square = np.trace(gap @ solve_discrete_lyapunov(both, noise @ noise.T / 16) @ gap.T)
    found = between_laws.same_noise_distance(coarse, fine, "energy")
    assert found == pytest.approx((means + square) ** 0.5)


def test_what_a_start_adds_to_the_moments_of_a_time_average():
    (step, response, offset, _), start = plain_step("midpoint", 5, 1 / 8), np.arange(10.0) / 9
    mean, covariance, means, squares = start, np.zeros((10, 10)), [], []
    for _ in range(20):
        mean, covariance = (
            step @ mean + offset,
            step @ covariance @ step.T + response @ response.T / 8,
        )
        means.append(mean)
        squares.append(covariance + np.outer(mean, mean))
    mean, covariance = stand_in().chain(5, Fraction(1, 8)).averaged(start[None], 6, 20).whole(5)
    np.testing.assert_allclose(mean, np.mean(means[6:], axis=0), atol=1e-10)
    np.testing.assert_allclose(
        covariance + np.outer(mean, mean), np.mean(squares[6:], 0), atol=1e-10
    )


@pytest.mark.parametrize("radius", [1.0, 1.01])
def test_a_step_that_does_not_shrink_has_no_covariance(radius):
    assert np.isnan(stein(np.diag([0.5, radius]), np.eye(2))).all()
