"""Each scheme has its known order, stationary law and loss of energy."""

from fractions import Fraction

import numpy as np
import pytest
from helpers import model_of, standard_errors
from scipy.integrate import solve_ivp
from scipy.linalg import expm

from ergowave.solver import Equation, Noise, simulate
from ergowave.solver.gaussian.chain import LinearChain
from ergowave.solver.integrator import Integrator
from ergowave.solver.methods.plain import PlainSystem
from ergowave.solver.methods.plain_noise import brownian_motion
from ergowave.solver.problem.linear_equation import LinearEquation
from ergowave.solver.schemes import SCHEMES, scheme_named
from ergowave.solver.schemes.exponential import half_flow

NAMES = [scheme.name for scheme in SCHEMES]


@pytest.mark.parametrize(
    ("scheme", "order"), [("backward-euler", 1), ("midpoint", 2), ("exponential", 2)]
)
def test_without_noise_a_scheme_converges_to_scipys_solution_at_its_order(scheme, order):
    equation = Equation(damping="0.5*tanh(v)", reaction="sin(u)")
    plain = PlainSystem(model_of(equation, Noise(0)), 2)

    def drift(t, y):
        return np.append(y[2:], -plain.eigenvalues * y[:2] - y[2:] - plain.force(y[:2], y[2:]))

    exact = solve_ivp(
        drift, (0, 1), plain.model.initial_state(2, "x", "3"), rtol=1e-12, atol=1e-12
    ).y[:, -1]
    runs = [
        simulate(equation, Noise(0), modes=2, tau=tau, end=1, u="x", v="3", scheme=scheme)
        for tau in ("2^-9", "2^-10")
    ]
    coarse, fine = (np.linalg.norm(np.append(run.u[0, -1], run.v[0, -1]) - exact) for run in runs)
    assert np.log2(coarse / fine) == pytest.approx(order, abs=0.03)


@pytest.mark.parametrize("eta", [0, 1, 2 * np.pi, 2 * np.pi + 1e-9, 30, 5000])
def test_the_exponential_scheme_is_exact_for_the_linear_equation(eta):
    paths = simulate(
        Equation(eta=eta), Noise(0), modes=4, tau="1/2", end=3, u="x", v="1", scheme="exponential"
    )
    for k, lam in enumerate(paths.eigenvalues):
        expected = expm(3 * np.array([[0, 1], [-lam, -eta]])) @ [paths.u[0, 0, k], paths.v[0, 0, k]]
        np.testing.assert_allclose([paths.u[0, -1, k], paths.v[0, -1, k]], expected, atol=1e-11)


def test_without_damping_the_exponential_schemes_energy_grows_by_the_trace():
    def growth(scheme):
        paths = simulate(
            Equation(eta=0), Noise(1, 0.5), modes=8, tau="1/8", end=10, seeds=4096, scheme=scheme
        )
        return paths.value["energy"][:, -1] / 10

    trace = (1 / np.arange(1, 9)).sum()
    assert standard_errors(growth("exponential"), trace) < 4
    assert standard_errors(growth("midpoint"), trace) > 4


@pytest.mark.parametrize("tau", [Fraction(1, 64), Fraction(3)])
def test_midpoint_has_the_exact_stationary_law_at_any_step(tau):
    law = LinearChain(
        scheme_named("midpoint"), np.array([1.0, 400.0]), np.array([2.0, 3.0]), 0.5, tau
    )
    np.testing.assert_allclose(law.covariance, np.multiply.outer([2, 3], np.eye(2)), atol=1e-10)


@pytest.mark.parametrize("scheme", NAMES)
def test_the_linear_map_is_the_step(scheme):
    """The control path runs on the map, and has to equal the path that the kernel steps."""
    model = model_of(Equation(eta=0.8), Noise(4), scheme, control=LinearEquation(0.8))
    integrator, seeds = Integrator(model, 5, Fraction(1, 8), 8), range(3)
    states, _ = integrator.start(seeds, integrator.control_draw(seeds))
    results = integrator.advance(states, seeds, 0, 5)
    np.testing.assert_allclose(results["control"], results["average"], rtol=1e-12)


@pytest.mark.parametrize("scheme", NAMES)
def test_the_dissipation_is_the_energy_that_a_step_loses(scheme):
    equation, tau = Equation(damping="sawtooth", reaction="u^3"), Fraction(1, 8)
    integrator = Integrator(model_of(equation, Noise(4), scheme), 5, tau, 1)
    states, first = integrator.start([2], np.linspace(-1, 1, 10))
    result = integrator.advance(states, [2], 0, 1)
    u, v = first["u"][0, 0], first["v"][0, 0]
    if scheme == "exponential":  # its noise comes after half a step
        flow = half_flow(integrator.cell.basis.eigenvalues, 1.0, 1 / 8)
        v = flow[:, 1, 0] * u + flow[:, 1, 1] * v
    dw = integrator.cell.variances**0.5 * brownian_motion([2], 5, tau)[0]
    lost = first["value"][0, 0, 0] + dw @ (2 * v + dw) - result["value"][0, 0, 0]
    assert result["diagnostic"][0, 0, 0] == pytest.approx(8 * lost, rel=1e-10)


def test_sine_gordon_has_the_gibbs_density():
    length, q = 5.0, 3.0
    equation = Equation([length], reaction="2*sin(u)")
    paths = simulate(
        equation, Noise(q**0.5, 0), modes=2, tau="1/16", end=300, seeds=256, scheme="midpoint"
    )

    def statistics(a, b):
        return np.stack([a**2, b**2, a**4, np.cos(a), (a * b) ** 2], axis=-1)

    def gibbs(strength):
        a, b = np.meshgrid(*[np.linspace(-14, 14, 141)] * 2, indexing="ij")
        x = (np.arange(100) + 0.5) * np.pi / 100
        u = (2 / length) ** 0.5 * (a[..., None] * np.sin(x) + b[..., None] * np.sin(2 * x))
        lam = (np.pi / length) ** 2
        potential = lam * (a**2 + 4 * b**2) / 2 - strength * length * np.cos(u).mean(axis=-1)
        density = np.exp(-2 / q * potential)
        return np.tensordot(density / density.sum(), statistics(a, b), 2)

    samples = statistics(*paths.u[:, 40:].transpose(2, 0, 1)).mean(axis=1)
    assert standard_errors(samples, gibbs(2)).max() < 4
    assert standard_errors(samples, gibbs(1.7)).min() > 4
    assert standard_errors((paths.v[:, 40:] ** 2).mean(axis=1), q / 2).max() < 4
