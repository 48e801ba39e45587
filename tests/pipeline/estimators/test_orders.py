"""Orders of convergence and remainders are recovered from made-up ladders."""

import numpy as np
import pytest

from ergowave.pipeline.estimators import orders
from ergowave.pipeline.estimators.sample import Sample
from ergowave.pipeline.estimators.scope import Scope


def replicas(values, noise, rng):
    return (
        values + noise * rng.normal(size=(33, len(values))) / 32**0.5 * (np.arange(33) > 0)[:, None]
    )


@pytest.mark.parametrize("power", [1, 2])
def test_orders_are_not_bent_by_the_reference_or_by_an_uneven_ladder(rng, power):
    h = np.array([0.5, 0.2, 0.1, 0.08, 0.02])
    steps = (-np.diff((3 * h**0.75) ** power)) ** (1 / power)
    differences = replicas(steps, 1e-6, rng)
    order, left = orders.ladder(h, differences, power), orders.remainder(h, differences, power)
    assert (order.value, left.value, order.reason) == (
        pytest.approx(0.75, abs=1e-4),
        pytest.approx(3 * 0.02**0.75, rel=1e-3),
        "",
    )


def test_differences_within_their_biases_show_no_order_and_are_not_extrapolated(rng):
    """The last two of these differences are all bias, and fall more slowly than the true ones."""
    h, biases = 0.5 ** np.arange(6), np.array([0, 0, 0, 0.03, 0.02])
    differences = replicas(-np.diff(h**2) + biases, 1e-6, rng)
    assert orders.ladder(h, differences).value < 1.2
    assert orders.ladder(h, differences, biases=biases).value == pytest.approx(2, abs=1e-4)
    left = orders.remainder(h, differences, biases=biases)
    assert left.value == pytest.approx(h[-1] ** 2, rel=1e-3)
    assert orders.remainder(h, differences).value > 10 * h[-1] ** 2


def test_a_bias_of_a_clear_difference_is_in_the_error_of_the_order(rng):
    h = 0.5 ** np.arange(5)
    biases = -np.diff(h) * [0, 0.1, 0.2, 0.3]
    differences = replicas(-np.diff(h) + biases, 1e-6, rng)
    blind, told = (orders.ladder(h, differences, biases=x) for x in (0.0, biases))
    assert abs(blind.value - 1) > 3 * blind.error
    assert abs(told.value - 1) < 2 * told.error


def test_the_error_of_an_order_is_calibrated_under_noise(rng):
    """Each of 32 seeds has its own factor, which all levels share, and its own noise in each."""
    h, repeats, fits = 0.5 ** np.arange(5), 200, []
    for _ in range(repeats):
        shared, own = rng.lognormal(0, 0.5, (32, 1)), 1 + 0.3 * rng.normal(size=(32, 4))
        by_seed = (shared * own * -np.diff(h**0.75))[:, None]
        sample = Sample(by_seed, np.ones((32, 1)), Scope(0, 1, 1, 1.0, 32, 1.0))
        fits.append(orders.ladder(h, sample.replicas()))

    def covered(order):
        return np.mean([abs(fit.value - order) <= 2.04 * fit.error for fit in fits])

    values = np.array([fit.value for fit in fits])
    assert abs(values.mean() - 0.75) < 4 * values.std() / repeats**0.5
    assert covered(0.75) > 0.95 - 3 * (0.95 * 0.05 / repeats) ** 0.5
    assert covered(0.5) < 0.5


def test_points_lost_in_noise_are_left_out(rng):
    h = 0.5 ** np.arange(6)
    order = orders.ladder(h, replicas(np.array([4, 1, 0.25, -0.02, 0.03]), 0.02, rng))
    assert order.value == pytest.approx(2)
    order = orders.ladder(h, replicas(np.array([4, 1, 0.25, -0.02, 0.03]), 1, rng))
    assert np.isnan(order.value)
    assert "noise" in order.reason


def test_close_steps_leave_more_than_their_last_difference(rng):
    """With an error of h, the last difference is lost in noise, and a tenth of what is left."""
    h = 1 / np.array([20, 22, 24])
    left = orders.remainder(h, replicas(-np.diff(h), 0.003, rng))
    assert abs(left.value - h[-1]) < 2 * left.error


def test_a_sweep_that_is_too_coarse_or_too_short_says_so(rng):
    h = 0.5 ** np.arange(5)
    assert (
        "too coarse" in orders.ladder(h, replicas(np.array([1, 1.1, 0.8, 0.45]), 1e-3, rng)).reason
    )
    assert "three levels" in orders.ladder(h[:2], replicas(np.ones(1), 1e-3, rng)).reason
