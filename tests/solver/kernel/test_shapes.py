"""Steps feel a narrow shape as the Galerkin system does, by any method and however it is said."""

from fractions import Fraction

import galerkin_truth
import numpy as np
import pytest
from helpers import model_of
from scipy.optimize import fsolve

from ergowave import Equation, Noise, simulate
from ergowave.solver.integrator import Integrator
from ergowave.solver.methods.plain import Plain
from ergowave.solver.problem import in_cell

TAU, STEPS = 1 / 16, 8
RUN = {"tau": TAU, "end": TAU * STEPS, "record_every": TAU * STEPS, "v": [1, -2, 0.5]}


def window(x):
    """Hide the window from the tracer."""
    return 100 * (np.abs(np.asarray(x, dtype=float) - 0.405) < 0.005)


def backward_euler(force, modes):
    u, v = np.zeros(modes), np.pad(RUN["v"], (0, modes - 3))
    springs = (np.pi * np.arange(1, modes + 1)) ** 2

    def residual(w, u, v):
        return w - v + TAU * (springs * (u + TAU * w) + w + force(u + TAU * w, w))

    for _ in range(STEPS):
        v = fsolve(residual, v, (u, v), xtol=1e-10)
        u = u + TAU * v
    return v


def last_v(equation, modes, noise=None, **options):
    return simulate(equation, noise or Noise(0), modes=modes, **RUN | options).v[0, -1]


@pytest.mark.parametrize("seeds", [1, 3])
@pytest.mark.parametrize("modes", [8, 37])
@pytest.mark.parametrize(
    "terms",
    [
        {"damping": "100*(0.4 < x < 0.41)*v", "reaction": "where(0.4 < x < 0.41, 500*(u - 1), 0)"},
        {"damping": lambda v, x: window(x) * v, "reaction": lambda u, x: 5 * window(x) * (u - 1)},
    ],
    ids=["formulas", "python"],
)
def test_a_linear_term_has_its_exact_matrix(terms, modes, seeds):
    matrix, k = 100 * galerkin_truth.window(0.4, 0.41, modes), np.pi * np.arange(1, modes + 1)
    load = 500 * 2**0.5 * (np.cos(0.4 * k) - np.cos(0.41 * k)) / k
    expected = backward_euler(lambda u, v: matrix @ (v + 5 * u) - load, modes)
    np.testing.assert_allclose(last_v(Equation(**terms), modes, seeds=seeds), expected, atol=1e-8)


@pytest.mark.parametrize("damping", ["100*(0.4 < x < 0.41)*v^3", lambda v, x: window(x) * v**3])
def test_a_nonlinear_term_converges_with_the_grid(damping):
    nodes, weights = np.polynomial.legendre.leggauss(12)
    inside = galerkin_truth.sines(0.405 + 0.005 * nodes, 8)
    expected = backward_euler(lambda u, v: (0.5 * weights * (inside @ v) ** 3) @ inside, 8)
    errors = [
        np.abs(last_v(Equation(damping=damping), 8, oversampling=each) - expected).max()
        for each in (2, 8, 32)
    ]
    without = np.abs(last_v(Equation(), 8) - expected).max()
    assert errors[0] < 0.05 * without
    assert errors[2] < errors[1] / 4 < errors[0] / 16


def test_a_load_in_python_that_changes_in_time_is_projected_as_its_formula_is():
    formula = last_v(Equation(forcing="100*(0.4 < x < 0.41)*sin(3*t)"), 8)
    python = last_v(Equation(forcing=lambda x, t: window(x) * np.sin(3 * t)), 8)
    np.testing.assert_allclose(python, formula, atol=1e-9)
    assert np.abs(formula - last_v(Equation(), 8)).max() > 0.05


def test_a_multiplier_in_x_has_its_exact_matrix():
    options = {"end": TAU, "record_every": TAU, "v": "0"}
    diagonal = 1 + TAU + (TAU * np.pi * np.arange(1, 9)) ** 2
    increment = diagonal * last_v(Equation(), 8, Noise(), **options)
    for multiplier in ("100*(0.4 < x < 0.41)", lambda x: window(x)):
        kick = diagonal * last_v(Equation(), 8, Noise(multiplier=multiplier), **options)
        np.testing.assert_allclose(
            kick, 100 * galerkin_truth.window(0.4, 0.41, 8) @ increment, atol=1e-10
        )


def test_beyond_the_dense_limit_local_means_take_over(monkeypatch):
    equation = Equation(damping="100*(0.4 < x < 0.41)*v")
    dense = last_v(equation, 64)
    monkeypatch.setattr(in_cell, "MOST_DENSE_MODES", 32)
    assert 0 < np.abs(last_v(equation, 64) - dense).max() < 0.02 * np.abs(dense).max()


@pytest.mark.parametrize("domain", [[1], [1, 0.8], "disk"])
@pytest.mark.parametrize("scheme", ["backward-euler", "exponential"])
def test_the_kernel_agrees_with_plain_numpy(domain, scheme):
    equation = Equation(domain, damping="(x > 0.3)*tanh(v)", reaction="5*(x < 0.2)*u", mass=2)
    model = model_of(equation, Noise(multiplier="(x < 0.5)*cos(u)"), scheme)
    found = []
    for method in (None, Plain):
        integrator = Integrator(model, 5, Fraction(1, 8), 4, method=method)
        states, _ = integrator.start([1, 2], np.linspace(1, 2, 10))
        found.append(integrator.advance(states, [1, 2], 0, 1)["v"])
    np.testing.assert_allclose(*found, atol=1e-8)


@pytest.mark.parametrize("seeds", [1, 2])
@pytest.mark.parametrize("modes", [33, 64, 65])
@pytest.mark.parametrize("boundary", ["dirichlet", "neumann", "periodic"])
def test_a_series_on_the_grid_is_the_matrix(monkeypatch, boundary, modes, seeds):
    terms = {"damping": "100*(0.4 < x < 0.41)*v", "reaction": "(1 + (x < 0.2))*u"}
    arguments = (
        Equation(boundary=boundary, **terms),
        modes,
        Noise(decay=0, multiplier="1 + (x > 0.7)"),
    )
    by_series = last_v(*arguments, seeds=seeds)
    monkeypatch.setattr(in_cell, "_LEAST_FOR_A_SERIES", 1000)
    np.testing.assert_allclose(by_series, last_v(*arguments, seeds=seeds), atol=1e-8)
