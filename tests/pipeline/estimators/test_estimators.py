"""The building blocks of the analysis, on data whose answers are known."""

import numpy as np
import ot
import pytest
from scipy.signal import lfilter

from ergowave.pipeline.estimators import orders, transport
from ergowave.pipeline.estimators.bracket import Bracket, add_moments, powers
from ergowave.pipeline.estimators.long_run_variance import long_run_variance
from ergowave.pipeline.estimators.sample import Sample, jackknife
from ergowave.pipeline.estimators.scope import Scope
from ergowave.pipeline.estimators.tally import Tally
from ergowave.solver.gaussian.chain import fidelity, trace


@pytest.fixture
def rng():
    return np.random.default_rng(2026)


def folded(states, folds):
    return transport.feature_sums(states.reshape(folds, -1, *states.shape[1:]))


def gelbrich(x, y, folds):
    counts = np.full(folds, len(x) / folds)
    return jackknife(transport.Gelbrich(folded(x, folds), folded(y, folds), counts).replicas)


def test_the_gaussian_distance_is_pots(rng):
    a, b = (m @ m.T for m in rng.normal(size=(2, 2, 2)))
    expected = ot.gaussian.bures_wasserstein_distance(np.zeros(2), np.zeros(2), a, b)
    assert np.sqrt(trace(a + b) - 2 * fidelity(a, b)) == pytest.approx(expected)


def test_gelbrichs_bound_is_pots_distance_between_gaussians(rng):
    maps, shift = rng.normal(size=(2, 2, 2)), np.array([0.5, -1])
    z = rng.normal(size=(64_000, 1, 2))
    square, error = gelbrich(z @ maps[0], z @ maps[1] + shift, 64)
    expected = (
        ot.gaussian.bures_wasserstein_distance(np.zeros(2), shift, *(m.T @ m for m in maps)) ** 2
    )
    assert abs(square - expected) < 4 * error < abs(square - 1.1 * expected)


@pytest.mark.parametrize("p", [1, 1.5, 2, 4])
def test_lower_bounds_stay_below_pots_optimal_transport(rng, p):
    x, y = rng.laplace(size=(600, 2, 2)), rng.uniform(-1, 1.5, size=(600, 2, 2))
    cost = ot.dist(x.reshape(600, -1), y.reshape(600, -1), "euclidean") ** p
    exact = ot.emd2([], [], cost) ** (1 / p)
    tally, ranks, entries = (
        Tally(Scope(0, 1, 1, 1.0, 600, 1.0, (p,))),
        np.arange(600),
        np.array([1]),
    )
    add_moments(tally, ranks, entries, x[:, None], y[:, None])
    tally.add("settled", ranks, powers(x[:, None], y[:, None], 2, np.array([p])))
    assert 0.7 * exact < Bracket(tally.samples()).lower[0, 0] <= exact


def test_no_dual_function_exceeds_the_distance(rng):
    x, y = (
        rng.normal(size=(2, 640, 50, 2))
        * np.array([1, 0.6])[:, None, None, None]
        / np.arange(1, 51)[:, None]
    )
    counts, folds = np.full(32, 20), np.arange(640) // 20
    lengths = transport.band_lengths(np.stack([x, y], axis=1))
    radial = transport.Radial(lengths.reshape(32, 20, 2, -1).sum(axis=1), counts, lengths, folds)
    for p, dual in ((1, radial), (2, transport.Gelbrich(folded(x, 32), folded(y, 32), counts))):
        for other in (y, 0.6 * x, 30 * y, x):
            assert (
                dual(x, other, folds) <= np.linalg.norm(x - other, axis=(1, 2)) ** p + 1e-12
            ).all()
        assert dual(x, y, folds).mean() == pytest.approx(dual.replicas[0])
        assert (
            dual(x, 0.6 * x, folds).mean()
            > 0.9 * (np.linalg.norm(0.4 * x, axis=(1, 2)) ** p).mean()
        )


def test_two_samples_of_one_law_are_not_found_apart(rng):
    scores = []
    for _ in range(50):
        x, y = rng.normal(size=(2, 128, 20, 2))
        square, error = gelbrich(x, y, 32)
        scores.append(square / error)
    plain = ot.emd2([], [], ot.dist(x.reshape(128, -1), y.reshape(128, -1)))
    assert np.mean(scores) < 4 / 50**0.5
    assert plain > 20 * error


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


def sample_of(values):
    """From (seed, bin) means."""
    seeds, bins = values.shape
    return Sample(values, np.ones(values.shape), Scope(0, bins, 1, 1.0, seeds, 1.0))


def test_a_spread_that_rests_on_few_events_is_told_from_an_ordinary_one(rng):
    assert not sample_of(rng.exponential(size=(32, 16))).is_sparse
    assert not sample_of(1.0 * (rng.random((32, 16)) < 0.05)).is_sparse
    assert sample_of(1.0 * (rng.random((32, 16)) < 0.004)).is_sparse
    assert sample_of(np.ones((32, 16))).is_sparse
    assert sample_of(rng.pareto(1.1, size=(32, 16))).is_sparse


def test_degrees_of_freedom_are_those_of_the_method_that_gave_the_error(rng):
    fast = rng.normal(size=(2, 2000))
    assert sample_of(fast).degrees == 30
    assert sample_of(fast + np.array([[0], [0.3]])).degrees == 1
    assert sample_of(np.cumsum(fast, axis=1)).degrees == 1


def test_a_control_that_never_parted_from_the_path_leaves_an_error(rng):
    path = sample_of(rng.normal(size=(32, 16)))
    assert path.controlled(path, np.zeros(16), exact=True).error < 1e-15
    assert 0.01 < path.controlled(path, np.zeros(16)).error / path.error < 0.2


def test_a_sweep_that_is_too_coarse_or_too_short_says_so(rng):
    h = 0.5 ** np.arange(5)
    assert (
        "too coarse" in orders.ladder(h, replicas(np.array([1, 1.1, 0.8, 0.45]), 1e-3, rng)).reason
    )
    assert "three levels" in orders.ladder(h[:2], replicas(np.ones(1), 1e-3, rng)).reason
