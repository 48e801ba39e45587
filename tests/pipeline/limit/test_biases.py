"""Each bias of an estimate is bounded, on made-up cells whose true errors are known."""

import math
from types import SimpleNamespace

import numpy as np
import pytest
from helpers import model_of
from limit_helpers import BINS, exact_term, term_of
from scipy.special import zeta

from ergowave.pipeline.limit.biases import assess
from ergowave.solver import Equation, Noise
from ergowave.solver.gaussian.cubature import Mean, Obstacle
from ergowave.solver.gaussian.limit_means import LimitMean
from ergowave.solver.gaussian.stand_in import StandIn
from ergowave.solver.problem.linear_equation import LinearEquation

MODES = 16
STEPS = {"finest": 1, "2 tau": 2, "4 tau": 4}
SIZES = {"finest": MODES, "N/2": MODES // 2, "N/4": MODES // 4}
ORDINARY = term_of(np.random.default_rng(0).normal(size=(16, BINS))).sample


def assessed(cells, terms=None, *, noise=None, gaussian=None, doubt=0.0, gap=None, plain=ORDINARY):
    """The budget of cells that have these remainders, known almost exactly.

    A cell that is not named equals the finest, but for the finer grid, which equals its own
    partner. `terms` replace some of those that follow from the cells. `gaussian` gives the
    stand-in's mean for each N, which is 0 by default.
    """
    finest = cells.get("finest", 0.0)
    cells = {"finer grid": cells.get("4 tau", finest)} | cells
    gaussian = gaussian or (lambda modes: 0.0)

    def term(names, *_):
        first, *others = (cells.get(name, finest) for name in names)
        return (terms or {}).get(names) or exact_term(first - sum(others), 1e-9, names=names)

    remainders = SimpleNamespace(
        term=term,
        plain=lambda name: plain,
        integral_gap=gap,
        shape_error=0.0,
        design=SimpleNamespace(finest=SimpleNamespace(modes=MODES, is_loose=False), wells=()),
    )
    model = model_of(Equation(damping="tanh(v)"), noise or Noise())
    stand_in = StandIn(model, LinearEquation(2.0))
    stand_in.linearization = lambda modes: stand_in.overall
    means = SimpleNamespace(
        stand_in=stand_in,
        usable=True,
        tree="vv0",
        in_continuous_time=lambda modes, _: Mean.of(gaussian(modes)),
    )
    return assess(remainders, means, LimitMean(Mean.of(gaussian(math.inf)), doubt), 256)


def step_bias(error):
    """The bound on the bias of the step, if the step hτ has the error `error(h)`."""
    return assessed({name: error(h) for name, h in STEPS.items()}).biases["time_step"].seen


def test_cells_that_agree_have_no_bias():
    budget = assessed({"finest": 0.25}, gaussian=lambda modes: 2.0)
    assert budget.value == pytest.approx(2.25)
    assert list(budget.parts) == ["sampling", "time_step", "truncation", "quadrature", "burn_in"]
    assert [bias.seen for bias in budget.biases.values()] == pytest.approx([0] * 4, abs=1e-15)
    assert budget.error < 1e-7


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("order", [0.25, 0.5, 1, 2])
def test_a_geometric_series_of_step_errors_is_bounded(order, sign):
    """The finest cell's error is 1. The bound is close to it up to order 1."""
    assert 1 <= step_bias(lambda h: sign * h**order) < (2 if order <= 1 else 7)


def test_a_series_that_shrinks_too_slowly_is_not_bounded():
    """At order 0.05, the differences still to come are 28 times the last, and 9 are allowed for."""
    assert step_bias(lambda h: h**0.05) < 0.5


def test_two_step_errors_that_cancel_in_the_last_difference_are_still_bounded():
    """The error 3h - h² is 2 at both of the finest steps. The difference before that is 6."""
    assert step_bias(lambda h: 3 * h - h**2) >= 1
    assert step_bias(lambda h: 7 * h - h**3) >= 6


def test_a_difference_that_is_lost_in_noise_does_not_set_the_ratio():
    def factor(error):
        last = exact_term(0.8, error)
        terms = {("finest", "2 tau"): last, ("2 tau", "4 tau"): exact_term(1, 1e-9)}
        multiples = assessed({}, terms).biases["time_step"].multiples
        return next(factor for factor, term in multiples if term is last)

    assert factor(0.01) == pytest.approx(0.8 / (1 - 0.8))
    assert 1 <= factor(0.8) < 1.5  # that of order 1, with a margin


@pytest.mark.parametrize("decay", [0.55, 0.75, 1, 2])
def test_a_remainder_that_follows_the_trace_is_bounded_beyond_the_last_mode(decay):
    """The series gives the error once and the trace 1.5 times. A fast decay is not relied on."""
    cells = {name: -zeta(2 * decay, modes + 1) for name, modes in SIZES.items()}
    bound = assessed(cells, noise=Noise(decay=decay)).biases["truncation"].seen
    assert 1 <= bound / -cells["finest"] < (2.5 if decay <= 1 else 8)


def test_noise_that_begins_above_the_last_mode_leaves_the_truncation_unbounded():
    above = assessed({}, noise=Noise(spectrum=f"(k == 1) + (k == {MODES + 1})"))
    assert above.parts["truncation"] == math.inf
    assert assessed({}, noise=Noise(spectrum="k == 1")).parts["truncation"] < 1e-7


def test_a_gaussian_tail_that_the_modes_have_not_touched_counts_in_full():
    budget = assessed({}, gaussian=lambda modes: 0.3 * (modes > MODES), doubt=0.01)
    assert budget.biases["truncation"].firm == pytest.approx(0.31)


def test_an_observable_that_leans_on_the_tail_is_bounded_by_its_own_gaussian_means():
    """The trace beyond N falls like N^-3, but the mean and its remainder only like N^-1/4."""
    cells = {name: -0.1 * modes**-0.25 for name, modes in SIZES.items()}
    budget = assessed(cells, gaussian=lambda modes: 1 - modes**-0.25)
    assert 1 <= budget.biases["truncation"].seen / -cells["finest"] < 2
    # Even where the remainders show no series, their sizes are scaled up by tail over shell.
    flat = assessed({}, gaussian=lambda modes: 1 - modes**-0.25).biases["truncation"]
    assert [factor for factor, _ in flat.multiples] == pytest.approx([1 / (2**0.5 - 1)] * 2)


@pytest.mark.parametrize("order", [1, 2])
def test_the_error_of_the_grid_is_bounded_by_a_grid_twice_as_fine(order):
    cells = {"4 tau": 1.0, "finer grid": 2.0**-order}
    bound = assessed(cells).biases["quadrature"].seen
    assert 1 - 1e-12 <= bound < 2
    with_integral = assessed(cells, gap=exact_term(-0.25, 1e-9)).biases["quadrature"].seen
    assert with_integral == pytest.approx(bound + 0.25)


def test_a_distant_start_that_is_not_forgotten_counts_as_bias():
    assert 0.4 <= assessed({"distant": -0.4}).biases["burn_in"].firm < 0.8


def drift_found(values):
    """The part of the burn-in's bias that comes from a drift of the finest cell's own paths."""
    finest = term_of(values, cost=0.0)  # at no cost, the value rests on this cell alone
    return assessed({}, {("finest",): finest}).biases["burn_in"].fixed


@pytest.mark.parametrize("rise", [1.0, -1.0])
def test_a_clear_drift_counts_in_full(rise):
    values = np.random.default_rng(1).normal(size=(32, BINS)) + rise * (np.arange(BINS) >= 8)
    assert drift_found(values) == pytest.approx(abs(values[:, 8:].mean() - values[:, :8].mean()))


@pytest.mark.slow
def test_noise_does_not_count_as_a_drift():
    """At the level of 0.04%, two alarms in 200 have the chance 0.3%. At 5%, ten are expected."""
    samples = np.random.default_rng(2).normal(size=(200, 32, BINS))
    assert sum(drift_found(values) > 0 for values in samples) <= 1


@pytest.mark.parametrize(
    ("seeds", "chosen"),
    [(16, [("N/4",), ("N/2", "N/4"), ("finest", "N/2")]), (8, [("N/2",), ("finest", "N/2")])],
)
def test_the_value_comes_from_the_cheapest_cell_that_has_enough_seeds(seeds, chosen):
    cells = {"finest": 1.0, "2 tau": 1.1, "4 tau": 1.3, "N/2": 0.9, "N/4": 0.6}
    costs = {"finest": 16, "2 tau": 8, "4 tau": 5, "N/2": 4, "N/4": 1}
    terms = {
        (name,): exact_term(
            cells[name], 0.1, seeds=seeds if name == "N/4" else 16, names=(name,), cost=cost
        )
        for name, cost in costs.items()
    }
    budget = assessed(cells, terms)
    assert [term.names for term in budget.terms] == chosen
    assert budget.value == pytest.approx(cells["finest"])


def test_an_event_that_never_happened_is_rare_unless_there_is_no_noise():
    never = term_of(np.zeros((16, BINS))).sample
    assert assessed({}, plain=never).obstacle == Obstacle.RARE
    assert assessed({}, plain=never, noise=Noise(0)).obstacle is None
    assert assessed({}).obstacle is None
