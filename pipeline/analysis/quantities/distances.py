"""Distances to the reference cell: between paths on the same noise, and between their laws."""

from dataclasses import dataclass, field
from functools import partial

import numpy as np

from ergowave.solver.basics.arrays import Floats

from ...estimators.bracket import DISTANCE, Bracket, Coupled
from ...estimators.lengths import norm_replicas, norms
from .. import tile_sums
from ..quantity import CELL, Degrees, Need, Quantity
from ..reduction import Reduction, reduce_all
from ..registry import Analysis, measures, shared
from ..selection import Pair


def _between_laws(name: str, meaning: str) -> Quantity:
    needs = (Need.EQUILIBRIUM, Need.WHOLE_LAW)
    return Quantity(name, ("p", *CELL), meaning, needs, always=True, bar_needs=(Need.NOISE,))


LOWER = _between_laws("wasserstein_lower", "lower bound on W_p to the reference cell's measure")
UPPER = _between_laws("wasserstein_upper", "upper bound on W_p to the reference cell's measure")
SAME_NOISE = _between_laws(
    "same_noise_distance", "L^p distance to the reference path, in equilibrium"
)
STRONG_ERROR = Quantity(
    "sampled_strong_error",
    ("p", *CELL, "sampled_snapshot"),
    "strong_error at some times",
    degrees=Degrees.SEEDS,
)


@dataclass
class Distances:
    """What was measured between the selection's pairs of cells."""

    strong: dict[Pair, Floats] = field(default_factory=dict)
    """The (replica, snapshot, p) strong errors."""
    upper: dict[Pair, Floats] = field(default_factory=dict)
    """The (replica, p) upper bounds on W_p."""
    to_reference: dict[Pair, dict[Quantity, Floats]] = field(default_factory=dict)
    """The values and errors of this file's quantities."""


@shared
def between_cells(analysis: Analysis) -> Distances:
    """Reduce each pair's paths once. Their large sums are not kept."""
    selection, has_law = analysis.selection, analysis.results.allows(UPPER)
    reference, jobs, found = selection.reference, {}, Distances()
    for a, b in selection.pairs:
        arguments = selection.eigenvalues[: b.modes], has_law and (b == reference or a.tau != b.tau)
        if a != b and (job := selection.reduction(tile_sums.distances, [a, b], *arguments)):
            jobs[a, b] = job
    for pair, samples in reduce_all(jobs, analysis.executor):
        found.strong[pair] = norm_replicas(samples["picked"])[:, :, DISTANCE]
        if not (selection.has_noise or selection.study.initial.is_random):
            found.strong[pair] = found.strong[pair][[0, 0, 0]]  # all replicas are the same
        own = {STRONG_ERROR: np.array(norms(samples["picked"]))[:, :, DISTANCE].mT}
        if has_law:
            bracket = Bracket(samples, _coupled(analysis, pair, jobs[pair]))
            found.upper[pair] = bracket.replicas
            if pair[1] == reference:
                own |= {LOWER: bracket.lower, UPPER: bracket.upper}
                own[SAME_NOISE] = np.array(bracket.same_noise)
        if pair[1] == reference:
            found.to_reference[pair] = own
    return found


def _coupled(analysis: Analysis, pair: Pair, job: Reduction) -> Coupled | None:
    """The pairs of states that rotated noise gives, if the store has them."""
    selection = analysis.selection
    if (rotated := selection.rotated(*pair)) is None:
        return None
    held = np.isin(job.positions, np.flatnonzero(selection.progress.rising_reached(rotated) >= 0))
    tiles = selection.progress.rising_tiles(rotated), selection.progress.rising_tiles(pair[1])
    share = tile_sums.Share(job.positions[held], job.ranks[held])
    eigenvalues = selection.eigenvalues[: pair[1].modes]
    task = partial(tile_sums.rotated_pairs, *tiles, eigenvalues, job.scope, share)
    return next(analysis.executor.map([task]))


@measures(LOWER, UPPER, SAME_NOISE, STRONG_ERROR)
def to_the_reference(analysis: Analysis) -> None:
    selection, found = analysis.selection, between_cells(analysis).to_reference
    for place, e in selection.places():
        for quantity, (value, error) in found.get((e, selection.reference), {}).items():
            analysis.results.put(quantity, value, error, **place)
    if len(selection.usable(selection.reference)):
        for quantity in (LOWER, UPPER, SAME_NOISE, STRONG_ERROR):
            analysis.results.put(quantity, 0, 0, modes=-1, tau=-1)
