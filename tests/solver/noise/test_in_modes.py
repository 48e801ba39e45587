"""What the modes get of sources and kernels, against plain quadrature and closed forms."""

import numpy as np
import pytest
from helpers import model_of
from noise_truth import gauss, kernel_matrix, waves
from scipy.special import j0, jn_zeros

from ergowave.solver import Equation, InputError, Noise, simulate

KERNELS = {
    "exp(-distance/0.2)": lambda d: np.exp(-d / 0.2),
    "exp(-(distance/0.2)^2)": lambda d: np.exp(-((d / 0.2) ** 2)),
}
BRIEF = {"tau": "1/16", "end": 2, "seeds": 3}


def in_modes(noise, **equation):
    return model_of(Equation(**equation), noise).modal_noise


def test_sources_are_projected():
    x, weights = gauss(100)
    expected = np.column_stack([waves(0.3, 9), (weights * x**2) @ waves(x, 9)])
    found = in_modes(Noise(2, sources=["delta(x - 0.3)", lambda x: x**2])).factor(9)
    np.testing.assert_allclose(found, 2 * expected, atol=1e-9)


@pytest.mark.parametrize("kind", ["dirichlet", "neumann"])
@pytest.mark.parametrize("formula", KERNELS)
def test_a_kernel_on_an_interval_is_its_double_integral(formula, kind):
    expected = kernel_matrix(KERNELS[formula], 16, kind)
    found = in_modes(Noise(covariance=formula), boundary=kind).covariance(16)
    np.testing.assert_allclose(found, expected, atol=3e-7 * expected.max())


def test_a_gaussian_kernel_on_a_square_is_a_product_of_two_intervals():
    formula = "exp(-(distance/0.2)^2)"
    model = model_of(Equation(domain=[1, 1]), Noise(covariance=formula))
    j, k = model.domain.basis(12).wave_numbers.T - 1
    side = kernel_matrix(KERNELS[formula], 8)
    expected = side[np.ix_(j, j)] * side[np.ix_(k, k)]
    np.testing.assert_allclose(model.modal_noise.covariance(12), expected, atol=1e-6 * side.max())


@pytest.mark.parametrize(
    ("formula", "transform"),
    [
        ("exp(-distance/0.2)", lambda k: 2 * np.pi * 0.04 / (1 + 0.04 * k**2) ** 1.5),
        ("exp(-(distance/0.2)^2)", lambda k: np.pi * 0.04 * np.exp(-0.01 * k**2)),
    ],
)
def test_the_first_mode_of_a_disk_gets_what_hankels_transform_gives(formula, transform):
    (zero,), (k, weights) = jn_zeros(0, 1), gauss(1500)
    k, weights = 300 * k, 300 * weights
    of_the_mode = 2 * np.pi**0.5 * zero * j0(k) / (zero**2 - k**2)
    expected = weights @ (k * transform(k) * of_the_mode**2) / (2 * np.pi)
    noise = in_modes(Noise(covariance=formula), domain={"shape": "disk", "radius": 1})
    assert noise.covariance(1)[0, 0] == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("length", [0.2, 0.5, 3, 40])
def test_a_kernel_on_a_ring_gives_the_paths_of_its_spectrum(length):
    ring = Equation(boundary="periodic", reaction="u + u^3")
    spectrum = f"2*{length}/(1 + {length}^2*lam)"
    a, b = (
        simulate(ring, noise, modes=9, **BRIEF).v
        for noise in (Noise(covariance=f"exp(-distance/{length})"), Noise(spectrum=spectrum))
    )
    np.testing.assert_allclose(a, b, atol=1e-6 * np.abs(b).max())


@pytest.mark.parametrize("theta", [0, 0.3])
def test_the_eigenfunctions_as_sources_give_the_paths_of_the_diagonal_noise(theta):
    sources = [f"sqrt(2)*sin({k}*pi*x)/{k}^2" for k in range(1, 7)]
    a, b = (
        simulate(Equation(damping="v^3"), noise, modes=6, **BRIEF).v
        for noise in (Noise(sources=sources, correlation_time=theta), Noise(correlation_time=theta))
    )
    np.testing.assert_allclose(a, b, atol=1e-8)


@pytest.mark.parametrize(
    "shape", [{"sources": ["delta(x - 0.3)", "x"]}, *({"covariance": x} for x in KERNELS)]
)
def test_the_first_modes_get_the_same_noise_at_every_n(shape):
    noise = Noise(correlation_time=0.1, **shape)
    few, many = (simulate(Equation(), noise, modes=n, **BRIEF).v for n in (5, 40))
    np.testing.assert_allclose(few, many[..., :5], atol=1e-12)


def test_a_point_load_bends_a_string_into_a_triangle():
    loaded = Equation(eta=6, forcing="2*delta(x - 0.3)")
    rest = simulate(loaded, Noise(0), modes=64, tau=1, end=60).u[0, -1]
    assert rest @ waves(0.7, 64) == pytest.approx(2 * 0.3 * 0.3, rel=1e-3)


@pytest.mark.parametrize(
    ("noise", "equation", "reason"),
    [
        ({"covariance": "distance < 0.3"}, {}, "not positive definite"),
        ({"covariance": "1 + distance"}, {}, "larger in size"),
        ({"covariance": "1"}, {"boundary": "periodic"}, "falls too slowly"),
        (
            {"covariance": "cos(6*distance)*exp(-distance/9)"},
            {"boundary": "periodic"},
            "oscillates",
        ),
        ({"covariance": "exp(-distance)", "decay": 3}, {}, "alternatives"),
        ({"sources": ["delta(x - 2)"]}, {}, "outside the domain"),
        ({"sources": ["delta(x)"]}, {}, "holds u at 0"),
        ({"sources": ["delta(x - 0.3)^2"]}, {}, "factor of a summand"),
        ({"sources": ["x"] * 257}, {}, "256"),
        ({"correlation_time": -1}, {}, "correlation_time"),
        ({}, {"forcing": "delta(x - t)"}, "narrow bump"),
        ({}, {"damping": "delta(x - 0.3)*v"}, "delta"),
    ],
)
def test_what_is_no_noise_is_refused_with_the_reason(noise, equation, reason):
    with pytest.raises(InputError, match=reason):
        simulate(Equation(**equation), Noise(**noise), modes=4, **BRIEF)


def test_n_has_a_limit_under_a_dense_covariance():
    with pytest.raises(InputError, match="512"):
        simulate(Equation(), Noise(covariance="exp(-distance)"), modes=513, **BRIEF)
