"""Two paths under the same noise approach each other at the known rate."""

import numpy as np
import pytest
from analysis_helpers import SETTLING, backward_euler_rate, only_cell, within


def test_the_contraction_rate_of_the_linear_equation(linear):
    cell = linear.sel(modes=32)
    assert within(cell, "contraction_rate", backward_euler_rate(linear.tau))
    assert not within(cell, "contraction_rate", 0.5)


def test_two_random_starts_are_independent_and_contract(tmp_path):
    start = {"u_variance": "1/(k^2*lam)"}
    study = SETTLING.replace(initial=start, contraction=start | {"seeds": 256}, seeds=256)
    cell = only_cell(study.replace(end=8, burn_in=4, record_every="1/4"), tmp_path)
    first = cell.isel(sampled_snapshot=0)
    apart = (2 * (np.arange(1.0, 8) ** -2).sum()) ** 0.5
    assert abs(first.contraction - apart) < 3.5 * first.contraction_se < 0.2 * apart
    assert cell.contraction_rate == pytest.approx(0.5, abs=0.1)
