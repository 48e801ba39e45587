"""Each fast transform against the whole matrix."""

from fractions import Fraction

import numpy as np
import pytest
import scipy.fft
from helpers import model_of
from kernel_helpers import worst_step

from ergowave.solver import Ball, Disk, Equation, Noise, simulate
from ergowave.solver.domains import Basis, Box
from ergowave.solver.integrator import Integrator
from ergowave.solver.kernel.method import Kernel
from ergowave.solver.methods.plain import Plain
from ergowave.solver.problem.model import field_function


@pytest.mark.parametrize("modes", [1, 3, 16, 17, 21, 26, 37, 64, 100, 300])
def test_any_number_of_modes(modes):
    assert worst_step(Equation([1.7], damping="sawtooth"), modes, "1/64", v="9*x") < 1e-10


def test_many_modes_in_two_dimensions():
    assert worst_step(Equation([1, 1.3], damping="sawtooth"), 256, "1/64", v="9*x", steps=2) < 1e-10


@pytest.mark.parametrize("oversampling", [1, 1.3, 5, 40])
def test_any_oversampling(oversampling):
    equation = Equation(damping="sawtooth")
    assert worst_step(equation, 32, "1/32", v="9*x", oversampling=oversampling) < 1e-10


def test_the_sine_transform_is_scipys():
    basis = Box((1.0,)).basis(1000)
    (cells,), v = basis.cells(2), 1 / np.arange(1, 1001)
    field = scipy.fft.dst(v, 3, cells) / 2**0.5
    expected = scipy.fft.dst(np.tanh(field), 2)[:1000] / (2**0.5 * cells)
    start = lambda x: np.sin(np.pi * np.multiply.outer(x, np.arange(1, 1001))) @ v * 2**0.5  # noqa: E731
    paths = simulate(
        Equation(eta=0, damping="tanh(v)"),
        Noise(0),
        modes=1000,
        tau="2^-20",
        end="2^-20",
        record_every="2^-20",
        v=start,
        scheme="exponential",
    )
    energy = (paths.eigenvalues**0.5 * paths.u[0, 1]) ** 2 + paths.v[0, 1] ** 2
    np.testing.assert_allclose((v - energy**0.5) * 2**20, expected, atol=1e-5)


@pytest.mark.parametrize(
    ("domain", "modes", "oversampling"),
    [
        (Disk(2), 40, 1),
        (Disk(), 45, 2),
        (Disk(), 101, 2.3),
        (Disk(), 400, 2),
        (Ball(), 40, 1.5),
        (Ball(0.5), 77, 2),
    ],
    ids=str,
)
def test_rings_give_the_sums_of_the_whole_matrix(domain, modes, oversampling):
    """The number of azimuths is a multiple of four in some of these, and not in others."""
    basis, extra = domain.basis(modes), {"skew": "integral(exp(x)*y*abs(v) + u^3)"}
    equation = Equation(domain, damping="abs(v) + v^2", reaction="sin(3*u)")
    model = model_of(
        equation, Noise(), "exponential", oversampling=oversampling, extra_observables=extra
    )
    start = np.random.default_rng(0).standard_normal((8, 2 * modes)) / modes**0.5
    kernel, plain = (
        Integrator(model, modes, Fraction(1, 64), 1, method=m).method for m in (Kernel, Plain)
    )
    noise = np.zeros((1, modes, 8))
    np.testing.assert_allclose(kernel.drive(start, noise), plain.drive(start, noise), atol=1e-12)
    np.testing.assert_allclose(kernel.observe(start), plain.observe(start), rtol=1e-10, atol=1e-13)
    field = field_function("exp(x)*(1 + y)", domain)
    np.testing.assert_allclose(
        basis.sampled_coefficients(field), Basis.sampled_coefficients(basis, field), atol=1e-12
    )
