"""Compares the main paths with those that run beside them on the same noise."""

from ergowave.solver.basics.reasons import UNAVAILABLE, Reason

from ..estimators.scope import Scope
from ..estimators.tally import Samples
from ..planning.ensemble import Ensemble
from . import tile_sums
from .reduction import reduce_all
from .registry import Analysis

DROPPED = Reason(
    UNAVAILABLE, "its paths went with the cells that were dropped; run the study again"
)


def against_main(
    analysis: Analysis, e: Ensemble, main: Ensemble, scope: Scope, array: str
) -> Samples:
    """The samples of their distances, and of their differences in an array of observables.

    There are none if the two have no usable seed in common.
    """
    selection, eigenvalues = analysis.selection, analysis.selection.eigenvalues[: e.modes]
    jobs = [
        selection.reduction(tile_sums.distances, [e, main], eigenvalues, False, scope=scope),
        selection.reduction(tile_sums.differences, [e, main], array, scope=scope),
    ]
    found = reduce_all({i: job for i, job in enumerate(jobs) if job}, analysis.executor)
    return {name: sample for _, samples in found for name, sample in samples.items()}
