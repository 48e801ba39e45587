"""The facts that paths carry with them, so that `ergowave.statistics` judges as a run does.

They are JSON in an attribute of the time coordinates, which stays with whatever is derived from the
paths and survives a netCDF file.
"""

import json
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from functools import lru_cache

import numpy as np

from ergowave.solver.basics.arrays import Flags
from ergowave.solver.facts.record import Facts
from ergowave.solver.problem.model import Model
from ergowave.solver.problem.observables import reads_state

from ..planning.ensemble import Ensemble
from ..planning.roles import Role
from ..study import Study
from ..study.points import Label
from .manifest import Manifest

ATTRIBUTE = "facts"


@dataclass(frozen=True)
class NotedFacts:
    """What the statistics need of one point's facts."""

    relaxation_time: float
    wave_period: float
    has_equilibrium: bool
    has_free_mode: bool
    drifting: list[str]
    heavy_tailed: list[str] = field(default_factory=list)
    has_noise: bool = True
    constant: list[tuple[int, str]] = field(default_factory=list)
    """The pairs of N and an observable that cannot vary at that N."""
    relaxation_in_cells: list[tuple[int, float, float]] = field(default_factory=list)
    """N, τ and the scheme's own relaxation time, which is infinite if it is unstable."""
    mean_count: int = 1
    wave_speed: float = 1.0
    labels: dict[str, Label] = field(default_factory=dict)
    """The point's value from each list of the study."""
    may_stop: bool = False
    has_random_start: bool = True
    waits: dict[str, str] = field(default_factory=dict)

    @classmethod
    def of(cls, manifest: Manifest, facts: Facts, model: Model, role: Role) -> "NotedFacts":
        sweep, names = manifest.study.extent[0], model.observables.names
        cells = [manifest.cell(modes, sweep.tau[-1]) for modes in sweep.modes]
        start = manifest.study.initial if role == Role.MAIN else manifest.study.contraction
        return cls(
            relaxation_time=facts.relaxation_time,
            wave_period=facts.wave_period,
            has_equilibrium=facts.has_equilibrium,
            has_free_mode=facts.has_free_mode,
            drifting=facts.drifting,
            heavy_tailed=facts.heavy_tailed,
            has_noise=cells[-1].trace > 0,
            constant=[(e.modes, names[i]) for e in cells for i in np.where(~varying(model, e))[0]],
            relaxation_in_cells=[
                (modes, float(tau), time)
                for (modes, tau), time in facts.relaxation_in_cells.items()
                if (modes, tau) in sweep.grid
            ],
            mean_count=mean_count(manifest.study),
            wave_speed=model.equation.wave_speed,
            labels=manifest.point.labels,
            may_stop=model.watch.stops,
            has_random_start=bool(start and start.is_random),
            waits=facts.waits,
        )


def as_text(points: Sequence[NotedFacts]) -> str:
    return json.dumps(list(map(asdict, points)), ensure_ascii=False)


@lru_cache(maxsize=8)
def from_text(text: str) -> list[NotedFacts]:
    return [NotedFacts(**point) for point in json.loads(text)]


def varying(model: Model, e: Ensemble) -> Flags:
    """Which observables vary in a cell, so that a lack of spread would be chance."""
    return np.array([e.trace > 0 and reads_state(t, e.modes) for t in model.observables.trees])


def mean_count(study: Study) -> int:
    """How many stationary means a point's grid has. They share the chance of a false alarm."""
    return len(study.observable_names) * len(study.extent[0].grid)
