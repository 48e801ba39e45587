"""The trace of the noise is summed over all modes."""

import math

import numpy as np
import pytest
from scipy import special

from ergowave.solver import Noise
from ergowave.solver.domains import Box
from ergowave.solver.gaussian.spectrum import Spectrum

INTERVAL = Box((1.0,))


@pytest.mark.parametrize(
    ("noise", "trace"),
    [
        (Noise(), special.zeta(4)),
        (Noise(decay=0.52), special.zeta(1.04)),
        (Noise(spectrum="k^-4 + (k > 5000)*(k <= 5003)"), special.zeta(4) + 3),
        (Noise(spectrum="sin(pi*k/2)^2/k^1.5"), special.zeta(1.5) * (1 - 2**-1.5)),
        (Noise(spectrum=lambda k, lam: np.exp(-k)), 1 / (math.e - 1)),
        (Noise(decay=0.5), math.inf),
        (Noise(spectrum="k^-4 + 1e-12"), math.inf),
        (Noise(spectrum="1/(k*log(k + 1))"), math.inf),
    ],
)
def test_the_whole_trace(noise, trace):
    assert Spectrum(INTERVAL, noise, 16).beyond(0) == pytest.approx(trace, rel=1e-6)
