"""The error of an estimate is put together from made-up terms as statistical theory says."""

import math
from dataclasses import replace

import numpy as np
import pytest
from helpers import standard_errors
from limit_helpers import BINS, exact_term, term_of
from scipy import stats

from ergowave.pipeline.limit.budget import Bias, Budget
from ergowave.solver.gaussian.cubature import REPLICATES, Mean, Obstacle

CONFIDENCE = 0.99  # one-sided
ZERO = Mean.of(0.0)


def budget_of(*terms, gaussian=ZERO, obstacle=None, **biases):
    return Budget(gaussian, list(terms), biases, obstacle)


def replicates(error):
    """Replicates of a cubature whose mean is 0 and has this standard error."""
    return error * (REPLICATES - 1) ** 0.5 * (-1.0) ** np.arange(REPLICATES)


def test_a_term_has_the_mean_and_the_error_of_its_seeds():
    values = np.random.default_rng(0).normal(3, 2, size=(24, BINS))
    term, by_seed = term_of(values), values.mean(axis=1)
    expected = by_seed.mean(), stats.sem(by_seed), by_seed.var(ddof=1)
    assert (term.mean, term.error, term.variance) == pytest.approx(expected)


def test_a_bias_adds_sizes_and_only_clear_ones_are_firm():
    clear, noise = exact_term(-2, 0.1), exact_term(0.3, 0.4, pattern=2)
    bias = Bias(((1.5, clear), (2, noise)), fixed=0.25)
    assert bias.seen == pytest.approx(0.25 + 3 + 0.6)
    assert bias.firm == pytest.approx(0.25 + 3)
    assert bias.variance == pytest.approx(0.15**2 + 0.8**2)


def test_the_value_is_the_gaussian_mean_and_the_terms_without_the_biases():
    terms, bias = (exact_term(0.5, 0.1), exact_term(-0.2, 0.1)), Bias(((2, exact_term(7, 1)),), 9)
    assert budget_of(*terms, gaussian=Mean.of(10.0), time_step=bias).value == pytest.approx(10.3)


@pytest.mark.parametrize(("seeds", "degrees"), [(4, 3), (16, 15), (128, 30)])
def test_one_term_has_students_interval_with_at_most_thirty_degrees(seeds, degrees):
    budget = budget_of(exact_term(1, 0.2, seeds=seeds))
    assert budget.error == pytest.approx(0.2 * stats.t.ppf(CONFIDENCE, degrees))


@pytest.mark.parametrize("factor", [0.1, 1, 2, 30])
def test_the_degrees_of_freedom_are_welch_and_satterthwaites(factor):
    """The variances 0.3² and (0.2 factor)² rest on 16 and on 4 seeds."""
    bias = Bias(((factor, exact_term(0, 0.2, pattern=2, seeds=4)),))
    budget = budget_of(exact_term(1, 0.3), quadrature=bias)
    welch = stats.ttest_ind(
        0.3 * 15**0.5 * (-1.0) ** np.arange(16),
        0.2 * factor * 3**0.5 * (-1.0) ** np.arange(4),
        equal_var=False,
    )
    expected = stats.t.ppf(CONFIDENCE, welch.df) * math.hypot(0.3, 0.2 * factor)
    assert budget.noise == pytest.approx(expected)


@pytest.mark.parametrize(
    ("error", "pattern", "total"),
    [(0.4, 1, 0.7), (-0.4, 1, 0.1), (0.4, 2, 0.5)],
    ids=["together", "opposed", "uncorrelated"],
)
def test_the_errors_of_terms_that_share_seeds_add_as_the_seeds_do(error, pattern, total):
    budget = budget_of(exact_term(1, 0.3), exact_term(2, error, pattern))
    assert budget.variances == {"sampling": pytest.approx(total**2)}


def test_what_a_sample_could_have_missed_counts_as_variance():
    term = exact_term(1, 0.3)
    wary = replace(term, sample=replace(term.sample, unseen=0.4))
    assert budget_of(wary).variances == {"sampling": pytest.approx(0.5**2)}


@pytest.mark.parametrize(("sign", "left"), [(1, 0.1), (-1, 0.7)])
def test_the_error_of_a_cubature_cancels_where_a_term_subtracts_the_same_one(sign, left):
    term = exact_term(1, 0.2)
    remainder = replace(term, sample=term.sample.less(sign * replicates(0.3)))
    budget = budget_of(remainder, gaussian=Mean(5 + replicates(0.4)))
    assert budget.variances == {"sampling": pytest.approx(0.2**2 + left**2)}


def test_the_variance_is_that_of_the_value_when_terms_share_only_some_seeds():
    """The terms are x on 64 seeds and x/2 on the first 16, so their covariance is 1/128."""
    rng, found = np.random.default_rng(1), []
    for _ in range(1000):
        x = rng.normal(size=(64, 1))
        found.append(budget_of(term_of(x), term_of(x[:16] / 2)).variances["sampling"])
    independent = 1 / 64 + 1 / 64
    exact = independent + 2 / 128
    # Bessel's correction is that of the fewest seeds, which errs upward by less than 16/15.
    error = stats.sem(found)
    assert exact - 4 * error < np.mean(found) < exact * 16 / 15 + 4 * error
    assert standard_errors(found, independent) > 10


@pytest.mark.slow
def test_the_noise_covers_as_often_as_it_says_with_few_seeds():
    """Two terms of four seeds each have the mean 0, and one has three times the other's spread."""
    rng, repeats, scores = np.random.default_rng(2), 3000, []
    for values in rng.normal(size=(repeats, 2, 4, BINS)):
        term, other = term_of(values[0]), term_of(3 * values[1])
        budget = budget_of(term, time_step=Bias(((1, other),)))
        deviation = math.sqrt(sum(budget.variances.values()))
        normal = stats.norm.ppf(CONFIDENCE) * deviation
        scores.append(abs(term.mean + other.mean) > np.array([budget.noise, normal]))
    misses, as_if_normal = np.mean(scores, axis=0)
    stated = 2 * (1 - CONFIDENCE)
    error = (stated * (1 - stated) / repeats) ** 0.5
    assert abs(misses - stated) < 4 * error < as_if_normal - stated


def test_the_parts_are_the_biases_and_their_shares_of_the_noise():
    step = Bias(((2, exact_term(-0.5, 0.2, pattern=2)),), fixed=0.1)
    budget = budget_of(exact_term(1, 0.3), time_step=step, burn_in=Bias(fixed=0.05))
    noise = 0.5 * stats.t.ppf(CONFIDENCE, 15 * 0.5**4 / (0.3**4 + 0.4**4))
    assert budget.parts == pytest.approx(
        {"sampling": noise * 9 / 25, "time_step": 1.1 + noise * 16 / 25, "burn_in": 0.05}
    )
    assert budget.error == pytest.approx(1.15 + noise)


def test_without_any_noise_the_error_is_the_biases_and_rounding():
    exact = exact_term(1, 0)
    assert 0 < budget_of(exact).error < 1e-11
    assert budget_of(exact, truncation=Bias(fixed=0.25)).error == pytest.approx(0.25)


def test_an_obstacle_or_an_unbounded_bias_leaves_a_value_without_an_error_bar():
    term = exact_term(1, 0.1)
    rare = budget_of(term, obstacle=Obstacle.RARE)
    unbounded = budget_of(term, truncation=Bias(fixed=math.inf))
    assert (rare.value, rare.error) == (unbounded.value, unbounded.error)
    assert (rare.value, rare.error) == (pytest.approx(1), math.inf)
    assert rare.parts["sampling"] == math.inf > unbounded.parts["sampling"]
