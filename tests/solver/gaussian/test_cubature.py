"""The cubature's error bar is calibrated."""

import numpy as np
from scipy import special

from ergowave.solver.gaussian.cubature import Integrand, cubature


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
