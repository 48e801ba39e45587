"""First times with paths that are still waiting, on samples whose law is known."""

import numpy as np
import pytest

from ergowave.pipeline.estimators import first_passage

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


def estimates(draw, horizon, seeds=200, memory=0.5, trials=300):
    rng, found = np.random.default_rng(30), []
    for _ in range(trials):
        times = draw(rng, seeds)
        times[times > horizon] = np.inf
        found.append(
            first_passage.mean_first_time(times, np.zeros(seeds, bool), horizon, "steady", memory)
        )
    return np.array([(x.replicas[0], x.error) for x in found]).T, found


def delayed(rng, count):
    return 1 + rng.exponential(10, count)


@pytest.mark.parametrize("horizon", [8, 20, 50, 1000])
def test_the_bar_covers_the_mean_whatever_share_is_still_waiting(horizon):
    (values, errors), _ = estimates(delayed, horizon)
    given = np.isfinite(values)
    assert given.mean() > 0.95
    covered = (np.abs(values - 11) < 1.97 * errors)[given]
    assert covered.mean() > 0.95 - 3 * (0.95 * 0.05 / given.sum()) ** 0.5
    assert (np.abs(values - 5.5) < 1.97 * errors)[given].mean() < 0.1


def test_the_mean_of_those_that_have_met_it_would_be_wrong():
    times = delayed(np.random.default_rng(1), 200)
    (value, error), _ = estimates(lambda *_: times.copy(), 8, trials=1)
    assert abs(value - 11) < 3 * error < abs(times[times <= 8].mean() - 11)


@pytest.mark.parametrize(
    "draw",
    [
        lambda rng, n: np.where(rng.random(n) < 0.1, np.inf, rng.exponential(3, n)),
        lambda rng, n: 1 / rng.normal(size=n) ** 2,
    ],
    ids=["a trap", "Brownian motion"],
)
def test_a_rate_that_falls_gives_no_mean(draw):
    (values, _), found = estimates(draw, 50, trials=40)
    assert np.isnan(values).all()
    assert {each.why.code for each in found} == {"not-met"}


def test_without_a_reason_for_a_constant_rate_there_is_only_a_lower_bound():
    (values, _), found = estimates(delayed, 8, memory=np.inf, trials=1)
    assert np.isnan(values[0])
    assert "The mean is above 6" in found[0].why.text


def test_the_bar_of_a_share_holds_near_0_and_1():
    rng = np.random.default_rng(2)
    for truth in (0.003, 0.02, 0.5, 0.99):
        shares = rng.binomial(100, truth, 4000) / 100
        assert (
            np.abs(shares - truth) < 2 * first_passage.error_of_a_share(shares, 100)
        ).mean() > 0.93
    shares = rng.binomial(100, 0.003, 4000) / 100
    assert (np.abs(shares - 0.003) < 2 * np.sqrt(shares * (1 - shares) / 100)).mean() < 0.5


def test_a_difference_that_all_seeds_share_has_no_bar_whatever_its_rounding():
    first = 0.1 * np.arange(1, 40) ** 2
    pair = (first_passage.restricted_mean(x, np.inf) for x in (first + 0.3, first))
    value, error = first_passage.difference(*pair)
    assert value == pytest.approx(0.3)
    assert np.isnan(error)
