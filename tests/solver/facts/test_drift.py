"""Which observables drift with a constant mode that nothing holds."""

import pytest
from helpers import model_of

from ergowave.solver import Equation, Noise
from ergowave.solver.facts.record import facts_of


def facts(phi, reaction="0", noise=None, starts=None, **keys):
    equation = Equation(boundary="neumann", reaction=reaction, **keys)
    model = model_of(
        equation, noise or Noise(0.1), extra_observables={"phi": phi}, starts=starts or {}
    )
    return facts_of(model, (8,))


@pytest.mark.parametrize(
    ("phi", "drifts"),
    [
        ("abs(u(0.5)) < 0.01", True),
        ("v(0.5) + (abs(u(0.5) - 77) < 1e-6)", True),
        ("(u[1] > 5)*(u[1] < 5.001)", True),
        ("integral(v + (abs(u - 40) < 1e-3))", True),
        ("exp(-1e6*(u(0.5) - 9)^2)", True),
        ("cos(u(0.5))", True),
        (lambda u, v: abs(u[0]) < 1e-9, True),
        ("abs(u(0.2) - u(0.7)) < 0.01", False),
        ("u(0.1) + v(0.2) + u(0.3) - 2*u(0.6)", False),
        ("integral(u^2) - integral(u)^2", False),
        ("integral(cos(pi*x)*u)^2", False),
        ("(u[2] > 0)*(v[1] > 0)", False),
        (lambda u, v: u[1] > 0, False),
    ],
)
def test_an_observable_drifts_unless_the_shift_cancels(phi, drifts):
    assert ("phi" in facts(phi).drifting) == drifts


@pytest.mark.parametrize(
    ("phi", "drifts"),
    [("integral(cos(u) > 0.999)", False), ("sin(u(0.5)/2)^2", False), ("sin(u(0.5)/2) > 0", True)],
)
def test_under_a_periodic_force_only_whole_periods_count(phi, drifts):
    assert ("phi" in facts(phi, "sin(u)").drifting) == drifts


@pytest.mark.parametrize(
    ("changes", "drifts"),
    [
        ({}, False),
        ({"forcing": "cos(pi*x)", "starts": {"initial.u": "cos(2*pi*x)"}}, False),
        ({"forcing": "x"}, True),
        ({"damping": "x*v"}, True),
        ({"damping": "v^3"}, True),
        ({"starts": {"initial.v": "1"}}, True),
        ({"starts": {"initial.u_variance": "1/k^2"}}, True),
    ],
    ids=str,
)
def test_a_constant_mode_without_noise_stays_at_0_if_nothing_else_moves_it(changes, drifts):
    found = facts("integral(u^2)", noise=Noise(spectrum="k > 1"), **changes)
    assert ("phi" in found.drifting, "phi" in found.resting) == (drifts, not drifts)
