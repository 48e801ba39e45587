"""The bound on each well's share of the time, on two-state Markov chains."""

import numpy as np
import pytest

from ergowave.pipeline.estimators.mixing import misplaced_shares


def visits(rate, seeds=400, length=200):
    return np.cumsum(np.random.default_rng(0).random((seeds, length)) < rate, axis=1) % 2


@pytest.mark.parametrize("rate", [0, 0.0005, 0.003, 0.01])
def test_it_bounds_what_the_start_adds_to_a_share(rate):
    main, bounds = misplaced_shares(visits(rate), np.ones(2), 50)
    excess = np.mean((1 - 2 * rate) ** np.arange(51, 201)) / 2
    assert (main, bounds[0]) == (0, 0)
    assert excess <= bounds[1] <= 1


def test_a_well_that_is_left_often_is_forgotten():
    assert misplaced_shares(visits(0.2), np.ones(2), 50)[1].max() < 1e-5


@pytest.mark.parametrize(("odds", "bound"), [([1, 1e-3], 1e-3), ([1e-3, 1], 1)])
def test_a_well_that_is_never_seen_counts_by_its_odds(odds, bound):
    assert misplaced_shares(visits(0), np.array(odds), 50)[1][1] == bound
