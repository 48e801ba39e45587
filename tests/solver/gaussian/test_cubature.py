"""The cubature's error bar is calibrated."""

import numpy as np
from scipy import special

from ergowave.solver.domains import Box
from ergowave.solver.gaussian.cubature import Integrand, cubature
from ergowave.solver.gaussian.law import Gaussian
from ergowave.solver.gaussian.means import mean_of


def test_the_error_of_a_jump_is_calibrated():
    """Replicates that all put a jump between the same two points would show no spread."""
    event, repeats = Integrand(1, lambda _: lambda z: 1.0 * (z[:, 0] > 4), 512), 100
    means = [cubature(event, seed) for seed in range(repeats)]

    def calibrated(truth):
        z = np.array([(mean.value - truth) / mean.error for mean in means])
        spread = (15 / 13) ** 0.5  # of Student's law
        return abs(z.mean()) < 4 * spread / repeats**0.5 and abs(z.std() / spread - 1) < 0.3

    assert calibrated(special.ndtr(-4))
    assert not calibrated(1.02 * special.ndtr(-4))


def test_a_mean_that_is_only_rounding_does_not_change_the_rule():
    domain, quartic = Box((1.0,)), ("integral", ("^", "v", 4.0))

    def under(shift):
        covariance, mean = np.tile(np.eye(2), (32, 1, 1)), np.full((32, 2), shift)
        return mean_of(Gaussian(domain, domain.basis(32), covariance, 2, mean=mean), quartic, 64)

    np.testing.assert_allclose(under(1e-17).replicates, under(0.0).replicates, rtol=1e-12)
    assert under(0.5).value > 1.1 * under(0.0).value
