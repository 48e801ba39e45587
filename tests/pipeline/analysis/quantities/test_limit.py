"""A sweep is extrapolated to its limit where that is finite."""

import math

import numpy as np
import pytest
from analysis_helpers import covers, sweep


@pytest.mark.slow
@pytest.mark.parametrize("damping", ["0.25*v", "0.25*v + 0.001*tanh(v)"])
def test_the_limit_from_steps_that_are_close_together(tmp_path, damping):
    taus = ["1/20", "1/22", "1/24"]
    estimates = sweep(tmp_path, [4, 8, 16], taus, 32, 40, 10, equation={"damping": damping})
    energy = estimates.sel(observable="energy")
    assert covers(energy, "limit", math.pi**4 / 90 / 1.25)
    assert not covers(energy, "limit", float(energy.expectation[-1, -1]))


def test_an_infinite_limit_is_not_extrapolated(tmp_path):
    estimates = sweep(tmp_path, [2, 4, 8], ["1/8", "1/16", "1/32"], 16, 30, noise={"decay": 1.4})
    assert estimates.limit.sel(observable="h2") == math.inf
    assert np.isfinite(estimates.limit_se.sel(observable="energy"))


@pytest.mark.slow
@pytest.mark.parametrize(("eta", "has_bar"), [(0, False), (0.1, True)])
def test_a_limit_that_may_not_exist_has_no_bar(tmp_path, eta, has_bar):
    disk = {"equation": {"domain": "disk", "eta": eta, "damping": "(r < 0.6)*v"}}
    estimates = sweep(tmp_path, [3, 6, 10], ["1/8", "1/16"], 8, 20, noise={"decay": 4}, **disk)
    assert np.isfinite(estimates.limit_se.sel(observable="energy")) == has_bar
    assert ("undecided" in estimates.attrs["warning_codes"]) != has_bar
