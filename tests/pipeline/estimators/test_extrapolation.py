"""What the last level of a ladder lacks, on made-up ladders whose limit is known."""

import numpy as np
import pytest

from ergowave.pipeline.estimators.extrapolation import Guide, last_excess
from ergowave.pipeline.estimators.sample import replicas_of

H = 2.0 ** -np.arange(3, 8)
SEEDS = 32


def differences(levels, noise=1e-9, seed=0):
    """The replicas of each level less the next, from seeds with independent errors."""
    errors = noise * np.random.default_rng(seed).normal(size=(SEEDS, len(levels) - 1))
    return replicas_of(-np.diff(levels) + errors, np.ones(SEEDS))


@pytest.mark.parametrize("order", [0.5, 1, 2])
@pytest.mark.parametrize("h", [H, 1 / np.array([8, 11, 20, 24, 50.0])])
def test_a_power_law_is_summed_exactly_on_any_ladder(order, h):
    found = last_excess(h, differences(7 - 3 * h**order), None)
    assert found.value == pytest.approx(-3 * h[-1] ** order, rel=1e-4)
    assert found.error < 1e-4 * abs(found.value)


def test_the_error_covers_the_truth_under_noise_and_half_of_it_does_not():
    truth = 2 * H[-1]
    fits = [last_excess(H, differences(2 * H, 0.004, seed), None) for seed in range(400)]
    scores = np.array([abs(fit.value - truth) / fit.error for fit in fits])
    allowed = 3 * (0.95 * 0.05 / len(scores)) ** 0.5
    assert np.mean(scores < 2.04) > 0.95 - allowed > np.mean(2 * scores < 2.04)


def test_the_stand_in_carries_a_plateau_that_the_differences_alone_get_wrong():
    """Backward Euler's loss saturates at coarse steps; the remainder here is of first order."""
    stand_in = -1 / (1 + 1 / (100 * H))
    table, truth = differences(stand_in + 0.3 * H), stand_in[-1] + 0.3 * H[-1]
    guided = last_excess(H, table, Guide(stand_in, stand_in[-1], 0.0, is_exact=False))
    assert guided.value == pytest.approx(truth, rel=1e-6)
    assert not abs(last_excess(H, table, None).value - truth) < 0.1


def test_an_exact_stand_in_needs_no_differences_and_a_doubted_one_widens_the_error():
    nothing = np.full((1, 1), np.nan)
    exact = last_excess(H[:1], nothing, Guide(H[:1], 0.4, 0.01, is_exact=True, doubt=0.25))
    assert (exact.value, exact.error) == (0.4, 0.01)
    doubted = last_excess(H, differences(H), Guide(0 * H, 0.4, 0.0, is_exact=False, doubt=0.25))
    assert doubted.error == pytest.approx(0.1)


def test_differences_lost_in_noise_count_as_error_at_order_one_half():
    found = last_excess(H, differences(0 * H, noise=1.0), None)
    assert found.value == 0
    assert found.error > SEEDS**-0.5 / (2**0.5 - 1) * 0.7


@pytest.mark.parametrize(
    ("h", "words"), [(H, "do not shrink yet"), (H[:2], "needs three levels or more")]
)
def test_there_is_no_value_where_nothing_shows_a_limit(h, words):
    found = last_excess(h, differences(np.log(h)), None)
    assert np.isnan(found.value)
    assert words in found.reason


def test_a_remainder_that_grows_beside_two_converging_ladders_costs_no_limit():
    """The stand-in happens to explain one difference almost wholly, and the next less well."""
    h, levels = H[:3], 5 - H[:3] ** 2
    stand_in = levels + np.array([0.0, 1e-6, 1e-5])
    truth = levels[-1] - 5
    found = last_excess(h, differences(levels), Guide(stand_in, 0.9 * truth, 0.0, is_exact=False))
    assert abs(found.value - truth) < found.error < 2 * abs(truth)
    diverging = np.log(h)
    guide = Guide(0.5 * diverging, 0.0, 0.0, is_exact=False)
    assert np.isnan(last_excess(h, differences(diverging), guide).value)
