"""The next design: aimed at the largest parts of the last one's error."""

import math
from dataclasses import replace
from fractions import Fraction

from ergowave.solver.basics.errors import listed
from ergowave.solver.gaussian.stand_in import StandIn
from ergowave.solver.problem.conventions import SHORTEST_STEP
from ergowave.solver.readers.times import show
from ergowave.solver.readers.values import MAX_SEEDS

from .budget import Budget
from .design import EXPLICIT, IMPLICIT, LEAST_SEEDS, Design
from .goal import Cause, Stop, stop_at

_SHARES = {"time_step": 0.25, "truncation": 0.2, "quadrature": 0.1, "burn_in": 0.1}
"""The share of the tolerance that each bias may take. The rest is left for the sampling error."""
_GROWTH = 8
"""The most by which one round multiplies the seeds, since variances from few seeds are rough."""
_AMPLE_LENGTH = 64
"""At this length, in relaxation times, the burn-in takes only an eighth of a path."""
_AMPLE_AMONG_WELLS = 4096
"""Paths change their well only now and then. So length serves the burn-in too, and seeds do not."""
_MAX_LENGTH = 1 << 14
"""At this length, in relaxation times, the search gives up waiting for two starts to agree."""
_SEEDS_FOR_A_RARE_EVENT = 4096
"""The search gives up on a mean that has no error bar even with so many seeds."""
_REMEDIES = ("step", "step", "scheme", "step", "step")
"""What to change after the first, second, ... failure of a path in one round."""
_BLIND_GROWTH = 4
"""The factor on the seeds while there is no error bar from which to work out how many it takes."""
_TOLERABLE_BIAS = 0.6
"""Biases that together seem to take at most this share of the tolerance are left alone, even if one
is clearly beyond its own share. It is a little below the sum of `_SHARES`."""
_AIM = 0.9
"""A round aims at this share of the room for noise, so that it does not just miss. It also aims at
no more than this share of the last round's noise, so that it makes progress."""
_WORTH_DOUBLING = 1.5
"""Paths grow twice as long only if the variance is so many times too large: that about halves
it."""
_SMALL_BESIDE_NOISE = 0.25
"""No cell is refined for a bias below this share of the noise, since that makes all sampling dearer
before it is known how much is needed."""
_SHARE_OF_WELLS = 0.5
"""Wells that disagree by less than this share of the tolerance need not mix."""
_NEVER_LEFT = 20.0
"""A gap of so many standard errors shows that no path has left its well. If one of eight had, even
for half of its time, the gap would be 15."""
_PATIENT_LENGTH = 1 << 10
"""After so many relaxation times without a change of well, the search stops waiting for one."""
_FIRST_CUT, _LATER_CUT = 2, 4
"""The divisors of the step after a path fails: a mild one first, since a smaller step costs
more."""


def improved(design: Design, budget: Budget, tolerance: float, stand_in: StandIn) -> Design | Stop:
    """The next round's design, or the reason why there can be none.

    It refines whatever causes a bias beyond its share of the tolerance. If the biases are small
    enough, it samples more.
    """
    if budget.obstacle or budget.unseen > tolerance / 2:
        if budget.obstacle and design.seeds_of("finest") >= _SEEDS_FOR_A_RARE_EVENT:
            return stop_at(budget.obstacle)
        if not is_apart(budget, tolerance):
            for name in design.cells:
                design = design.with_seeds((name,), _BLIND_GROWTH * design.seeds_of(name))
            return _within_limits(design, stand_in)
    if is_apart(budget, tolerance):
        return _until_they_mix(design, budget)

    # What the paths cannot change is set aside. If that is all, they only have to match it.
    lasting = sum(bias.lasting for bias in budget.biases.values())
    if lasting < _AIM * tolerance:
        tolerance = max(tolerance - lasting - budget.unseen, (1 - _AIM) * tolerance)
    elif budget.error > 2 * lasting:
        tolerance = lasting
    else:
        return Stop(Cause.EIGENPAIRS, "the Gaussian part would take more eigenpairs, or more time")
    shares = {source: share * tolerance for source, share in _SHARES.items()}
    firm = {source: bias.firm - bias.lasting for source, bias in budget.biases.items()}
    # A bias that is small beside the noise does not limit the result yet.
    too_large = [x for x in firm if firm[x] > max(shares[x], _SMALL_BESIDE_NOISE * budget.noise)]
    seen = sum(bias.seen - bias.lasting for bias in budget.biases.values())
    if seen <= _TOLERABLE_BIAS * tolerance or not too_large:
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
        design = _lengthened(design, 2)
    return _within_limits(design, stand_in)


def _lengthened(design: Design, factor: int) -> Design:
    """The design with longer paths. Those sample too, so it has about half the seeds."""
    seeds = {name: max(8 * math.ceil(n / 16), LEAST_SEEDS) for name, n in design.seeds.items()}
    return replace(design, length=factor * design.length, seeds=seeds)


