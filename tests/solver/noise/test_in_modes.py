"""What the modes get of sources and kernels, against plain quadrature and closed forms."""

import meshio
import numpy as np
import pytest
import skfem
from helpers import model_of
from noise_truth import gauss, kernel_matrix, waves
from scipy.special import j0, jn_zeros

from ergowave.solver import Equation, InputError, Noise, simulate
from ergowave.solver.domains import Box
from ergowave.solver.noise.between_waves import box_covariance
from ergowave.solver.noise.from_a_kernel import FromAKernel, factored
from ergowave.solver.noise.given import kernel_function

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


def test_the_first_mode_of_a_ball_gets_what_fouriers_transform_gives():
    k, weights = (40 * x for x in gauss(300))
    of_the_mode = (2 * np.pi) ** 1.5 * np.sin(k) / (k * (np.pi**2 - k**2))
    spectrum = (0.25 * np.pi) ** 1.5 * np.exp(-0.25 * k**2 / 4)
    expected = weights @ (k**2 * spectrum * of_the_mode**2) / (2 * np.pi**2)
    noise = in_modes(Noise(covariance="exp(-(distance/0.5)^2)"), domain="ball")
    assert noise.covariance(1)[0, 0] == pytest.approx(expected, rel=1e-4)


def test_a_mesh_of_a_rectangle_gets_the_rectangles_noise_at_every_n(tmp_path):
    grid = skfem.MeshTri.init_tensor(np.linspace(0, 1, 21), np.linspace(0, 1.3, 27))
    points, path = np.pad(grid.p.T, [(0, 0), (0, 1)]), str(tmp_path / "mesh.vtu")
    meshio.write_points_cells(path, points, [("triangle", grid.t.T)])
    noise = Noise(covariance="exp(-distance/0.2)")
    mesh = model_of(Equation(domain={"mesh": path}), noise).domain.with_modes(6)
    few, many = (FromAKernel(noise, domain) for domain in (mesh, mesh.with_modes(20)))
    expected = np.diagonal(in_modes(noise, domain=[1, 1.3]).covariance(6))
    np.testing.assert_allclose(np.diagonal(few.covariance(6)), expected, rtol=1e-4)
    np.testing.assert_allclose(few.factor(6), many.factor(6), atol=1e-12)


def test_a_kernel_needs_no_value_at_the_distance_0():
    expected = kernel_matrix(lambda d: np.sinc(5 * d / np.pi), 6)
    noise = Noise(covariance="sin(5*distance)/(5*distance)")
    np.testing.assert_allclose(in_modes(noise).covariance(6), expected, atol=1e-7)
    assert np.isfinite(simulate(Equation(domain="disk"), noise, modes=3, **BRIEF).u).all()


def test_rounding_does_not_steer_the_factor_of_a_smooth_kernel():
    """Another machine rounds the integrals otherwise, and must still give a seed its noise."""
    matrix, _ = box_covariance(kernel_function("exp(-(distance/0.2)^2)"), Box((1.0,)), 128, 0.0)
    rounding = 2e-16 * matrix.max() * np.random.default_rng(0).normal(size=matrix.shape) / 128**0.5
    a, b = (
        factored(x, np.zeros(128), 1.0).factor for x in (matrix, matrix + rounding + rounding.T)
    )
    assert np.linalg.norm(a - b) < 1e-8 * np.linalg.norm(a)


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
