"""A run's error bars cover known answers as often as they say."""

import calibration
import numpy as np
import order_coverage
import pytest
import rate_coverage
import sweep_coverage

SPREAD = 0.09
"""The standard deviation between sweeps of the share of intervals that cover.

It was measured on other sweeps. `benchmarks/sweep_coverage.py` prints it.
"""


@pytest.mark.slow
def test_a_small_draw_of_random_sweeps_is_covered():
    """A sweep's intervals share noise, so the error goes by the number of sweeps: 1.4% for 40."""
    tallies = [order_coverage.attempt(number, small=True) for number in range(900, 920)]
    tallies += map(sweep_coverage.attempt, range(900, 920))
    covered = [flag for tally in tallies for flags in tally.covered.values() for flag in flags]
    if_halved = [flag for tally in tallies for flag in tally.covered_if_halved]
    error = SPREAD / len(tallies) ** 0.5
    assert abs(np.mean(covered) - 0.95) < 3 * error < 0.95 - np.mean(if_halved)
    assert len(covered) > 2 * sum(tally.withheld for tally in tallies)  # no coverage by silence
    assumed = [tally for tally in tallies if tally.assumed]
    assert assumed
    assert [tally.description for tally in assumed if tally.falls_short] == []


@pytest.mark.slow
def test_a_small_draw_of_rates_and_exponents_is_covered():
    """`benchmarks/rate_coverage.py` prints a spread of 5% between studies."""
    tallies = list(map(rate_coverage.attempt, range(900, 912)))
    covered = [flag for tally in tallies for flags in tally.covered.values() for flag in flags]
    if_halved = [flag for tally in tallies for flag in tally.covered_if_halved]
    error = 0.05 / len(tallies) ** 0.5
    assert abs(np.mean(covered) - 0.95) < 3 * error < 0.95 - np.mean(if_halved)
    assert sum(len(tally.covered["relaxation"]) for tally in tallies) > 3 * len(tallies)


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

    scores = calibration.collect(kind, repeats)
    assert 0 < len(scores.keys() & set(calibration.MISTAKES)) < len(scores)
    for name, z in scores.items():
        assert calibrated(z) == (name not in calibration.MISTAKES), name
