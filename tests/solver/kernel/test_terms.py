"""The kernel treats every term of the equation as the plain method in NumPy does."""

from fractions import Fraction

import numpy as np
import pytest
from helpers import model_of
from kernel_helpers import by_both_methods
from solver_helpers import EVERYTHING, REGIONS

from ergowave.solver import Ball, Disk, Equation, Noise, simulate
from ergowave.solver.integrator import Integrator
from ergowave.solver.kernel.method import Kernel
from ergowave.solver.methods.plain import Plain
from ergowave.solver.schemes import backward_euler, exponential, midpoint

SCHEMES = ["backward-euler", "midpoint", "exponential"]
NOISE = Noise(2, 1, multiplier="cos(u) + x*t/5")


def assert_same_steps(model, modes, steps=3):
    rng = np.random.default_rng(0)
    start = rng.standard_normal((8, 2 * modes)) / modes**0.5
    noise = rng.standard_normal((steps, modes, 8)) / (8 * modes**0.5)
    kernel, plain = (
        Integrator(model, modes, Fraction(1, 32), 1, method=m).method for m in (Kernel, Plain)
    )
    np.testing.assert_allclose(kernel.drive(start, noise), plain.drive(start, noise), atol=1e-9)
    np.testing.assert_allclose(kernel.observe(start), plain.observe(start), rtol=1e-9, atol=1e-12)


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize(("domain", "boundary"), REGIONS, ids=str)
def test_all_terms_at_once_on_every_domain(domain, boundary, scheme):
    equation = Equation(domain, boundary=boundary, **EVERYTHING)
    extra = {"skew": "integral(exp(x)*abs(v) + u^3)"}
    assert_same_steps(model_of(equation, NOISE, scheme, extra_observables=extra), 14)


@pytest.mark.parametrize("domain", [Disk(), Ball()], ids=str)
def test_all_terms_on_rings(domain):
    equation = Equation(domain, boundary="neumann", **EVERYTHING)
    assert_same_steps(model_of(equation, NOISE, "exponential"), 45, steps=1)


@pytest.mark.parametrize("boundary", ["neumann", "periodic"])
@pytest.mark.parametrize("modes", [1, 2, 3, 16, 17, 32, 33, 64, 65, 100, 257])
@pytest.mark.parametrize("oversampling", [1, 2])
def test_any_number_of_cosines(boundary, modes, oversampling):
    equation = Equation([1.7], damping="sawtooth", reaction="sin(u)", boundary=boundary)
    assert_same_steps(model_of(equation, Noise(), oversampling=oversampling), modes, steps=1)
    damped = Equation([1.7], damping="sawtooth", boundary=boundary)
    assert_same_steps(model_of(damped, Noise(), oversampling=oversampling), modes, steps=1)


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("key", [*EVERYTHING, "multiplier"])
def test_each_term_alone_over_records_and_calls(key, scheme):
    terms, noise = ({}, NOISE) if key == "multiplier" else ({key: EVERYTHING[key]}, Noise(2))
    model = model_of(Equation(boundary="periodic", **terms), noise, scheme)
    (states, results), (expected_states, expected) = by_both_methods(model, Fraction(1, 10), "1")
    np.testing.assert_allclose(states, expected_states, rtol=1e-7, atol=1e-8)
    if scheme == "exponential":  # it meets the noise in mid-step, so only the mean is the same
        results["diagnostic"][..., 0] = expected["diagnostic"][..., 0]
    for name in results:
        np.testing.assert_allclose(results[name], expected[name], rtol=1e-6, atol=1e-7)


def last_state(equation, noise=NOISE, **options):
    options = {"modes": 12, "tau": "1/32", "end": 2, "seeds": 3, "u": "x"} | options
    paths = simulate(equation, noise, **options)
    return np.hstack([paths.u[0, -1], paths.v[0, -1]])


@pytest.mark.parametrize("module", [backward_euler, midpoint, exponential])
def test_a_users_scheme_meets_the_same_terms(module):
    equation = Equation(boundary="neumann", **EVERYTHING)
    own = last_state(equation, scheme=lambda *arguments: module.step(*arguments))
    np.testing.assert_allclose(own, last_state(equation, scheme=module.SCHEME.name), atol=1e-7)


@pytest.mark.parametrize("boundary", ["dirichlet", "periodic"])
def test_a_single_path_meets_the_same_terms(boundary):
    equation = Equation(boundary=boundary, **EVERYTHING)
    np.testing.assert_allclose(last_state(equation, seeds=1), last_state(equation), atol=1e-7)


def test_python_functions_take_their_arguments_by_name():
    def opaque(x):
        return np.asarray(x, dtype=float)

    for through in (opaque, lambda x: x):
        python = Equation(
            damping=lambda v, x, through=through: through(x) * v,
            reaction=lambda u, t, through=through: np.sin(u) * through(t),
            forcing=lambda t, x, through=through: np.sin(through(x - 2 * t)),
        )
        noise = Noise(multiplier=lambda x, u, through=through: through(x) + np.cos(u))
        formulas = Equation(damping="x*v", reaction="sin(u)*t", forcing="sin(x - 2t)")
        expected = last_state(formulas, Noise(multiplier="x + cos(u)"))
        np.testing.assert_allclose(last_state(python, noise), expected, atol=1e-8)
