"""Reads a design off the store, as remainders and their differences."""

import math
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from ergowave.solver.basics.arrays import Floats
from ergowave.solver.formulas.trees import Tree, operations
from ergowave.solver.gaussian.control import control_scheme, law_of
from ergowave.solver.gaussian.cubature import Mean
from ergowave.solver.gaussian.integral_gaps import RULES, integral_gaps
from ergowave.solver.gaussian.law import Gaussian
from ergowave.solver.gaussian.means import mean_of
from ergowave.solver.gaussian.stand_in import StandIn
from ergowave.solver.problem.model import Model
from ergowave.solver.schemes import scheme_named

from ..analysis.reduction import Reduction, reduce_all
from ..analysis.tile_sums import time_averages
from ..estimators.sample import Sample
from ..estimators.scope import MOST_GROUPS, Scope
from ..execution.executor import Executor
from ..planning.ensemble import Ensemble
from ..run_errors import OutOfTimeError
from ..store.progress import Progress
from ..store.tiles import Tiles
from .budget import Term
from .design import IMPLICIT, Cell, Design

PAIRS = (
    ("finest", "2 tau"),
    ("2 tau", "4 tau"),
    ("finest", "N/2"),
    ("N/2", "N/4"),
    ("finer grid", "4 tau"),
    ("distant", "finest"),
)
_MOST_STATES = 1024


class GaussianMeans:
    """One observable's means under the control and under the stand-in, each found once."""

    def __init__(self, stand_in: StandIn, tree: Tree, seed: int, *, usable: bool) -> None:
        """Unless the stand-in's means are `usable`, they count as 0, and remainders are means."""
        self.stand_in, self.tree, self.seed, self.usable = stand_in, tree, seed, usable
        self.deadline = math.inf
        self._found: dict[tuple[object, ...], Mean] = {}

    def _mean(self, key: tuple[object, ...], law: Callable[[], Gaussian], samples: int) -> Mean:
        if (*key, samples) not in self._found:
            if time.monotonic() > self.deadline:
                raise OutOfTimeError()
            self._found[*key, samples] = mean_of(law(), self.tree, samples, seed=self.seed)
        return self._found[*key, samples]

    def _model(self, cell: Cell) -> Model:
        return replace(
            self.stand_in.model.refined(cell.refinement), scheme=scheme_named(cell.scheme)
        )

    def _grid(self, cell: Cell) -> int:
        return cell.refinement if "integral" in operations(self.tree) else 1

    def of_control(self, cell: Cell, samples: int) -> Floats:
        model = self._model(cell)
        law = partial(law_of, model, control_scheme(model, cell.modes, cell.tau))
        tau = None if cell.scheme == IMPLICIT else cell.tau  # midpoint's law is that of any step
        return self._mean(("control", cell.modes, tau, self._grid(cell)), law, samples).replicates

    def of_stand_in(self, cell: Cell, samples: int) -> Floats:
        if not self.usable:
            return Mean.of(0.0).replicates
        scheme = self.stand_in.scheme(cell.modes, cell.tau, scheme_named(cell.scheme))
        law = partial(law_of, self._model(cell), scheme)
        mean = self._mean(("stand-in", *cell[:3], self._grid(cell)), law, samples)
        # Where it is unknown, as for a mode above N, the difference itself has to be refined.
        return (Mean.of(0.0) if mean.obstacle else mean).replicates

    def in_continuous_time(self, modes: int, samples: int) -> Mean:
        return self._mean(("continuous", modes), partial(self.stand_in.continuous, modes), samples)


class Remainders:
    def __init__(
        self,
        design: Design,
        model: Model,
        observable: int,
        progress: Progress,
        executor: Executor,
    ) -> None:
        self.design, self.observable = design, observable
        self.ensembles = design.ensembles(model)
        interval, relaxation = float(design.record_length), float(design.relaxation_time)
        burn_in = design.burn_in * design.cuts
        self.scope = Scope(burn_in, design.records, 1, interval, MOST_GROUPS, relaxation)
        reductions = {}
        for names in (*((name,) for name in self.ensembles), *PAIRS):
            positions = np.arange(self._seeds(names))
            for name in names:
                tiles = progress.tiles(self.ensembles[name])
                reductions[name, len(positions)] = Reduction(
                    partial(time_averages, tiles),
                    self.scope,
                    positions,
                    positions,
                    tiles.ensemble,
                )
        self._samples = dict(reduce_all(reductions, executor))
        self.integral_gap = self._integral_gap(model, progress, executor)

    def _seeds(self, names: tuple[str, ...]) -> int:
        return min(self.design.seeds_of(name) for name in names)

    def _term(self, names: tuple[str, ...], sample: Sample, seeds: int) -> Term:
        return Term(names, sample, seeds, sum(self.ensembles[name].seconds for name in names))

    def plain(self, name: str, array: str = "average", seeds: int | None = None) -> Sample:
        return self._samples[name, seeds or self._seeds((name,))][array][self.observable]

    def term(self, names: tuple[str, ...], means: GaussianMeans, samples: int) -> Term:
        """The first cell's remainder, less the second's if there is one."""
        seeds = self._seeds(names)

        def pieces(name: str) -> tuple[Sample, Sample, Floats, Floats]:
            cell = self.design.cells[name]
            paths = self.plain(name, "average", seeds), self.plain(name, "control", seeds)
            return *paths, means.of_control(cell, samples), means.of_stand_in(cell, samples)

        path, control, known, stand_in = pieces(names[0])
        for other in map(pieces, names[1:]):
            path, control = path - other[0], control - other[1]
            known, stand_in = known - other[2], stand_in - other[3]
        return self._term(names, path.controlled(control, known).less(stand_in), seeds)

    def _integral_gap(self, model: Model, progress: Progress, executor: Executor) -> Term | None:
        """The quadrature's error on the paths' last states, less that on the control's.

        The stand-in's means already correct for the latter.
        """
        if "integral" not in operations(model.observables.trees[self.observable]):
            return None
        finest = self.ensembles["finest"]
        task = partial(_gaps, finest.model(model), progress.tiles(finest), finest)
        gaps = next(executor.map([task]))[:, self.observable]
        return self._term(("finest",), Sample.dealt(gaps, RULES, self.scope), finest.seeds)


def _gaps(model: Model, tiles: Tiles, wanted: Ensemble) -> Floats:
    stored, count = tiles.ensemble, min(wanted.seeds, _MOST_STATES)
    blocks = [
        tiles.checkpoint(block, wanted.records // stored.span, min(stored.block, count - first))[1]
        for block, first in enumerate(range(0, count, stored.block))
    ]
    states, layout = np.concatenate(blocks), stored.layout
    path, control = (
        integral_gaps(model, states[:, part]) for part in (layout.path, layout.control)
    )
    return path - control
