"""Each domain has its known eigenvalues and eigenfunctions."""

from fractions import Fraction

import numpy as np
import pytest
import skfem
from helpers import model_of, standard_errors
from scipy.special import jn_zeros

from ergowave.solver import Ball, Disk, Equation, InputError, Noise, simulate
from ergowave.solver.domains import Box, Mesh
from ergowave.solver.domains.simplices import Simplices
from ergowave.solver.formulas.function import Function
from ergowave.solver.integrator import Integrator
from ergowave.solver.shapes.integrals import coefficients


def meshed(mesh, modes=12):
    return Mesh(Simplices(mesh.p.T, np.sort(mesh.t.T))).with_modes(modes)


DOMAINS = {
    "interval": lambda: Box((2.0,)),
    "rectangle": lambda: Box((1.5, 1.0)),
    "box": lambda: Box((1.0, 2.0, 1.5)),
    "disk": lambda: Disk(0.8),
    "ball": lambda: Ball(1.2),
    "triangles": lambda: meshed(skfem.MeshTri.init_lshaped().refined(2)),
    "tetrahedra": lambda: meshed(skfem.MeshTet.init_ball(1)),
}


def test_ties_come_in_lexicographic_order():
    square = [[1, 1], [1, 2], [2, 1], [2, 2], [1, 3], [3, 1]]
    assert Box((0.3, 0.3)).basis(6).wave_numbers.tolist() == square
    box, every = Box((0.1, 0.3, 0.2)), np.indices((20, 40, 30)).reshape(3, -1).T + 1
    expected = sorted(
        every.tolist(), key=lambda k: (36 * k[0] ** 2 + 4 * k[1] ** 2 + 9 * k[2] ** 2, k)
    )
    assert box.basis(500).wave_numbers.tolist() == expected[:500]


def test_the_first_eigenvalues_of_the_disk_and_the_ball():
    np.testing.assert_allclose(
        Disk().basis(3).eigenvalues, [5.783186, 14.681971, 14.681971], atol=1e-6
    )
    assert Disk().basis(3).wave_numbers.tolist() == [[1, 0], [1, -1], [1, 1]]
    zeros = np.sort(np.concatenate([jn_zeros(abs(m), 12) for m in range(-40, 41)]))[:200]
    np.testing.assert_allclose(Disk(2).basis(200).eigenvalues, (zeros / 2) ** 2, rtol=1e-13)
    np.testing.assert_allclose(
        Ball().basis(4).eigenvalues, [np.pi**2] + [4.493409457909**2] * 3, rtol=1e-12
    )


@pytest.mark.parametrize("oversampling", [1, 2])
@pytest.mark.parametrize("name", DOMAINS)
def test_modes_are_orthonormal_to_rounding(name, oversampling):
    domain = DOMAINS[name]()
    basis = domain.basis(12 if isinstance(domain, Mesh) else 150)
    matrix, points, weights = basis.tabulate(oversampling)
    np.testing.assert_allclose(matrix.T * weights @ matrix, np.eye(matrix.shape[1]), atol=1e-12)
    np.testing.assert_allclose(basis.at(points[::37]), matrix[::37], atol=1e-11)
    assert weights.sum() == pytest.approx(domain.volume)


@pytest.mark.parametrize("domain", [Disk(0.8), Ball(1.2), Box((1.0, 2.0))], ids=str)
def test_modes_are_eigenfunctions(domain):
    basis, h = domain.basis(30), 1e-4
    point = np.array([[0.21, 0.33, 0.12][: domain.dimension]])
    shifts = np.vstack([np.eye(domain.dimension), -np.eye(domain.dimension)]) * h
    laplacian = (basis.at(point + shifts) - basis.at(point)).sum(axis=0) / h**2
    np.testing.assert_allclose(-laplacian, basis.eigenvalues * basis.at(point)[0], atol=1e-3)
    edge = np.zeros_like(point)
    edge[0, 0] = domain.bounds[1, 0]
    np.testing.assert_allclose(basis.at(edge), 0, atol=1e-13)


