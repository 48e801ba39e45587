"""The mean of a norm, against SciPy's distributions and a sample."""

import numpy as np
import pytest
from helpers import standard_errors
from scipy import stats

from ergowave.solver.domains import Box
from ergowave.solver.gaussian.law import Gaussian
from ergowave.solver.gaussian.root_mean import mean_of_a_root

BOX = Box((1.0,))
BASIS = BOX.basis(3)


@pytest.mark.parametrize(("size", "mean"), [(1, 0), (1e-20, 0), (1e20, 2)])
def test_equal_modes_give_the_mean_of_chi(size, mean):
    means = np.pad([[size * mean]], [(0, 2), (0, 1)])
    law = Gaussian(BOX, BASIS, size**2 * np.tile(np.eye(2), (3, 1, 1)), mean=means)
    expected = size * stats.ncx2(6, mean**2).expect(np.sqrt)
    found = mean_of_a_root(law, ("sqrt", ("+", "uu0", "vv0")))
    assert found == pytest.approx(expected, rel=2e-8, abs=0)


def test_u_and_v_may_be_correlated():
    rng = np.random.default_rng(0)
    factors, means = rng.normal(size=(3, 2, 2)), rng.normal(size=(3, 2))
    law = Gaussian(BOX, BASIS, factors @ factors.swapaxes(1, 2), mean=means)
    u, v = (means + np.einsum("kij,skj->ski", factors, rng.normal(size=(200_000, 3, 2)))).T
    norms = np.sqrt(0.02 * BASIS.eigenvalues @ u**2 + 3 * (v**2).sum(axis=0))
    term = ("sqrt", ("+", ("*", 0.02, "uu1"), ("*", 3.0, "vv0")))
    assert standard_errors(norms, mean_of_a_root(law, term)) < 3.5
    assert standard_errors(norms, np.sqrt((norms**2).mean())) > 3.5
    assert mean_of_a_root(law, ("sqrt", ("+", "uu1", "uv0"))) is None
