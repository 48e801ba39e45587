"""From a design's remainders to a bound on each of its biases."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ergowave.solver.formulas.intervals import enclosure
from ergowave.solver.formulas.trees import Tree, leaves
from ergowave.solver.gaussian.cubature import Mean, Obstacle
from ergowave.solver.gaussian.limit_means import LimitMean, clear_change, tail_ratio

from ..estimators.judgement import SHAPE_LEVERAGE, start_bias
from ..estimators.orders import SIGNIFICANT
from .budget import Bias, Budget, Term
from .design import LEAST_SEEDS, LOOSE_DRIFT, well_name
from .remainders import GaussianMeans, Remainders

_SLOWEST_RATIO = 0.9
"""Differences are taken to shrink at least by this ratio, so those to come are at most 9 times
the last. If they do not, that is large enough to ask for the next level."""
_STEP_RATIO = 0.55
"""Halving τ is taken to shrink a difference by no more than this: order 1, and a margin."""
_MODE_RATIO = 0.4
"""The same for doubling the waves along each axis."""
_EARLIER_STEP, _EARLIER_MODES = 0.2, 1 / 16
"""The difference before the last counts by these shares, as two errors may cancel in the last."""
_GRID_FACTOR = 2.0
"""A quadrature of order 1, as at a jump, has twice the error that doubling its grid shows."""
_START_FACTOR = 1.5
"""The settled paths may start further from equilibrium than they are from the distant ones."""
_TAIL_FACTOR = 1.5
"""The stand-in may get more wrong in the tail, for each unit of trace, than in the last modes."""
_MOST_LEVERAGE = 5.0
"""The last modes vouch for a tail that moves the mean by at most so many times as much as they."""
_SOLVE_LEVERAGE = 4.0
"""A midpoint step doubles its solve's error, and a square doubles that."""
_UNSEEN_PATHS = 5.0
"""If hardly any path differs from the others, so many still could: three at 95%, and a margin."""
# benchmarks/estimate_coverage.py measures the coverage that these margins give.

_TELESCOPES: tuple[list[tuple[str, ...]], ...] = (
    [("finest",)],
    [("2 tau",), ("finest", "2 tau")],
    [("4 tau",), ("2 tau", "4 tau"), ("finest", "2 tau")],
    [("N/2",), ("finest", "N/2")],
    [("N/4",), ("N/2", "N/4"), ("finest", "N/2")],
)
Terms = Callable[[str, str], Term]


def assess(remainders: Remainders, means: GaussianMeans, limit: LimitMean, samples: int) -> Budget:
    """The value that a design gives, with a bound on each of its biases."""

    design = remainders.design

    def term(*names: str) -> Term:
        return remainders.term(names, means, samples)

    # Multilevel Monte Carlo, from whichever cell makes it cheapest.
    telescopes = [[term(*names) for names in telescope] for telescope in _TELESCOPES]
    telescopes = [ts for ts in telescopes if min(t.seeds for t in ts) >= LEAST_SEEDS]
    terms = min(telescopes, key=lambda ts: sum(math.sqrt(t.variance * t.cost) for t in ts))
    grids = [(_GRID_FACTOR, term("finer grid", "4 tau"))]
    if remainders.integral_gap:
        grids.append((1.0, remainders.integral_gap))
    size = abs(limit.mean.value + sum(term.mean for term in terms))
    biases = {
        "time_step": _time_step(term, _of_loose_solves(remainders, size)),
        "truncation": _truncation(term, means, limit, design.finest.modes, samples),
        "quadrature": Bias(tuple(grids), SHAPE_LEVERAGE * remainders.shape_error * size),
    }
    wells = tuple((remainders.wells[i].odds, term(well_name(i), "finest")) for i in design.wells)
    # The mean is a mixture of those from each start, so the farthest one bounds its bias.
    starts = (_START_FACTOR, term("distant", "finest")), *wells
    farthest = max(starts, key=lambda x: x[0] * (abs(x[1].mean) + SIGNIFICANT * x[1].error))
    biases["burn_in"] = Bias((farthest,), _drift(terms))
    budget = Budget(limit.mean, terms, biases, None, wells)
    if means.stand_in.spectrum.beyond(0) and remainders.plain(terms[0].names[0]).is_sparse:
        return _without_events(budget, means.tree)
    return budget


