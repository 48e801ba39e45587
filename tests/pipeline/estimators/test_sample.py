"""A sample knows how far its own error bar can be trusted."""

import numpy as np

from ergowave.pipeline.estimators.sample import Sample
from ergowave.pipeline.estimators.scope import Scope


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
