"""A periodic force gives the response that the closed form predicts."""

import numpy as np
import pytest

from ergowave.solver import Equation, Noise, simulate

SCHEMES = ["backward-euler", "midpoint", "exponential"]


@pytest.mark.parametrize(
    "forcing", ["cos(3t)", "cos(3t + 0*x^t)", lambda t: np.vectorize(np.cos)(3 * t)]
)
@pytest.mark.parametrize("scheme", SCHEMES[1:])
def test_the_answer_to_a_periodic_force(scheme, forcing):
    """z'' + w² z = -1 with w² = 9 - 3i, and z = 0 at both ends."""
    z = (1 / np.cos(np.sqrt(9 - 3j) / 2) - 1) / (9 - 3j)
    assert z == pytest.approx(0.10898412 - 0.39132864j, abs=1e-8)
    paths = simulate(
        Equation(forcing=forcing),
        Noise(0),
        **{"modes": 63, "tau": "1/256", "end": 28, "record_every": "1/4", "scheme": scheme},
        observables={"middle": "u(0.5)"},
    )
    late = paths.time > 24
    expected = (z * np.exp(3j * paths.time[late])).real
    # A force that came half a step late would be off by 2e-3.
    np.testing.assert_allclose(paths.value["middle"][0, late], expected, atol=2e-4)
