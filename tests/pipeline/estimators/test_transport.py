"""Lower bounds on Wasserstein distances agree with the optimal transport of POT."""

import numpy as np
import ot
import pytest

from ergowave.pipeline.estimators import transport
from ergowave.pipeline.estimators.bracket import Bracket, add_moments, squares
from ergowave.pipeline.estimators.sample import jackknife
from ergowave.pipeline.estimators.scope import Scope
from ergowave.pipeline.estimators.tally import Tally
from ergowave.solver.gaussian.chain import fidelity, trace


def test_the_gaussian_distance_is_pots(rng):
    a, b = (m @ m.T for m in rng.normal(size=(2, 2, 2)))
    expected = ot.gaussian.bures_wasserstein_distance(np.zeros(2), np.zeros(2), a, b)
    assert np.sqrt(trace(a + b) - 2 * fidelity(a, b)) == pytest.approx(expected)


def folded(states, folds):
    return transport.feature_sums(states.reshape(folds, -1, *states.shape[1:]))


def gelbrich(x, y, folds):
    counts = np.full(folds, len(x) / folds)
    return jackknife(transport.Gelbrich(folded(x, folds), folded(y, folds), counts).replicas)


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
    tally.add("settled", ranks, tally.powers("settled", squares(x[:, None], y[:, None], 2)))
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
