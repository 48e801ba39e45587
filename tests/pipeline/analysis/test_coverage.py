"""A run's error bars cover known answers as often as they say."""

import calibration
import numpy as np
import pytest
import random_sweeps


@pytest.mark.slow
@pytest.mark.parametrize("wider", [False, True])
def test_a_small_draw_of_random_sweeps_is_covered(wider):
    """Of benchmarks/sweep_coverage.py. A sweep's intervals share noise, so it counts once."""
    tallies = [random_sweeps.attempt(n, wider) for n in range(900, 908, 3 if wider else 2)]
    shares = [np.mean(np.concatenate(list(t.covered.values()))) for t in tallies if t.covered]
    assert np.mean(shares) > 0.95 - 3 * (0.95 * 0.05 / len(shares)) ** 0.5
    assert not any(tally.falls_short for tally in tallies if tally.assumed)


@pytest.mark.parametrize("kind", calibration.KINDS)
@pytest.mark.slow
def test_error_bars_are_calibrated(kind):
    """A small version of benchmarks/calibration.py: scores have mean 0 and variance 1."""
    repeats = 40

    def calibrated(z):
        return (
            abs(z.mean()) < 4 / repeats**0.5
            and abs(np.log(z.std(ddof=1))) < 4 / (2 * repeats) ** 0.5
        )

    for name, z in calibration.collect(kind, repeats).items():
        assert calibrated(z) == (name not in calibration.MISTAKES), name
