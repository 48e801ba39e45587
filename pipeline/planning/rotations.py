"""Which windows a sweep runs again on rotated noise, to close the Wasserstein bracket."""

import math
from collections.abc import Iterator
from itertools import pairwise

from ergowave.solver.coupling import RELAXATIONS, why_not_rotated
from ergowave.solver.kernel.cost import noise_seconds
from ergowave.solver.kernel.simd.vector import LANES
from ergowave.solver.problem.model import Model

from ..estimators.bracket import LEAST_SAMPLES
from ..study import Study
from .kinds import RotatedWindows, ensemble_of
from .roles import Role

_SAMPLES = 32  # windows in all; docs/methods.md says why so few are enough
_SEEDS_PER_SAMPLE = 16  # a study with very many seeds gets more windows, in this proportion
_MOST_WINDOWS = 8  # for one seed
_SHARE = 1 / 8  # the windows' total length, as a share of that of the cell's paths
_SHORTEST = 2  # relaxation times; a shorter window gains nothing


def rotated_ensembles(
    study: Study, model: Model, seeds: int, relaxation_time: float
) -> Iterator[RotatedWindows]:
    """The windows that couple each cell to the finest step at the same N.

    At the largest N, each cell is also coupled to the next finer step.
    """
    sweep, time = study.extent
    if time.end < _SHORTEST * relaxation_time or why_not_rotated(model):
        return
    interval = time.stride * time.record_every  # a window starts and ends at a snapshot
    window = min(interval * math.ceil(RELAXATIONS * relaxation_time / interval), time.end)
    affordable = _SHARE * time.end / window  # windows to a seed
    count = min(max(int(affordable), 1), _MOST_WINDOWS)
    samples = min(seeds * affordable, max(_SAMPLES, seeds / _SEEDS_PER_SAMPLE))
    seeds = min(seeds, LANES * max(1, int(samples / count / LANES)))
    if seeds * count < LEAST_SAMPLES:
        return
    spacing = interval * (time.end / (2 * count) // interval)

    pairs = [(n, tau, sweep.tau[-1]) for n, tau in sweep.computed if tau != sweep.tau[-1]]
    pairs += [(sweep.modes[-1], *steps) for steps in pairwise(sweep.tau[:-1])]
    for modes, tau, partner in pairs:
        sizes = {"seeds": seeds, "records": count - 1, "stride": 1}
        e = ensemble_of(model, Role.MAIN, modes, tau, record_every=window, scheme=None, **sizes)
        rotated = min(float(window), RELAXATIONS * relaxation_time)
        projections = sum(
            rotated / step * noise_seconds(modes, step / model.conventions.time_unit)
            for step in (tau, partner)
        )
        if e.trace:
            shared = e.shared_fields(
                observables=0, events=0, peaks=0, controlled=False, seconds=e.seconds + projections
            )
            yield RotatedWindows(**shared, partner=partner, end=time.end, spacing=spacing)
