"""Shapes are integrated on every domain, however narrow, against closed forms."""

import galerkin_truth
import numpy as np
import pytest
from helpers import write_mesh
from scipy.special import j1, jn_zeros
from skfem import MeshTet, MeshTri

from ergowave.solver.domains import Ball, Box, Disk
from ergowave.solver.domains.specification import domain_from
from ergowave.solver.problem.model import field_function
from ergowave.solver.shapes import integrals
from ergowave.solver.shapes.adaptive import rule_for

LINE, SQUARE, CUBE = (Box((1.0,) * dimension) for dimension in (1, 2, 3))
PI = np.pi


def integral_of(source, domain):
    rule = rule_for(field_function(source, domain), domain.basis(1).chart())
    return rule.weights.sum(), rule.error


@pytest.fixture(scope="module")
def meshes(tmp_path_factory):
    folder, shapes = (
        tmp_path_factory.mktemp("meshes"),
        {2: MeshTri().refined(3), 3: MeshTet().refined(2)},
    )
    return {
        d: domain_from(write_mesh(folder / f"{d}.vtu", m)).with_modes(4) for d, m in shapes.items()
    }


@pytest.mark.parametrize(
    ("domain", "source", "exact"),
    [
        (LINE, "0.4 < x < 0.4000001", 1e-7),
        (LINE, "exp(-1e14*(x - 0.3)^2)", (PI / 1e14) ** 0.5),
        (LINE, "1 + sin(2e4*x)", 1 + (1 - np.cos(2e4)) / 2e4),
        (LINE, "1/sqrt(x)", 2),
        (LINE, "x/(exp(x) - 1)", 0.7775046341122482),
        (LINE, "1/x - cot(x)", -np.log(np.sin(1))),
        (LINE, lambda x: 0.4 < x < 0.4001, 1e-4),
        (SQUARE, "(0.4 < x < 0.6)*(0.4 < y < 0.400001)", 2e-7),
        (SQUARE, "exp(-1e10*((x - 0.51)^2 + (y - 0.37)^2))", PI / 1e10),
        (CUBE, "(x < 0.3)*(y < 0.31)*(z > 0.6)", 0.3 * 0.31 * 0.4),
        (Disk(), "(r < 0.31)*(0 < theta < 1e-5)", 0.31**2 / 2e5),
        (Disk(), lambda r: np.asarray(r < 0.31), PI * 0.31**2),
        (Ball(), "r < 0.31", 4 * PI / 3 * 0.31**3),
    ],
)
def test_what_follows_the_chart_or_is_smooth_comes_out_exact(domain, source, exact):
    found, error = integral_of(source, domain)
    assert found == pytest.approx(exact, rel=1e-8, abs=0)
    assert error < 1e-8


@pytest.mark.parametrize(
    ("domain", "source", "exact", "most"),
    [
        (SQUARE, "hypot(x - 0.5, y - 0.5) < 0.3", PI * 0.09, 1e-4),
        (SQUARE, "hypot(x - 0.51, y - 0.5) < 1e-5", PI * 1e-10, 1e-4),
        (SQUARE, "abs(hypot(x - 0.5, y - 0.5) - 0.3) < 1e-6", 1.2e-6 * PI, 1),
        (Disk(), "hypot(x - 0.3, y) < 0.1", PI * 0.01, 1e-4),
        (Ball(), "z > 0.5", PI * 2.5 / 12, 1e-3),
        (2, "x < 0.4", 0.4, 1e-4),
        (3, "x + y < 0.7", 0.245, 3e-3),
    ],
)
def test_a_curved_edge_has_a_measured_error(domain, source, exact, most, meshes):
    found, error = integral_of(source, meshes.get(domain, domain))
    assert 0 < abs(found / exact - 1) <= 2 * error <= 2 * most


def test_a_window_has_the_matrix_of_the_closed_form():
    found = integrals.matrix(field_function("-3*(0.4 < x < 0.41)", LINE), LINE, 64)
    np.testing.assert_allclose(found, -3 * galerkin_truth.window(0.4, 0.41, 64), atol=1e-12)


@pytest.mark.parametrize("modes", [1, 8, 200])
def test_a_step_load_on_the_disk_has_one_first_coefficient_at_every_n(modes):
    zero = jn_zeros(0, 1)[0]
    exact = 2 * PI**0.5 * 0.3 * j1(0.3 * zero) / (zero * j1(zero))
    found = integrals.coefficients(field_function("r < 0.3", Disk()), Disk(), modes)
    assert found[0] == pytest.approx(exact, rel=1e-10)


@pytest.mark.parametrize(
    "domain", [Box((1.0, 2.0), ("periodic", "neumann")), CUBE, Disk(2), Ball(), 2, 3], ids=str
)
def test_a_smooth_shape_agrees_with_a_fine_grid(domain, meshes):
    domain = meshes.get(domain, domain)
    shape = field_function("exp(x) + x*y", domain)
    modes, points, weights = domain.basis(4).tabulate(12)
    weighted = modes.T * weights * shape(*points.T)
    np.testing.assert_allclose(integrals.matrix(shape, domain, 4), weighted @ modes, atol=1e-3)
    np.testing.assert_allclose(integrals.coefficients(shape, domain, 4), weighted.sum(1), atol=2e-3)


@pytest.mark.parametrize(
    ("domain", "source"),
    [
        (Box((1.0, 2.0, 1.5), ("periodic", "neumann", "dirichlet")), "exp(y)*(y < 0.7)"),
        (CUBE, "(x < 0.3)*z"),
        (Disk(2), "cos(theta) + 2*(theta > 1)"),
        (Ball(), "exp(-100*(r - 0.4)^2)"),
        (Ball(2), "z^2 + cos(theta)"),
        (Ball().with_boundary("neumann"), "sin(phi) + 1"),
    ],
    ids=str,
)
def test_a_shape_is_refined_only_along_the_axes_that_it_reads(domain, source):
    shape, basis = field_function(source, domain), domain.basis(9)
    chart = basis.chart()
    assert chart.merged_for(shape).panels < chart.panels
    whole = basis.sums(chart, rule_for(shape, chart).weights, of_pairs=True)
    np.testing.assert_allclose(integrals.matrix(shape, domain, 9), whole, atol=1e-7)
    np.testing.assert_allclose(integrals.from_first_mode(shape, domain, 9)[0], whole[0], atol=1e-7)


def test_the_first_mode_of_a_mesh_is_found_without_locating_points(meshes):
    for domain in meshes.values():
        shape = field_function("exp(x) + x*y", domain)
        first = integrals.from_first_mode(shape, domain, 4)[0]
        np.testing.assert_allclose(first, integrals.matrix(shape, domain, 4)[0], atol=1e-12)
        basis = domain.basis(4)
        assert basis.point_count(3) == len(basis.quadrature(3)[1])


@pytest.mark.parametrize("domain", [LINE, Box((1.0,), "periodic"), SQUARE, Disk(), 2], ids=str)
def test_local_means_stay_in_range_and_keep_what_samples_lose(domain, meshes):
    domain = meshes.get(domain, domain)
    shape, basis = field_function("1 + 1e4*(0.41 < x < 0.4101)", domain), domain.basis(4)
    points, weights = basis.quadrature(2)
    means, whole = (
        integrals.local_means(shape, basis.chart(2), points),
        integrals.size(shape, domain),
    )
    assert means.min() >= 1 - 1e-12
    assert weights @ means == pytest.approx(whole, rel=0.01)
    assert weights @ shape(*points.T) != pytest.approx(whole, rel=0.2)
