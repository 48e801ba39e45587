"""The ladder of cells that `estimate` climbs, and how much of each it asks for."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ergowave.solver.domains import Mesh
from ergowave.solver.model import Model

from ..ensemble import Ensemble, Role, ensemble_of
from ..store.progress import Progress

LEAST_SEEDS = 32
KNOBS = ("time_step", "truncation", "quadrature")
_RECORDS = 128  # a record is about one relaxation time
_NO_SNAPSHOTS = 1 << 40


class Cell(NamedTuple):
    modes: int
    tau: Fraction
    refinement: int = 1
    role: Role = "settled"

    def refined(self, knob: str) -> "Cell":
        if knob == "time_step":
            return self._replace(tau=self.tau / 2)
        if knob == "truncation":
            return self._replace(modes=2 * self.modes)
        return self._replace(refinement=2 * self.refinement)


Difference = tuple[Cell, Cell]
"""The first cell less the second, on the same seeds."""


@dataclass(frozen=True)
class Design:
    """Each cell of the ladder refines the one before in one way."""

    ladder: tuple[Cell, ...]
    seeds: Mapping[Cell, int]
    records: int
    has_quadrature: bool

    @property
    def burn_in(self) -> int:
        return self.records // 16

    def differences(self, source: str) -> list[Difference]:
        """Those that tell about one source of bias, the most telling last."""
        if source == "burn_in":
            return [(self.ladder[0]._replace(role="displaced"), self.ladder[0])]
        if source == "quadrature":
            top = self.ladder[-1]
            cheapest = next(c for c in self.ladder if c._replace(tau=top.tau) == top)
            return [
                (cheapest.refined(source)._replace(role="probe"), cheapest)
            ] * self.has_quadrature
        return [(b, a) for a, b in pairwise(self.ladder) if b == a.refined(source)]

    @property
    def cells(self) -> dict[Cell, int]:
        """All that is needed, with the number of seeds of each."""
        probes = [cell for cell, _ in self.differences("burn_in") + self.differences("quadrature")]
        return {cell: self.seeds.get(cell, LEAST_SEEDS) for cell in (*self.ladder, *probes)}

    def refined(self, source: str) -> "Design":
        if source == "burn_in":
            return replace(self, records=2 * self.records)
        return replace(self, ladder=(*self.ladder, self.ladder[-1].refined(source)))

    def with_seeds(self, cells: tuple[Cell, ...], count: float) -> "Design":
        wanted = 8 * math.ceil(count / 8)
        raised = {cell: max(wanted, self.seeds.get(cell, LEAST_SEEDS)) for cell in cells}
        return replace(self, seeds={**self.seeds, **raised})

    def ensembles(self, model: Model) -> dict[Cell, Ensemble]:
        return {
            cell: ensemble_of(
                model,
                cell.role,
                cell.modes,
                cell.tau,
                seeds=seeds,
                records=self.records,
                record_every=record_length(model),
                stride=_NO_SNAPSHOTS,
                refinement=cell.refinement,
            )
            for cell, seeds in self.cells.items()
        }


def record_length(model: Model) -> Fraction:
    return Fraction(2) ** round(math.log2(model.equation.relaxation_time))


def first_design(model: Model) -> Design:
    """The lowest cell has, and resolves in time, every mode that is named or carries most noise."""
    region = model.equation.region
    leading: int = max((leaf[2] for leaf in model.observables.needs("mode")), default=1)
    if model.noise.spectrum is not None:
        probed = region.basis(16 if isinstance(region, Mesh) else 256).eigenvalues
        trace = np.cumsum(model.noise.variances(probed))
        leading = max(leading, 1 + int(np.searchsorted(trace, trace[-1] / 2)))
    leading = min(leading, region.max_modes // 4)
    longest = min(0.5 / math.sqrt(region.basis(leading).eigenvalues[-1]), 0.5 / model.equation.eta)
    tau = Fraction(2) ** max(math.floor(math.log2(longest)), -18)
    base = Cell(
        max(4, 1 << (leading - 1).bit_length()), min(tau, record_length(model), Fraction(512))
    )
    has_quadrature = not model.equation.is_linear or bool(model.observables.needs("integral"))
    design = Design((base,), {}, _RECORDS, has_quadrature)
    for knob in ("truncation", "truncation", "time_step", "time_step"):
        design = design.refined(knob)
    return design


def resumed(design: Design, progress: Progress) -> Design:
    """The design that uses all that is complete in a store, and asks for little else."""
    stored = {
        Cell(e.modes, e.tau, e.refinement, e.role): e for e in progress.manifest.ensembles.values()
    }
    if not stored:
        return design
    records = max(e.records for e in stored.values())
    seeds = {
        cell: max(LEAST_SEEDS, int(np.cumprod(progress.reached(e) >= records).sum()))
        for cell, e in stored.items()
    }
    ladder = tuple(cell for cell in stored if cell.role == "settled")
    return replace(design, ladder=ladder, seeds=seeds, records=records)
