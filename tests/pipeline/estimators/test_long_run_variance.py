"""The long-run variance of autoregressive processes is recovered."""

import numpy as np
import pytest
from scipy.signal import lfilter

from ergowave.pipeline.estimators.long_run_variance import long_run_variance


@pytest.mark.parametrize(
    "poles", [[1.0], [1, -0.9], [1, -1.2, 0.85]], ids=["white", "slow", "oscillating"]
)
def test_the_long_run_variance_of_known_processes(rng, poles):
    series = lfilter([1], poles, rng.normal(size=(60, 4000)))
    found = (
        np.array([long_run_variance(row[None] - row.mean()) for row in series]) * sum(poles) ** 2
    )
    error = found.std(ddof=1) / 60**0.5
    assert abs(found.mean() - 1) < 4 * error < abs(found.mean() - 1.2)
