"""Ensembles, the unit in which paths are planned and stored, and how they are cut into tiles."""

import math
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any, Literal

from ergowave.solver.cost import step_seconds
from ergowave.solver.exact import show
from ergowave.solver.integrator import lag_count
from ergowave.solver.kernel.vector import LANES
from ergowave.solver.model import Model

from .study import Study

Role = Literal["main", "twin", "late", "fine", "settled", "distant", "displaced", "probe"]
"""How the paths start, and what they are for:

main       the study's initial data
twin       the second start of [contraction]
late       the second start, begun when the main paths have settled, on their noise from then on
fine       as main, briefly, on twice the quadrature: measures the quadrature's error
settled    a draw from the control path's stationary law, for `estimate`
distant    that draw, enlarged and pushed far off: measures what is left of the start
displaced  that draw, pushed far off in the first mode only; in stores of format 1
probe      as settled, on twice the quadrature
"""

TILE_BYTES = 8 << 20
TILE_SECONDS = 30.0
_SMALL_TILE_BYTES = 1 << 19
_BLOCK_SECONDS = 2.5
_MANY_BLOCKS = 256
_SETTLING, _FINE_LENGTH = 6, 8  # in relaxation times


@dataclass(frozen=True)
class Ensemble:
    """The paths of one cell (N, τ) from one start, for the first `seeds` of the store's seeds.

    A tile is `block` seeds by `span` records, counted from record 0 at time 0. It is one chunk of
    each array, and has one writer.
    """

    role: Role
    modes: int
    tau: Fraction
    seeds: int
    records: int
    steps: int  # per record
    stride: int  # records per snapshot
    observables: int
    controlled: bool
    trace: float  # Tr Q_N
    seconds: float  # predicted, for one record of one path
    refinement: int = 1  # of the study's oversampling
    delay: int = 0  # of the noise, in records
    block: int = LANES
    span: int = 1
    scheme: str | None = None  # if not the study's

    @property
    def name(self) -> str:
        cell = f"N{self.modes}-tau{self.tau.numerator}_{self.tau.denominator}"
        refined = f"-x{self.refinement}" * (self.refinement > 1)
        scheme = f"-{self.scheme}" if self.scheme else ""
        return cell + f"-{self.role}" * (self.role != "main") + refined + scheme

    def model(self, study_model: Model) -> Model:
        """The study's model, as these paths run it."""
        refined = study_model.refined(self.refinement)
        return replace(refined, scheme_name=self.scheme) if self.scheme else refined

    @property
    def label(self) -> str:
        """In ASCII, which is all that the Prefect UI's timeline can draw."""
        return f"N={self.modes} tau={show(self.tau)}" + f" ({self.role})" * (self.role != "main")

    @property
    def widths(self) -> dict[str, int]:
        """The arrays of results, and the length of their last axis."""
        per_record = ["value", "average"] + ["control"] * self.controlled
        widths = {"u": self.modes, "v": self.modes} | dict.fromkeys(per_record, self.observables)
        return widths | {"diagnostic": 1 + lag_count(self.steps)}

    def every(self, array: str) -> int:
        """Records per entry on the array's time axis."""
        return self.stride if array in ("u", "v") else 1

    def entries(self, array: str, first: int, stop: int) -> slice:
        """The part of the array's time axis that records first to stop - 1 fill."""
        return slice(-(-first // self.every(array)), -(-stop // self.every(array)))

    @property
    def record_bytes(self) -> float:
        return 8 * sum(width / self.every(array) for array, width in self.widths.items())

    @property
    def grid(self) -> tuple[int, int]:
        return -(-self.seeds // self.block), self.records // self.span + 1

    def seeds_in(self, block: int) -> int:
        return max(0, min(self.block, self.seeds - block * self.block))

    def records_in(self, span: int) -> int:
        return max(0, min(self.span, self.records + 1 - span * self.span))

    def cost(self, seeds: int, records: int) -> float:
        return math.ceil(seeds / LANES) * LANES * records * self.seconds


def ensemble_of(
    model: Model,
    role: Role,
    modes: int,
    tau: Fraction,
    *,
    seeds: int,
    records: int,
    record_every: Fraction,
    stride: int,
    refinement: int = 1,
    delay: int = 0,
    scheme: str | None = None,
) -> Ensemble:
    steps = int(record_every / tau)
    own = replace(model.refined(refinement), scheme_name=scheme or model.scheme_name)
    return Ensemble(
        role,
        modes,
        tau,
        seeds,
        records,
        steps,
        stride,
        observables=len(model.observables.names),
        controlled=model.control is not None,
        trace=float(model.noise.variances(model.equation.region.basis(modes).eigenvalues).sum()),
        seconds=steps * step_seconds(own, modes, tau),
        refinement=refinement,
        delay=delay,
        scheme=None if scheme == model.scheme.name else scheme,
    )


def tiled(ensemble: Ensemble, block: int | None = None) -> Ensemble:
    """Choose the tiles of a new ensemble from its predicted cost, or take `block` seeds in each."""

    def fits(seeds: int, span: int) -> bool:
        size = seeds * max(span * ensemble.record_bytes, 16 * ensemble.modes)
        return size <= TILE_BYTES and ensemble.cost(seeds, span) <= TILE_SECONDS

    def longer(span: int) -> int:
        """Spans below the stride hold at most one snapshot; the others hold a whole number."""
        return ensemble.stride if span < ensemble.stride < 2 * span else 2 * span

    seeds, span = min(block, max(ensemble.seeds, LANES)) if block else LANES, 1
    while span <= ensemble.records and fits(seeds, longer(span)):
        span = longer(span)
    # Cheap paths share a block; dear ones stay apart, so that many workers can take part.
    while not block and seeds < ensemble.seeds and fits(2 * seeds, span):
        cheap = ensemble.cost(2 * seeds, ensemble.records) <= _BLOCK_SECONDS
        if not (cheap or ensemble.seeds > _MANY_BLOCKS * seeds):
            break
        seeds *= 2
    # Leave a short study room to grow without scattering into tiny files.
    while seeds * span * ensemble.record_bytes < _SMALL_TILE_BYTES and fits(seeds, longer(span)):
        span = longer(span)
    return replace(ensemble, block=seeds, span=span)


def window_shape(ensembles: Collection[Ensemble], array: str) -> tuple[int, int]:
    """Seeds and entries to read at a time: whole tiles of all these ensembles, if memory allows."""
    room = max(1, 2 * TILE_BYTES // (8 * max(e.widths[array] for e in ensembles)))
    seeds = min(max(e.block for e in ensembles), 1 << room.bit_length() - 1)
    entries = max(max(1, e.span // e.every(array)) for e in ensembles)
    while entries > 1 and seeds * entries > room:
        entries //= 2
    return seeds, entries


def sweep_ensembles(
    study: Study, model: Model, seeds: int, relaxation_time: float, held: Iterable[Ensemble]
) -> Iterator[Ensemble]:
    """All that a study asks for, on the first `seeds` of the seeds of a store that has `held`."""
    sweep, time = study.extent

    def make(
        role: Role, modes: int, tau: Fraction, most: int, records: int, **rest: Any
    ) -> Ensemble:
        records = min(records, time.records)
        sizes: dict[str, Any] = {
            "seeds": min(most, seeds),
            "records": records,
            "stride": time.stride,
        }
        return ensemble_of(model, role, modes, tau, record_every=time.record_every, **sizes, **rest)

    def records_for(relaxations: int) -> int:
        length = relaxations * min(relaxation_time, 1e3)
        return math.ceil(length / (time.record_every * time.stride)) * time.stride

    for modes in sweep.modes:
        for tau in sweep.tau:
            yield make("main", modes, tau, seeds, time.records)
            if study.contraction:
                yield make("twin", modes, tau, study.contraction.seeds, time.records)
        if model.equation.has_force:
            yield make("fine", modes, sweep.tau[-1], LANES, records_for(_FINE_LENGTH), refinement=2)
    delay = next((e.delay for e in held if e.role == "late"), records_for(_SETTLING))
    if study.contraction and delay < time.records:
        cell = sweep.modes[-1], sweep.tau[-1]
        yield make("late", *cell, study.contraction.seeds, time.records - delay, delay=delay)
