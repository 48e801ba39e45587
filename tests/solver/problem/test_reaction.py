"""A field with a reaction term has its Gibbs law under each boundary condition."""

import numpy as np
import pytest
from exact_answers import Box, Gibbs
from helpers import standard_errors
from solver_helpers import late_mean

from ergowave.pipeline import Study, estimate
from ergowave.solver import Equation, Noise, simulate


def mean_squares(reaction, boundary):
    """By seed, on the length 4 with white noise. The modes beyond N add T/L Σ 1/λ_k."""
    paths = simulate(
        Equation([4], reaction=reaction, boundary=boundary),
        Noise(1, 0),
        **{"modes": 65, "tau": "1/32", "end": 160, "seeds": 128, "scheme": "midpoint"},
        observables={"square": "integral(u^2)/4"},
    )
    return late_mean(paths, "square") + (1 / Box((4,), (boundary,)).eigenvalues[65:]).sum() / 8


@pytest.mark.parametrize(
    ("boundary", "value"),
    [("periodic", 0.25932868), ("neumann", 0.31266779), ("dirichlet", 0.18766779)],
)
def test_the_mean_square_of_a_klein_gordon_field(boundary, value, tmp_path):
    """It is T/L Σ 1/(1 + λ_k), with T = 1/2."""
    half_waves = 2 / np.tanh(4)
    sums = {"periodic": 2 / np.tanh(2), "neumann": half_waves + 0.5, "dirichlet": half_waves - 0.5}
    assert sums[boundary] / 8 == pytest.approx(value, abs=1e-8)
    study = Study(
        equation={"domain": [4], "reaction": "u", "boundary": boundary},
        noise={"decay": 0},
        observables={"square": "integral(u^2)/4"},
    )
    found = estimate(study, tmp_path, "square", rtol=1e-5)
    assert abs(found.value - value) <= found.error + 1e-8 <= 1e-5 * value
    measured = mean_squares("u", boundary)
    assert standard_errors(measured, value) < 3.5 < standard_errors(measured, 1.05 * value)


@pytest.mark.parametrize(
    ("boundary", "value"),
    [("periodic", 0.66305503), ("neumann", 0.65713494), ("dirichlet", 0.33638746)],
)
def test_the_mean_square_in_a_double_well(boundary, value):
    law = Gibbs(lambda u: u**4 / 4 - u**2 / 2, 0.5, 4, reach=4, boundary=boundary)
    assert law.integral(np.square, 0, 4) / 4 == pytest.approx(value, rel=1e-5)
    measured = mean_squares("u^3 - u", boundary)
    assert standard_errors(measured, value) < 3.5 < standard_errors(measured, 1.05 * value)
