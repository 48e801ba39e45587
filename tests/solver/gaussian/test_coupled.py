"""The moments of a linear equation with coupled modes, against a plain Lyapunov solve."""

import galerkin_truth
import numpy as np
import pytest
from helpers import model_of

from ergowave import Equation, Noise
from ergowave.solver.gaussian.coupled import moments, quadratic_mean


def test_friction_stiffness_noise_and_load_all_count():
    equation = Equation(
        damping="8*(x > 0.6)*v", reaction="30*(0.2 < x < 0.3)*(u - 1)", mass=2, speed=2**0.5
    )
    model = model_of(
        equation, Noise(multiplier="2*(x < 0.7)"), extra_observables={"a": "u(0.3)*u[2]"}
    )
    k, gain = np.pi * np.arange(1, 13), galerkin_truth.window(0, 0.7, 12)
    friction = np.eye(12) / 2 + 4 * galerkin_truth.window(0.6, 1, 12)
    stiffness = 15 * galerkin_truth.window(0.2, 0.3, 12)
    covariance, energy = galerkin_truth.stationary(
        friction, stiffness, gain * (k / np.pi) ** -4 @ gain
    )
    rest = np.linalg.solve(
        np.diag(k**2) + stiffness, 15 * 2**0.5 * (np.cos(0.2 * k) - np.cos(0.3 * k)) / k
    )
    found = [quadratic_mean(moments(model, 12), tree) for tree in model.observables.trees]
    assert found[0] == pytest.approx(2 * (energy + k**2 @ rest**2), rel=1e-9)
    second = covariance + np.outer(rest, rest)
    assert found[-1] == pytest.approx(galerkin_truth.sines(0.3, 12) @ second[1], rel=1e-9)
    assert np.isnan(found[model.observables.names.index("norm")])


def test_an_unstable_system_has_no_moments():
    model = model_of(Equation(reaction="-200*(0.4 < x < 0.6)*u"), Noise())
    assert np.isnan(moments(model, 8).second).all()
