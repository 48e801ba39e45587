"""The rate of a decay is that of the mean, and not that of its sampling noise."""

import numpy as np
import pytest

from ergowave.pipeline.estimators import orders
from ergowave.pipeline.estimators.decay import decay_rate
from ergowave.pipeline.estimators.sample import replicas_of, t_quantile

TIMES = np.linspace(0, 30, 121)
SEEDS, REPEATS = 8, 300


@pytest.mark.parametrize("wave", [np.ones_like(TIMES), np.cos(3 * TIMES)], ids=["plain", "waving"])
def test_noise_that_falls_half_as_fast_does_not_set_the_rate(wave):
    rng, covered, over_all_points = np.random.default_rng(0), [], []
    for _ in range(REPEATS):
        noise = rng.normal(size=(SEEDS, len(TIMES))) * np.exp(-TIMES / 2)
        replicas = replicas_of(20 * wave * np.exp(-TIMES) + noise, np.ones(SEEDS))
        fit, plain = decay_rate(TIMES, replicas, 0, pause=1), orders.slope(TIMES, replicas)
        covered.append(abs(fit.value - 1) < t_quantile(SEEDS - 1) * fit.error)
        over_all_points.append(-plain.value)
    assert np.mean(covered) > 0.95 - 3 * (0.95 * 0.05 / REPEATS) ** 0.5
    assert np.mean(over_all_points) < 0.8  # the wrong case


def test_a_mean_that_is_hidden_from_the_start_has_no_rate():
    values = np.zeros((SEEDS, len(TIMES))) + np.array([[1], [-1]] * (SEEDS // 2))
    values[:, -5:] += 100
    assert (
        "clear of the noise" in decay_rate(TIMES, replicas_of(values, np.ones(SEEDS)), 0, 1).reason
    )