def is_apart(budget: Budget, tolerance: float) -> bool:
    """Whether paths from different wells disagree by more than their share of the tolerance."""
    return budget.gap > _SHARE_OF_WELLS * tolerance


def _until_they_mix(design: Design, budget: Budget) -> Design | Stop:
    """Longer paths, unless they are long already and none has been seen to change its well."""
    is_stuck = all(abs(x.mean) > _NEVER_LEFT * x.error for _, x in budget.wells if x.is_clear)
    if design.length >= (_PATIENT_LENGTH if is_stuck else _MAX_LENGTH):
        return apart(design, budget)
    return _lengthened(design, _BLIND_GROWTH)


def apart(design: Design, budget: Budget) -> Stop:
    """The stop for paths that do not mix, with the mean from each start."""
    means = [budget.value, *(budget.value + term.mean for _, term in budget.wells)]
    return Stop(
        Cause.WELLS,
        f"the equation has several wells or running states, and paths of length "
        f"{float(design.records * design.record_length):.4g} are not seen to mix between them: by "
        f"their start, they have the means {listed([f'{mean:.4g}' for mean in means], 'and')}",
    )


def _with_more_seeds(design: Design, budget: Budget, room: float) -> Design:
    """Add seeds, and lengthen short paths, until the noise should fit into `room`.

    As in multilevel Monte Carlo, a term's seeds go as its standard deviation over the square root
    of its cost.
    """
    chance = budget.noise + sum(bias.seen - bias.firm for bias in budget.biases.values())
    weighted = budget.weighted_terms
    variance = sum(factor**2 * term.variance / term.seeds for factor, term in weighted)
    if not variance:
        return design
    allowed = variance * min(_AIM * room / chance, _AIM) ** 2
    growth, before = _GROWTH, design.length - design.burn_in
    # Short paths spend much on their burn-in, so they grow longer first.
    ample = _AMPLE_AMONG_WELLS if design.wells else _AMPLE_LENGTH
    while (
        design.length < ample
        and growth > 1
        and variance > _WORTH_DOUBLING * allowed * _GROWTH / growth
    ):
        design, growth = replace(design, length=2 * design.length), growth // 2
    allowed *= (design.length - design.burn_in) / before
    effort = sum(factor * math.sqrt(term.variance * term.cost) for factor, term in weighted)
    for factor, term in weighted:
        count = factor * math.sqrt(term.variance / term.cost) * effort / allowed
        design = design.with_seeds(term.names, min(count, growth * term.seeds))
    return design


def halfway(design: Design, wanted: Design) -> Design:
    """A cheaper design than `wanted`, which adds only half as many seeds to `design`.

    If `wanted` adds no seeds but more than doubles the paths, its length is halved instead.
    """
    same = all(wanted.seeds_of(name) <= design.seeds_of(name) for name in design.cells)
    if same and wanted.length > 2 * design.length:
        return replace(wanted, length=wanted.length // 2)
    # The mean of the two counts, rounded down to a multiple of 8.
    seeds = {
        name: min(count, 8 * ((count + design.seeds_of(name)) // 16))
        for name, count in wanted.seeds.items()
    }
    return replace(wanted, seeds=seeds)


def after_failure(design: Design, failures: int, stand_in: StandIn) -> Design | None:
    """A smaller step or the other scheme, after a path has overflowed or had no solution."""
    if failures > len(_REMEDIES) or design.finest.tau < 4 * _shortest_step(stand_in):
        return None
    if _REMEDIES[failures - 1] == "step":
        return design.with_finest(
            stand_in, tau=design.finest.tau / (_FIRST_CUT if failures == 1 else _LATER_CUT)
        )
    other = IMPLICIT if design.finest.scheme == EXPLICIT else EXPLICIT
    return design.with_finest(stand_in, scheme=other)


def _shortest_step(stand_in: StandIn) -> Fraction:
    return SHORTEST_STEP * stand_in.model.conventions.time_unit


def _within_limits(design: Design, stand_in: StandIn) -> Design | Stop:
    domain, finest = stand_in.domain, design.finest
    if finest.modes > (most := stand_in.model.max_modes):
        reason = f"it would take more than {most} modes"
    elif finest.tau < _shortest_step(stand_in):
        reason = f"it would take a step below {show(_shortest_step(stand_in))}"
    elif 2 * finest.refinement * stand_in.model.oversampling > domain.max_oversampling:
        reason = f"it would take an oversampling above {domain.max_oversampling}"
    elif design.length > _MAX_LENGTH:
        reason = "paths from different starts do not come to agree"
    elif max(design.seeds.values(), default=0) > MAX_SEEDS:
        reason = "it would take too many paths"
    else:
        return design
    return Stop(Cause.LIMIT, reason)