@np.errstate(all="ignore")
def _without_events(budget: Budget, tree: Tree) -> Budget:
    """The budget of an observable that all but a few paths agree on.

    If it is bounded, the paths that were not seen can only add so much. That says nothing of the
    size of a mean which is smaller still, such as the probability of an event that never happened.
    """
    low, high = enclosure(tree, dict.fromkeys(leaves(tree), (-np.inf, np.inf)))
    unseen = _UNSEEN_PATHS * float(high - low) / budget.terms[0].seeds
    if not unseen < abs(budget.value):
        return replace(budget, obstacle=Obstacle.RARE)
    return replace(budget, unseen=unseen)


def _series_factor(last: Term, before: Term, fastest: float) -> float:
    """The differences still to come, over the last, if they shrink no faster than was seen."""
    ratio = fastest
    if abs(last.mean) > SIGNIFICANT * last.error:
        ratio = max(ratio, abs(last.mean) / (abs(before.mean) + before.error + 1e-300))
    ratio = min(ratio, _SLOWEST_RATIO)
    return ratio / (1 - ratio)


def _of_loose_solves(remainders: Remainders, size: float) -> float:
    """A bound on what loose solves add, by the observable's size or its spread if that is more."""
    design = remainders.design
    if not design.finest.is_loose:
        return 0.0
    spread = remainders.plain("finest").error * math.sqrt(design.seeds_of("finest") * design.length)
    return _SOLVE_LEVERAGE * LOOSE_DRIFT * float(np.fmax(size, spread))


def _time_step(term: Terms, of_solves: float) -> Bias:
    last, before = term("finest", "2 tau"), term("2 tau", "4 tau")
    multiples = (_series_factor(last, before, _STEP_RATIO), last), (_EARLIER_STEP, before)
    return Bias(multiples, of_solves, lasting=of_solves)


def _truncation(
    term: Terms, means: GaussianMeans, limit: LimitMean, modes: int, samples: int
) -> Bias:
    """The modes from N/4 to N show what the stand-in gets wrong for each unit of their trace."""
    stand_in, (last, before) = means.stand_in, (term("finest", "N/2"), term("N/2", "N/4"))
    spectrum, here, there = stand_in.spectrum, *map(stand_in.linearization, (modes, None))
    fields = stand_in.felt_fields if means.usable else ["u", "v"]
    weights = [here.weight(field) for field in fields]
    weights = [weight for weight in weights if math.isfinite(spectrum.beyond(0, weight))]
    weights = weights or [here.weight("u")]
    ratio = _TAIL_FACTOR * max(
        tail_ratio(spectrum, modes // 4, modes, weight) for weight in weights
    )
    if math.isinf(ratio):
        return Bias(fixed=math.inf)
    series = _series_factor(last, before, _MODE_RATIO ** (1 / spectrum.domain.dimension))
    fixed = 0.0
    if means.usable:
        # The observable may lean on the tail more than the trace does. If the modes so far have
        # hardly touched it, as at the centre of a ball, they vouch for none of its tail.
        top, low = (means.in_continuous_time(n, samples) for n in (modes, modes // 4))
        tail, shell = clear_change(limit.mean, top), clear_change(top, low)
        if tail < _MOST_LEVERAGE * shell:
            ratio = max(ratio, tail / shell)
        else:
            fixed = tail
    # And the tail changes the friction and the stiffness that the other modes feel.
    share = max(spectrum.beyond(modes, w) / (spectrum.beyond(0, w) or 1.0) for w in weights)
    slowest = spectrum.first(2)[0]
    slowest = slowest[here.springs(slowest) > 0][0]
    shift = abs(float(there.frictions(slowest) / here.frictions(slowest)) - 1)
    shift += float(abs(there.springs(slowest) / here.springs(slowest) - 1))
    feedback = share * shift * abs(limit.mean.value)
    multiples = (max(series, ratio), last), (max(_EARLIER_MODES * series, ratio), before)
    return Bias(multiples, fixed + feedback + limit.doubt, lasting=limit.doubt)


def _drift(terms: list[Term]) -> float:
    """A bound on what the start still adds: twice what the terms' clear drifts imply."""
    tests = max(len(telescope) for telescope in _TELESCOPES)
    return sum(2 * abs(float(start_bias(term.sample, tests))) for term in terms)


def without_gaussian() -> LimitMean:
    """What stands for the Gaussian mean of an observable that has none that is known."""
    return LimitMean(Mean.of(0.0), 0.0)
