"""The compiled time loop against the plain method in NumPy."""

import math
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from helpers import model_of
from kernel_helpers import SEEDS, by_both_methods, worst_step

from ergowave.solver import Ball, Disk, Equation, Noise, SimulationError, simulate
from ergowave.solver.integrator import Integrator
from ergowave.solver.methods.plain import Plain
from ergowave.solver.methods.state import failures
from ergowave.solver.problem.linear_equation import LinearEquation, Profile
from ergowave.solver.problem.model import Model
from ergowave.solver.schemes import backward_euler


@pytest.mark.parametrize("scheme", ["backward-euler", "midpoint", "exponential"])
@pytest.mark.parametrize(
    "domain", [[2.0], [1.5, 1], [1, 9], [1, 1.2, 0.7], Disk(1.5), Ball()], ids=str
)
def test_every_scheme_on_every_domain(domain, scheme):
    equation = Equation(domain, 0.7, "0.5*tanh(v) + 0.1*v^2/(1 + v^2)", "sin(u)")
    assert worst_step(equation, 23, "1/10", scheme, v="3 + x") < 1e-10


def test_an_overflow_fails_naming_seed_and_time():
    with pytest.raises(SimulationError, match=r"seed 0: the path overflowed at t = \d"):
        simulate(
            Equation(damping="v^3"),
            Noise(0),
            modes=2,
            tau=0.5,
            end=9,
            v="100",
            scheme="exponential",
        )


@pytest.mark.parametrize("damping", ["sawtooth", "v^3"])
def test_a_path_has_the_same_bits_in_any_company(damping):
    def last(seeds):
        return simulate(
            Equation(damping=damping), Noise(8), modes=9, tau="1/16", end=5, seeds=seeds
        ).v[-1]

    np.testing.assert_array_equal(last([0, 11]), last(12))
    np.testing.assert_array_equal(last([0, 11]), last([40, 41, 11]))


@pytest.mark.parametrize("domain", [[2.0], [1, 2], Disk(2)], ids=str)
def test_observables_are_averaged_over_every_step(domain):
    point = "0.3" if domain == [2.0] else "0.3, 0.4"
    own = {"a": f"u({point})^2 - v({point})", "b": "integral(v^4 + x*u)", "c": "u[1]*v[2] + u[99]"}
    own |= {"d": "exp(-Energy/20)", "e": lambda u, v: u[0] * np.abs(v).sum()}
    equation, tau = Equation(domain, damping="sawtooth"), Fraction(1, 8)
    paths = simulate(equation, Noise(4), modes=6, tau=tau, end=2, seeds=2, u="x", observables=own)
    model = model_of(equation, Noise(4), extra_observables=own)
    plain = Integrator(model, 6, tau, steps=1, method=Plain)
    states, first = plain.start([0, 1], model.initial_state(6, "x", "0"))
    values = np.concatenate([first["value"], plain.advance(states, [0, 1], 0, 16)["value"]], axis=1)
    for i, name in enumerate(paths.value):
        np.testing.assert_allclose(paths.value[name], values[:, ::8, i], rtol=1e-7, atol=1e-9)
        means = np.stack([values[:, 0, i], values[:, 1:9, i].mean(1), values[:, 1:, i].mean(1)], 1)
        np.testing.assert_allclose(paths.average[name], means, rtol=1e-7, atol=1e-9)


@pytest.mark.parametrize("scheme", ["backward-euler", "midpoint", "exponential"])
@pytest.mark.parametrize("coupled", [0, 3])
def test_the_two_methods_give_the_same_states_and_results(scheme, coupled):
    equation = Equation(damping="0.5*tanh(v)", reaction="sin(u)")
    matrices = [np.full((coupled, coupled), x) if coupled else None for x in (0.2, 1.0, 0.7)]
    control = LinearEquation(1.2, 0.5, profile=Profile(np.arange(4.0), *matrices))
    model = model_of(equation, Noise(4), scheme, control=control)
    (states, results), (expected_states, expected) = by_both_methods(model, Fraction(1, 10), "1")
    np.testing.assert_allclose(states, expected_states, rtol=1e-7, atol=1e-8)
    if scheme == "exponential":  # it meets the noise in mid-step, so only the mean is the same
        results["diagnostic"][..., 0] = expected["diagnostic"][..., 0]
    assert results.keys() == expected.keys()
    for name in results:
        np.testing.assert_allclose(results[name], expected[name], rtol=1e-6, atol=1e-7)


def test_the_two_methods_end_a_path_at_the_same_step():
    model, tau = model_of(Equation(damping="v^3"), Noise(4), "exponential"), Fraction(1, 4)
    kernel, plain = (failures(states, SEEDS, tau) for states, _ in by_both_methods(model, tau, "2"))
    assert kernel
    assert kernel == plain


def test_a_scheme_that_is_passed_in_is_the_one_that_runs():
    """One that no registry knows: two backward Euler steps of half the length, without noise."""

    def halves(system, u, v, dw, tau):
        return backward_euler.step(
            system, *backward_euler.step(system, u, v, dw, tau / 2), dw, tau / 2
        )

    equation, scheme = Equation(damping="v^3"), replace(backward_euler.SCHEME, step=halves)
    model = Model(equation, Noise(0), scheme)
    integrator = Integrator(model, 3, Fraction(1, 4), steps=4, method=Plain)
    states, _ = integrator.start([0], model.initial_state(3, "x", "0"))
    expected = simulate(equation, Noise(0), modes=3, tau="1/8", end=1, u="x")
    np.testing.assert_allclose(
        integrator.advance(states, [0], 0, 1)["v"][0, 0], expected.v[0, 1], atol=1e-9
    )


def test_observables_of_a_known_state():
    own = {"middle": "u(0.5)", "quartic": "integral(v^4)", "first": "u[1]"}
    paths = simulate(
        Equation(eta=3),
        Noise(0),
        modes=2,
        tau=1,
        end=1,
        u="2*sin(pi*x)",
        v="sin(pi*x) + sin(2*pi*x)",
        observables=own,
    )
    pi2 = math.pi**2
    expected = {
        "potential": 2 * pi2,
        "kinetic": 1,
        "energy": 2 * pi2 + 1,
        "norm": (2 * pi2 + 1) ** 0.5,
    }
    expected |= {"h2": 2 * pi2**2 + 2.5 * pi2, "middle": 2, "quartic": 9 / 4, "first": 2**0.5}
    expected |= {"lyapunov1": expected["energy"] + 0.4, "lyapunov2": expected["h2"] + 0.4 * pi2}
    assert {name: value[0, 0] for name, value in paths.value.items()} == pytest.approx(
        expected, rel=1e-12
    )
