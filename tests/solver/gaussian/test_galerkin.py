"""The Galerkin matrices of a force do not depend on how its terms are grouped."""

import numpy as np
from helpers import model_of

from ergowave.solver import Equation, Noise
from ergowave.solver.gaussian.galerkin import Field, GalerkinForce


def test_a_constant_part_of_a_shape_changes_nothing():
    def hidden(v, x):
        return (1 + (np.asarray(x) > 0.37)) * np.tanh(np.asarray(v))

    matrices = []
    for damping in ("tanh(v) + (x > 0.37)*tanh(v)", hidden):
        force = GalerkinForce(model_of(Equation(damping=damping), Noise()), 6, 6)
        speeds = Field(0.0, 0.1 + 2 * force.points[:, 0])
        matrices.append(force.slopes(Field(0.0, 1.0), speeds)["v"])
    np.testing.assert_allclose(*matrices, atol=1e-9)
