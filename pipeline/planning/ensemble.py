"""Ensembles, the unit in which paths are planned and stored."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from fractions import Fraction
from itertools import islice
from typing import Any, Literal

from ergowave.solver.kernel.cost import step_seconds
from ergowave.solver.kernel.simd.vector import LANES
from ergowave.solver.methods.interface import record_widths
from ergowave.solver.methods.state import Layout
from ergowave.solver.problem.model import Model
from ergowave.solver.problem.observables import BUILT_IN
from ergowave.solver.readers.times import show
from ergowave.solver.schemes import scheme_named

from ..study import Study

Role = Literal[
    "main", "twin", "late", "fine", "rotated", "settled", "distant", "displaced", "probe",
    "replayed", "averaged",
]  # fmt: skip
"""How the paths start, and what they are for:

main       the study's initial data
twin       the second start of [contraction]
late       the second start, begun when the main paths have settled, on their noise from then on
fine       as main, briefly, on twice the quadrature: measures the quadrature's error
rotated    main's stored states, taken over a window on rotated noise: bounds W_p from above
settled    a draw from the control path's stationary law, for `estimate`
distant    that draw, enlarged and pushed far off: measures what is left of the start
displaced  that draw, pushed far off in the first mode only; in stores of format 1
probe      as settled, on twice the quadrature
replayed   another ensemble's paths again, each tile from its checkpoint, for later observables
averaged   no paths: the running averages of those observables
"""

_SETTLING, _FINE_LENGTH = 6, 8  # in relaxation times
_AVERAGING_SECONDS = 1e-7
_ADDED_ARRAYS = {
    "replayed": ("value", "record_average", "record_control"),
    "averaged": ("average", "control"),
}


@dataclass(frozen=True)
class Windows:
    """Those of a rotated ensemble. Each is one record, and they go back in time from `end`."""

    partner: Fraction
    """The step of the cell that the paths are to end near."""
    end: Fraction
    spacing: Fraction

    def end_of(self, record: int) -> Fraction:
        return self.end - record * self.spacing


@dataclass(frozen=True)
class Addition:
    """What a replayed or an averaged ensemble adds to its `source`."""

    source: str
    first: int
    """The place of its first observable among the study's."""

    def name(self, role: Role) -> str:
        return f"{self.source}-{role}{self.first}"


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
    observables: int  # in its own arrays
    controlled: bool
    trace: float  # Tr Q_N, over mass²
    seconds: float = field(compare=False)  # predicted, for one record and one of eight lanes
    refinement: int = 1  # of the study's oversampling
    delay: int = 0  # of the noise, in records
    block: int = LANES
    span: int = 1
    scheme: str | None = None  # if not the study's
    windows: Windows | None = None
    addition: Addition | None = None

    @property
    def name(self) -> str:
        if self.addition:
            return self.addition.name(self.role)
        parts = [f"N{self.modes}", f"tau{_in_names(self.tau)}"]
        if self.role != "main":
            parts.append(self.role)
        if self.refinement > 1:
            parts.append(f"x{self.refinement}")
        if self.scheme:
            parts.append(self.scheme)
        if self.windows:
            parts += [f"tau{_in_names(self.windows.partner)}", f"t{_in_names(self.windows.end)}"]
        return "-".join(parts)

    def model(self, study_model: Model) -> Model:
        """The study's model, as these paths run it."""
        model, own = study_model.refined(self.refinement), max(self.columns.stop - len(BUILT_IN), 0)
        if own < len(model.extra_observables):
            first = dict(islice(model.extra_observables.items(), own))
            model = replace(model, extra_observables=first)
        return replace(model, scheme=scheme_named(self.scheme)) if self.scheme else model

    @property
    def columns(self) -> slice:
        """Which of the study's observables it holds."""
        first = self.addition.first if self.addition else 0
        return slice(first, first + self.observables)

    @property
    def follows(self) -> str:
        """Of an addition: the ensemble whose tiles it is made from."""
        assert self.addition is not None
        return self.addition.source if self.role == "replayed" else self.addition.name("replayed")

    def additions(self, first: int, stop: int) -> list["Ensemble"]:
        """The two that give these paths the study's observables from `first` to `stop` - 1."""
        replayed = replace(
            self, role="replayed", observables=stop - first, addition=Addition(self.name, first)
        )
        return [replayed, replace(replayed, role="averaged", seconds=_AVERAGING_SECONDS)]

    @property
    def label(self) -> str:
        """In ASCII, which is all that the Prefect UI's timeline can draw."""
        cell = f"N={self.modes} tau={show(self.tau)}"
        if self.windows:
            return f"{cell} (rotated to tau={show(self.windows.partner)})"
        return cell if self.role == "main" else f"{cell} ({self.role})"

    @property
    def noise_delay(self) -> Fraction:
        return self.delay * self.steps * self.tau

    @property
    def intervals(self) -> int:
        """How many times a path takes `steps` steps. Otherwise record 0 is the start."""
        return self.records + 1 if self.windows else self.records

    @property
    def layout(self) -> Layout:
        return Layout(0 if self.addition else self.modes, self.observables, self.controlled)

    @property
    def widths(self) -> dict[str, int]:
        """The arrays of results, and the length of their last axis."""
        snapshots = {"u": self.modes, "v": self.modes}
        if self.windows:
            return snapshots
        if self.addition:
            arrays = _ADDED_ARRAYS[self.role]
            return dict.fromkeys(arrays if self.controlled else arrays[:-1], self.observables)
        return snapshots | record_widths(self.observables, self.controlled, self.steps)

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


def _in_names(time: Fraction) -> str:
    return f"{time.numerator}_{time.denominator}"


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
    own = replace(
        model.refined(refinement), scheme=scheme_named(scheme) if scheme else model.scheme
    )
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
        trace=float(model.variances(model.domain.basis(modes).eigenvalues).sum()),
        seconds=steps * step_seconds(own, modes, tau, seeds),
        refinement=refinement,
        delay=delay,
        scheme=None if scheme == model.scheme.name else scheme,
    )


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
        if model.forces.need_quadrature:
            yield make("fine", modes, sweep.tau[-1], LANES, records_for(_FINE_LENGTH), refinement=2)
    delay = next((e.delay for e in held if e.role == "late"), records_for(_SETTLING))
    if study.contraction and delay < time.records:
        cell = sweep.modes[-1], sweep.tau[-1]
        yield make("late", *cell, study.contraction.seeds, time.records - delay, delay=delay)
