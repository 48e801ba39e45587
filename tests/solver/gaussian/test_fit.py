"""The linear equation that stands in for a nonlinear one has the coefficients derived by hand."""

import math

import pytest
from scipy.integrate import quad
from solver_helpers import linearized

from ergowave.solver import Equation, Noise, simulate
from ergowave.solver.gaussian.step import Step
from ergowave.solver.problem.linear_equation import LinearEquation


def test_the_linearization_of_one_mode():
    """E v⁴ = 3σ⁴ and ∫e⁴ = 3/2, so γ = η + 9σ²/2 with σ² = q/2γ; and likewise for u."""
    assert linearized(2, eta=0, damping="v^3").damping == pytest.approx(3, rel=1e-3)
    stiffness = linearized(reaction="u^3").stiffness
    assert stiffness == pytest.approx(9 / 4 / (math.pi**2 + stiffness), rel=1e-3)
    mean_speed = quad(lambda x: 2**0.5 * math.sin(math.pi * x), 0, 1)[0] * (2 / math.pi) ** 0.5
    dry = linearized(eta=0, damping="sign(v)").damping
    assert dry == pytest.approx(2 * mean_speed**2, rel=5e-3)


def test_the_linearization_does_not_depend_on_how_the_friction_is_written():
    assert linearized(eta=0.02, damping="v^3") == linearized(damping="v^3 - 0.98*v")
    assert linearized(eta=0, damping="(3*v + v)/2") == LinearEquation(2.0)


@pytest.mark.parametrize(("scheme", "share"), [("backward-euler", 1.0), ("midpoint", 0.5)])
def test_the_variance_that_an_implicit_step_shows_to_f(scheme, share):
    options = {"modes": 3, "tau": "1/4", "record_every": "1/4", "end": 200, "seeds": 128}
    paths = simulate(Equation(eta=2), Noise(decay=0), scheme=scheme, **options)
    for name, field in (("u", paths.u), ("v", paths.v)):
        squares = ((share * field[:, 201:] + (1 - share) * field[:, 200:-1]) ** 2).mean(axis=1)
        error = squares.std(axis=0, ddof=1) / 128**0.5
        felt, plain = (
            Step(tau, share).felt(name, paths.eigenvalues, LinearEquation(2)) for tau in (0.25, 0)
        )
        assert (abs(squares.mean(axis=0) - felt) < 4 * error).all()
        assert (abs(squares.mean(axis=0) - plain) > 4 * error).all()