def test_initial_data_are_projected_accurately():
    k = np.arange(1, 41)
    tent = coefficients(Function.of("min(x, 1 - x)", ("x",)), Box((1.0,)), 40)
    np.testing.assert_allclose(tent, 8**0.5 * np.sin(k * np.pi / 2) / (k * np.pi) ** 2, atol=1e-13)
    basis = Box((1.0, 1.0, 1.0)).basis(40)
    ones = np.prod(8**0.5 * (basis.wave_numbers % 2) / (np.pi * basis.wave_numbers), axis=1)
    np.testing.assert_allclose(
        coefficients(Function.of("1", ("x", "y", "z")), Box((1.0,) * 3), 40), ones, atol=1e-13
    )
    zero = jn_zeros(0, 1)[0]
    dome = coefficients(Function.of("1 - x^2 - y^2", ("x", "y")), Disk(), 3)
    np.testing.assert_allclose(dome, [8 * np.pi**0.5 / zero**3, 0, 0], atol=1e-13)


def test_a_meshed_l_shape_converges():
    errors = [
        meshed(skfem.MeshTri.init_lshaped().refined(n), 1).eigenvalues[0] - 9.639724
        for n in (3, 4, 5)
    ]
    assert 0 < errors[-1] < 0.004
    np.testing.assert_allclose(errors[1] / errors[2], 2 ** (4 / 3), rtol=0.02)  # the corner's rate


def test_a_meshed_disk_converges_to_the_disk():
    def energy(domain):
        equation = Equation(domain, damping="v^3")
        paths = simulate(
            equation, Noise(0), modes=6, tau="1/8", end=1, v="4*(1 - x^2 - y^2)*(1 + x)"
        )
        return np.append(paths.eigenvalues, paths.value["energy"][0, -1])

    coarse, fine = (
        abs(energy(meshed(skfem.MeshTri.init_circle(n), 6)) / energy(Disk()) - 1) for n in (3, 4)
    )
    assert (fine < coarse / 3.5).all()
    assert fine.max() < 0.003


def test_more_eigenpairs_leave_the_first_ones_as_they_are():
    few = meshed(skfem.MeshTri.init_circle(3), 2)  # which splits a double eigenvalue
    more, fresh = few.with_modes(9), meshed(skfem.MeshTri.init_circle(3), 9)
    np.testing.assert_array_equal(more.eigenvectors[:, :2], few.eigenvectors)
    np.testing.assert_allclose(more.eigenvalues, fresh.eigenvalues, rtol=1e-10)
    matrix, _, weights = more.basis(9).tabulate(2)
    np.testing.assert_allclose(matrix.T * weights @ matrix, np.eye(9), atol=1e-11)
    with pytest.raises(InputError, match="too few for 1000 mode"):
        few.with_modes(1000)


@pytest.mark.parametrize("name", DOMAINS)
def test_linear_stationary_moments(name):
    noise = Noise(2, 2.6)
    paths = simulate(
        Equation(DOMAINS[name](), 1.5),
        noise,
        modes=5,
        tau="1/8",
        end=60,
        seeds=256,
        scheme="midpoint",
    )
    squares = np.stack([paths.eigenvalues * paths.u**2, paths.v**2], axis=-1)[:, 20:].mean(axis=1)
    expected = noise.variances(paths.eigenvalues)[:, None] / 3
    assert standard_errors(squares, expected).max() < 4
    assert standard_errors(squares, 1.15 * expected).min() > 4


@pytest.mark.parametrize("name", DOMAINS)
def test_a_nonlinear_run_keeps_the_energy_balance(name):
    model = model_of(Equation(DOMAINS[name](), damping="0.6*tanh(v)"), Noise(3, 2.6))
    integrator, seeds = Integrator(model, 5, Fraction(1, 8), 8), range(64)
    states, _ = integrator.start(seeds, np.zeros(10))
    dissipation = integrator.advance(states, seeds, 0, 50)["diagnostic"][:, 10:, 0].mean(axis=1)
    assert standard_errors(dissipation, integrator.cell.variances.sum()) < 4
    assert standard_errors(dissipation, 1.2 * integrator.cell.variances.sum()) > 4
