"""Each boundary condition gives the Laplacian's known eigenvalues and eigenfunctions."""

import numpy as np
import pytest
import skfem
from helpers import write_mesh
from scipy.special import jnp_zeros, spherical_jn
from solver_helpers import EVERYTHING, REGIONS

from ergowave.solver import Ball, Disk, Equation, Noise, simulate
from ergowave.solver.problem.model import field_function
from ergowave.solver.shapes import integrals


@pytest.mark.parametrize(("domain", "boundary"), REGIONS, ids=str)
def test_modes_are_orthonormal_eigenfunctions(domain, boundary):
    region = Equation(domain, boundary=boundary).region
    basis = region.basis(20)
    matrix, points, weights = basis.tabulate(2)
    np.testing.assert_allclose(matrix.T * weights @ matrix, np.eye(20), atol=1e-10)
    points, shifts = points[:: len(points) // 7], 1e-4 * np.eye(region.dimension)
    laplacian = sum(
        basis.at(points + s) + basis.at(points - s) - 2 * basis.at(points) for s in shifts
    )
    np.testing.assert_allclose(laplacian / 1e-8, -basis.eigenvalues * basis.at(points), atol=2e-3)
    np.testing.assert_array_equal(region.basis(7).wave_numbers, basis.wave_numbers[:7])
    matrix, points, weights = basis.tabulate(30 if region.dimension == 1 else 8)
    found = integrals.coefficients(field_function("exp(x)", region), region, len(basis.eigenvalues))
    np.testing.assert_allclose(found, weights * np.exp(points[:, 0]) @ matrix, atol=5e-3)


def test_the_free_disk_and_ball_have_their_known_eigenvalues():
    zeros = [z for m in range(30) for z in jnp_zeros(m, 10) for _ in range(2 if m else 1)]
    disk = Equation(Disk(2), boundary="neumann").region.basis(101)
    np.testing.assert_allclose(disk.eigenvalues, [0, *(np.sort(zeros)[:100] / 2) ** 2], rtol=1e-12)
    ball = Equation(Ball(), boundary="neumann").region.basis(100)
    roots, degrees = ball.eigenvalues**0.5, ball.wave_numbers[:, 1]
    np.testing.assert_allclose(roots[:10], [0, *[2.081576] * 3, *[3.342094] * 5, 4.493409], 1e-6)
    np.testing.assert_allclose(spherical_jn(degrees, roots, derivative=True), 0, atol=1e-12)


def test_a_free_mesh_has_the_eigenvalues_and_the_steps_of_its_rectangle(tmp_path):
    mesh = skfem.MeshTri.init_tensor(np.linspace(0, 1.5, 19), np.linspace(0, 1, 13))
    on_mesh, on_box = (
        simulate(
            Equation(domain, boundary="neumann", **EVERYTHING),
            Noise(0),
            **{"modes": 6, "tau": "1/16", "end": 1, "u": "cos(pi*y)"},
        )
        for domain in (write_mesh(tmp_path / "mesh.vtu", mesh), [1.5, 1])
    )
    np.testing.assert_allclose(on_mesh.eigenvalues, on_box.eigenvalues, rtol=1e-3)
    np.testing.assert_allclose(on_mesh.value["energy"], on_box.value["energy"], rtol=0.01)
