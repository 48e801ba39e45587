"""A mesh's thinned quadrature, against its whole one."""

from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
import skfem
from helpers import model_of, write_mesh
from kernel_helpers import worst_step

from ergowave.solver import Equation, Noise
from ergowave.solver.domains.thinning import thinned
from ergowave.solver.integrator import Integrator
from ergowave.solver.problem.conventions import Conventions

MODES = 12


@pytest.fixture(scope="module")
def equation(tmp_path_factory):
    mesh = skfem.MeshTri.init_lshaped().refined(4)
    path = write_mesh(tmp_path_factory.mktemp("thin") / "l.vtu", mesh)
    return Equation({"mesh": str(path)}, damping="v^3")


def cubes(values, _, weights):
    fields = values @ np.random.default_rng(0).normal(size=(MODES, 8))
    return values.T @ (weights[:, None] * fields**3)


def test_few_points_with_positive_weights_project_a_cube(equation):
    basis = equation.region.basis(MODES)
    whole, thin = basis.tabulate(2), basis.tabulate_thinly(2)
    assert 10 * len(thin[2]) < len(whole[2])
    assert (thin[2] > 0).all()
    size = np.abs(cubes(*whole)).max()
    assert np.abs(cubes(*thin) - cubes(*whole)).max() < 1e-3 * size
    evenly = *thin[:2], np.full(len(thin[2]), thin[2].mean())
    assert np.abs(cubes(*evenly) - cubes(*whole)).max() > 1e-2 * size


def test_another_machines_rounding_gives_the_same_rule(equation):
    whole, rng = equation.region.basis(MODES).tabulate(2), np.random.default_rng(0)
    rounded = [each * (1 + 1e-15 * rng.normal(size=each.shape)) for each in whole]
    first, second = (cubes(*thinned(*rule, 512)) for rule in (whole, rounded))
    np.testing.assert_allclose(first, second, atol=1e-10 * np.abs(first).max())


def test_the_kernel_takes_the_plain_methods_rule(equation):
    assert worst_step(equation, MODES, "1/16", steps=2) < 1e-10


def test_an_older_store_and_a_shape_keep_every_point(equation):
    def points(model):
        return Integrator(model, MODES, Fraction(1, 16), 1).method.loop.system.transform.points

    model, whole = model_of(equation, Noise()), equation.region.basis(MODES).point_count(2)
    assert points(model) < whole / 10
    assert points(replace(model, conventions=Conventions(samples_shapes=True))) == whole
    assert points(model_of(replace(equation, damping="(1 + x^2)*v^3"), Noise())) == whole
