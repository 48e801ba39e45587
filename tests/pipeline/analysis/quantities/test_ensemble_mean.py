"""The mean over the seeds against time, and the number of samples that a path is worth."""

import numpy as np
from analysis_helpers import MIDPOINT, sweep

from ergowave import open_paths


def test_it_is_the_plain_mean_and_error_over_the_seeds(tmp_path):
    estimates = sweep(tmp_path, 2, "1/4", 20, 8, initial={"u": [1]}, equation={"eta": 0})
    values = open_paths(tmp_path).value.transpose("observable", "modes", "tau", "time", "seed")
    np.testing.assert_allclose(estimates.ensemble_mean, values.mean("seed"))
    expected = values.std("seed", ddof=1) / 20**0.5
    np.testing.assert_allclose(estimates.ensemble_mean_se, expected, atol=1e-12)


def test_a_large_constant_in_an_observable_changes_no_autocorrelation_time(tmp_path):
    own = {"plain": "v[1]^2", "shifted": "v[1]^2 + 1e7"}
    time = sweep(tmp_path, 1, "1/8", 32, 40, solver=MIDPOINT, observables=own).autocorrelation_time
    assert time.sel(observable="plain") > 0
    np.testing.assert_allclose(time.sel(observable="shifted"), time.sel(observable="plain"), 1e-5)
