"""The next design: aimed at the largest parts of the last one's error."""

import math
from dataclasses import replace

from ergowave.solver.gaussian.stand_in import StandIn
from ergowave.solver.readers.times import SMALLEST_STEP
from ergowave.solver.readers.values import MAX_SEEDS

from .budget import Budget
from .design import EXPLICIT, IMPLICIT, LEAST_SEEDS, Design
from .goal import Cause, Stop, stop_at

_SHARES = {"time_step": 0.25, "truncation": 0.2, "quadrature": 0.1, "burn_in": 0.1}
_GROWTH = 8  # of the seeds in one round: variances from few seeds are rough
_AMPLE_LENGTH, _MAX_LENGTH = 64, 1 << 14
_SEEDS_FOR_A_RARE_EVENT = 4096
_REMEDIES = ("step", "step", "scheme", "step", "step")


def improved(design: Design, budget: Budget, tolerance: float, stand_in: StandIn) -> Design | Stop:
    if budget.obstacle:
        if design.seeds_of("finest") >= _SEEDS_FOR_A_RARE_EVENT:
            return stop_at(budget.obstacle)
        for name in design.cells:
            design = design.with_seeds((name,), 4 * design.seeds_of(name))
        return design

    shares = {source: share * tolerance for source, share in _SHARES.items()}
    firm = {source: bias.firm for source, bias in budget.biases.items()}
    too_large = [source for source in firm if firm[source] > shares[source]]
    if sum(firm.values()) <= 0.6 * tolerance or not too_large:
        room = tolerance - min(sum(firm.values()), sum(shares.values()))
        return _within_limits(_with_more_seeds(design, budget, room), stand_in)
    finest = design.finest
    changes: dict[str, dict[str, object]] = {
        "time_step": {"tau": finest.tau / 2},
        "truncation": {"modes": 2 * finest.modes},
        "quadrature": {"refinement": 2 * finest.refinement},
    }
    for source in [source for source in changes if source in too_large]:
        design = design.with_finest(stand_in, **changes[source])
    if "burn_in" in too_large:
        # Longer paths sample too, so they take the place of seeds.
        seeds = {name: max(8 * math.ceil(n / 16), LEAST_SEEDS) for name, n in design.seeds.items()}
        design = replace(design, length=2 * design.length, seeds=seeds)
    return _within_limits(design, stand_in)


def _with_more_seeds(design: Design, budget: Budget, room: float) -> Design:
    """As in multilevel Monte Carlo, a term gets seeds by its spread over the root of its cost."""
    chance = budget.noise + sum(bias.seen - bias.firm for bias in budget.biases.values())
    weighted = budget.weighted_terms
    variance = sum(factor**2 * term.variance / term.seeds for factor, term in weighted)
    if not variance:
        return design
    allowed = variance * min(0.9 * room / chance, 0.9) ** 2
    growth, before = _GROWTH, design.length - design.burn_in
    # Short paths spend much on their burn-in, so they grow longer first.
    while design.length < _AMPLE_LENGTH and variance > 1.5 * allowed * _GROWTH / growth:
        design, growth = replace(design, length=2 * design.length), growth // 2
    allowed *= (design.length - design.burn_in) / before
    effort = sum(factor * math.sqrt(term.variance * term.cost) for factor, term in weighted)
    for factor, term in weighted:
        count = factor * math.sqrt(term.variance / term.cost) * effort / allowed
        design = design.with_seeds(term.names, min(count, growth * term.seeds))
    return design


def halfway(design: Design, wanted: Design) -> Design:
    """`wanted`, with half as many seeds more than `design` has; failing that, half as long."""
    same = all(wanted.seeds_of(name) <= design.seeds_of(name) for name in design.cells)
    if same and wanted.length > 2 * design.length:
        return replace(wanted, length=wanted.length // 2)
    seeds = {
        name: min(count, 8 * ((count + design.seeds_of(name)) // 16))
        for name, count in wanted.seeds.items()
    }
    return replace(wanted, seeds=seeds)


def after_failure(design: Design, failures: int, stand_in: StandIn) -> Design | None:
    """A smaller step or the other scheme, after a path has overflowed or had no solution."""
    if failures > len(_REMEDIES) or design.finest.tau < 4 * SMALLEST_STEP:
        return None
    if _REMEDIES[failures - 1] == "step":
        return design.with_finest(stand_in, tau=design.finest.tau / (2 if failures == 1 else 4))
    other = IMPLICIT if design.finest.scheme == EXPLICIT else EXPLICIT
    return design.with_finest(stand_in, scheme=other)


def _within_limits(design: Design, stand_in: StandIn) -> Design | Stop:
    domain, finest = stand_in.domain, design.finest
    if finest.modes > domain.max_modes:
        reason = f"it would take more than {domain.max_modes} modes"
    elif finest.tau < SMALLEST_STEP:
        reason = "it would take a step below 2^-20"
    elif 2 * finest.refinement * stand_in.model.oversampling > domain.max_oversampling:
        reason = f"it would take an oversampling above {domain.max_oversampling}"
    elif design.length > _MAX_LENGTH:
        reason = "paths from different starts do not come to agree"
    elif max(design.seeds.values(), default=0) > MAX_SEEDS:
        reason = "it would take too many paths"
    else:
        return design
    return Stop(Cause.LIMIT, reason)
