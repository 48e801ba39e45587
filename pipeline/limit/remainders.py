"""Reads a design off the store, as remainders and their differences."""

import math
import time
from fractions import Fraction
from functools import partial, reduce
from operator import sub

import numpy as np

from ergowave.solver.basics.arrays import Floats
from ergowave.solver.facts.in_space import shape_error
from ergowave.solver.formulas.trees import Tree
from ergowave.solver.gaussian.cell_means import CellMeans, Setup
from ergowave.solver.gaussian.cubature import Mean
from ergowave.solver.gaussian.law import Gaussian
from ergowave.solver.gaussian.stand_in import StandIn
from ergowave.solver.problem.model import Model
from ergowave.solver.problem.observables import uses_a_grid

from ..analysis.cell_averages import CellAverage
from ..analysis.integral_gap import integral_gap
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
from .design import IMPLICIT, Cell, Design, well_name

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
    """One observable's means under the control and under the stand-in, within the time allowed."""

    def __init__(self, stand_in: StandIn, tree: Tree, seed: int) -> None:
        self.stand_in, self.tree = stand_in, tree
        self.usable = True
        """Unless the stand-in's means are usable, they count as 0, and remainders are means."""
        self.deadline = math.inf
        self._found = CellMeans(stand_in, seed)
        self._midpoint_step: dict[int, Fraction] = {}

    def _mean(self, law: Gaussian, samples: int) -> Mean:
        if time.monotonic() > self.deadline and not self._found.has(law, self.tree, samples):
            raise OutOfTimeError()
        return self._found.mean(law, self.tree, samples)

    def _setup(self, cell: Cell) -> Setup:
        grid = cell.refinement if uses_a_grid(self.tree) else 1
        return Setup(cell.modes, cell.tau, cell.scheme, grid)

    def of_control(self, cell: Cell, samples: int) -> Floats:
        setup = self._setup(cell)
        if cell.scheme == IMPLICIT and not self.stand_in.overall.correlation_time:
            # Midpoint's law is then that of any step, so one mean serves all.
            setup = setup._replace(tau=self._midpoint_step.setdefault(cell.modes, cell.tau))
        return self._mean(self._found.of_control(setup), samples).replicates

    def _knows(self, cell: Cell, samples: int) -> bool:
        """Whether the stand-in's mean in a cell can be found with so many samples."""
        return not self._mean(self._found.of_stand_in(self._setup(cell)), samples).obstacle

    def decide_use(self, limit: Mean, finest: Cell, samples: int) -> None:
        """Use the stand-in only if it has a limit, and a mean in the finest cell to take off."""
        self.usable = not limit.obstacle and self._knows(finest, samples)

    def of_stand_in(self, cell: Cell, samples: int) -> Floats:
        if not self.usable:
            return Mean.of(0.0).replicates
        mean = self._mean(self._found.of_stand_in(self._setup(cell)), samples)
        # Where it is unknown, as for a mode above N, the difference itself has to be refined.
        return (Mean.of(0.0) if mean.obstacle else mean).replicates

    def in_continuous_time(self, modes: int, samples: int) -> Mean:
        return self._mean(self._found.in_continuous_time(modes), samples)


class Remainders:
    """The samples of a design's cells, from which its terms are made."""

    def __init__(
        self,
        design: Design,
        model: Model,
        observable: int,
        progress: Progress,
        executor: Executor,
    ) -> None:
        self.design, self.observable, self.wells = design, observable, progress.facts.wells
        self.ensembles = design.ensembles(model)
        interval, relaxation = float(design.record_length), float(design.relaxation_time)
        burn_in = design.burn_in * design.cuts
        self.scope = Scope(burn_in, design.records, 1, interval, MOST_GROUPS, relaxation)
        reductions = {}
        wells = ((well_name(place), "finest") for place in design.wells)
        for names in (*((name,) for name in self.ensembles), *PAIRS, *wells):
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
        self.shape_error = shape_error(self.ensembles["finest"].model(model), design.finest.modes)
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

        def average(name: str) -> CellAverage:
            paths = self.plain(name, "average", seeds), self.plain(name, "control", seeds)
            return CellAverage(*paths, means.of_control(self.design.cells[name], samples))

        stand_ins = (means.of_stand_in(self.design.cells[name], samples) for name in names)
        sample = reduce(sub, map(average, names)).sharpened().less(reduce(sub, stand_ins))
        return self._term(names, sample, seeds)

    def _integral_gap(self, model: Model, progress: Progress, executor: Executor) -> Term | None:
        """The quadrature's error on the paths' last states, less that on the control's.

        The stand-in's means already correct for the latter.
        """
        if not uses_a_grid(model.observables.trees[self.observable]):
            return None
        finest = self.ensembles["finest"]
        task = partial(_gap, finest.model(model), self.scope, progress.tiles(finest), finest)
        return self._term(("finest",), next(executor.map([task]))[self.observable], finest.seeds)


def _gap(model: Model, scope: Scope, tiles: Tiles, wanted: Ensemble) -> Sample:
    stored, count = tiles.ensemble, min(wanted.seeds, _MOST_STATES)
    blocks = [
        tiles.checkpoint(block, wanted.records // stored.span, min(stored.block, count - first))[1]
        for block, first in enumerate(range(0, count, stored.block))
    ]
    states, layout = np.concatenate(blocks), stored.layout
    return integral_gap(model, scope, states[:, layout.path], states[:, layout.control])
