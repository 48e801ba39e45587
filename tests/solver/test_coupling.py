"""Rotated noise is Brownian, and brings two chains as near as any coupling can."""

from dataclasses import replace
from fractions import Fraction
from functools import partial

import numpy as np
import pytest
from helpers import model_of, standard_errors

from ergowave.solver import Equation, Noise, coupling
from ergowave.solver.coupling import RotatedChain, Rotation
from ergowave.solver.gaussian.chain import fidelity
from ergowave.solver.gaussian.control import linear_scheme
from ergowave.solver.integrator import Integrator
from ergowave.solver.kernel.brownian import Increments
from ergowave.solver.methods.plain import Plain
from ergowave.solver.methods.plain_noise import brownian_motion
from ergowave.solver.problem.linear_equation import LinearEquation
from ergowave.solver.schemes import SCHEMES

F = Fraction
NAMES = [scheme.name for scheme in SCHEMES]
STEPS = [(F(1, 4), F(1, 16)), (F(1, 3), F(1, 5)), (F(1, 64), F(1, 128)), (F(1), F(1, 2))]


def chain_of(model, modes, tau, partner, window, damping=1.0, **options):
    linearised = partial(linear_scheme, model, linearization=LinearEquation(damping))
    integrator = Integrator(model, modes, tau, 1, **options)
    return RotatedChain(integrator, partner, F(window), linearised, 2 / damping)


def summing(tau, unit, length):
    """From standard normals, one for each `unit` of time, to the increments over steps."""
    return np.kron(np.eye(int(length / tau)), np.ones(int(tau / unit))) * float(unit) ** 0.5


@pytest.mark.parametrize("scheme", NAMES)
@pytest.mark.parametrize("eta", [1, 30])
@pytest.mark.parametrize(("tau", "partner"), STEPS, ids=str)
def test_the_rotation_is_orthogonal_and_optimal(scheme, eta, tau, partner):
    model = model_of(Equation(eta=eta), Noise(), scheme)
    fine, coarse = (linear_scheme(model, 5, h, LinearEquation(eta)) for h in (partner, tau))
    rotation, unit = Rotation.between(fine, coarse, F(2)), partner / (tau / partner).denominator
    to_fine, to_coarse = summing(partner, unit, 2), summing(tau, unit, 2)
    a, b = rotation.fine @ to_fine, rotation.coarse[:, 2:] @ to_coarse
    rotated = to_coarse + rotation.coarse.mT @ rotation.turn @ np.concatenate([a, b], axis=1)
    for covariance in rotated @ rotated.mT / float(tau):
        np.testing.assert_allclose(covariance, np.eye(len(covariance)), atol=1e-5)
    overlap = np.einsum("kin,kin->k", a, rotation.coarse[:, 2:] @ rotated)
    np.testing.assert_allclose(overlap, fidelity(a @ a.mT, b @ b.mT), rtol=1e-5)


def test_increments_are_those_that_the_seeds_name():
    seeds, tau, amplitudes = [3, 1, 4, 15, 9, 2, 6, 2**40], F(1, 3), np.array([2, 1, 0.5])
    beta = [brownian_motion(seeds, 3, F(5, 3) + n * tau) for n in range(5)]
    expected = (amplitudes * np.diff(beta, axis=0)).swapaxes(1, 2)
    np.testing.assert_allclose(Increments(amplitudes, tau)(seeds, F(5, 3), 4), expected, atol=1e-12)


@pytest.mark.parametrize("scheme", NAMES)
def test_both_methods_agree_and_no_turn_gives_the_ordinary_path(scheme, monkeypatch):
    monkeypatch.setattr(coupling, "MOST_RESPONSES", 100)  # so that one mode keeps its noise
    model = model_of(Equation(damping="tanh(v)", reaction="sin(u)"), Noise(3), scheme)
    seeds, start = np.arange(3), np.random.default_rng(1).normal(size=(3, 6))
    compiled = chain_of(model, 3, F(1, 4), F(1, 10), 6, 2.0)
    plain = chain_of(model, 3, F(1, 4), F(1, 10), 6, 2.0, method=Plain)
    assert (compiled.modes, compiled.length) == (2, 5)
    ends = compiled.advance(start, seeds, F(7))
    np.testing.assert_allclose(ends, plain.advance(start, seeds, F(7)), atol=1e-8)

    integrator = Integrator(model, 3, F(1, 4), 4)
    states, _ = integrator.start(seeds, start)
    integrator.advance(states, seeds, 1, 7)
    compiled.rotation = replace(compiled.rotation, turn=0 * compiled.rotation.turn)
    np.testing.assert_allclose(compiled.advance(start, seeds, F(7)), states[:, :6], atol=1e-8)
    assert np.abs(ends - states[:, :6]).max() > 0.01


@pytest.mark.parametrize(("tau", "partner"), STEPS[:2], ids=str)
def test_the_rotated_chain_has_the_unrotated_ones_law_for_a_nonlinear_f(tau, partner):
    model, seeds = model_of(Equation(damping="0.3*v^3"), Noise(4)), np.arange(8000)
    start = np.zeros((len(seeds), 4))

    def statistics(turn):
        chain = chain_of(model, 2, tau, partner, 3, 2.0)
        chain.rotation = replace(chain.rotation, turn=turn * chain.rotation.turn)
        x = chain.advance(start, seeds, F(3))
        return np.column_stack(
            [x**2, x[:, 0] * x[:, 2], x[:, 2] ** 4, x[:, 0] > 0.2, np.cos(x[:, 2])]
        )

    unrotated = statistics(0)
    assert standard_errors(statistics(1) - unrotated, 0).max() < 4
    # Half way between the identity and a rotation lies a map that shrinks.
    assert standard_errors(statistics(0.5) - unrotated, 0).max() > 8
