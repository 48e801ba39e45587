"""Which paths a sweep simulates."""

import math
from collections.abc import Iterable, Iterator
from fractions import Fraction
from typing import Any

from ergowave.solver.kernel.simd.vector import LANES
from ergowave.solver.problem.model import Model

from ..study import Study
from .ensemble import Ensemble
from .kinds import SimulatedPaths, ensemble_of
from .roles import Role

_SETTLING = 6  # relaxation times, after which the main paths stand for the equilibrium
_FINE_LENGTH = 8  # relaxation times, for which the paths on twice the quadrature run
_NEVER = 1000  # records, which stand for the relaxation time where there is no equilibrium


def sweep_ensembles(
    study: Study, model: Model, seeds: int, relaxation_time: float, held: Iterable[Ensemble]
) -> Iterator[SimulatedPaths]:
    """All the paths that a study asks for, on so many of the store's `seeds`.

    `held` is what the store has already. Its late paths keep the time at which they began.
    """
    sweep, time = study.extent

    def make(
        role: Role, modes: int, tau: Fraction, most: int, records: int, **rest: Any
    ) -> SimulatedPaths:
        records = min(records, time.records)
        sizes: dict[str, Any] = {
            "seeds": min(most, seeds),
            "records": records,
            "stride": time.stride,
        }
        return ensemble_of(model, role, modes, tau, record_every=time.record_every, **sizes, **rest)

    def records_for(relaxations: int) -> int:
        length = relaxations * (
            relaxation_time if math.isfinite(relaxation_time) else _NEVER * time.record_every
        )
        return math.ceil(length / (time.record_every * time.stride)) * time.stride

    for modes, tau in sweep.computed:
        yield make(Role.MAIN, modes, tau, seeds, time.records)
        if study.contraction:
            yield make(Role.TWIN, modes, tau, study.contraction.seeds, time.records)
        if tau == sweep.tau[-1] and model.forces.need_quadrature:
            yield make(Role.FINE, modes, tau, LANES, records_for(_FINE_LENGTH), refinement=2)
    delay = next((e.delay for e in held if e.role == Role.LATE), records_for(_SETTLING))
    if study.contraction and delay < time.records:
        cell = sweep.modes[-1], sweep.tau[-1]
        yield make(Role.LATE, *cell, study.contraction.seeds, time.records - delay, delay=delay)
