"""The value that a design gives, and where its error comes from."""

import math
from dataclasses import dataclass
from functools import cache, partial
from itertools import pairwise

import numpy as np

from ergowave.solver.arrays import Floats
from ergowave.solver.control import REPLICATES, control_law, control_means
from ergowave.solver.model import Model

from ..analysis.reduction import Reduction, reduce_all
from ..analysis.sample import Sample
from ..analysis.scope import Scope
from ..analysis.summaries import time_averages
from ..ensemble import Ensemble
from ..execution.executor import Executor
from ..store.progress import Progress
from .design import KNOBS, LEAST_SEEDS, Cell, Design, record_length

Z = 2.04
"""Student's 97.5% point for the fewest seeds that a term has."""

SOURCES = (*KNOBS, "burn_in")
_GROUPS = 128
_FASTEST_RATIO = {"time_step": 0.55, "truncation": 0.4}
_STALLED = 0.95


@dataclass(frozen=True)
class Term:
    """One cell's mean, or a paired difference of two."""

    cells: tuple[Cell, ...]
    sample: Sample
    seeds: int
    cost: float  # per seed

    @property
    def mean(self) -> float:
        return float(self.sample.mean)

    @property
    def error(self) -> float:
        return float(self.sample.error)

    @property
    def variance(self) -> float:
        """Per seed, without the error of the control's mean."""
        return float((self.sample.influence.sum(axis=1) ** 2).sum()) * self.seeds


@dataclass(frozen=True)
class Bias:
    """A bound in two parts: what `term` shows, and what its own sampling error could hide."""

    seen: float = 0.0
    hidden: float = 0.0
    term: Term | None = None

    @property
    def bound(self) -> float:
        return self.seen + self.hidden


@dataclass(frozen=True)
class Budget:
    terms: list[Term]
    """They add up to the mean in the finest cell."""
    biases: dict[str, Bias]

    @property
    def value(self) -> float:
        return sum(term.mean for term in self.terms)

    @property
    def path_variance(self) -> float:
        """Terms share seeds, so their influences are added before they are squared."""
        total = sum(term.sample.influence.sum(axis=1) for term in self.terms)
        return float(np.sum(np.square(total))) * LEAST_SEEDS / (LEAST_SEEDS - 1)

    @property
    def control_variance(self) -> float:
        offsets = np.sum([t.sample.offsets for t in self.terms if t.sample.offsets is not None], 0)
        return float(offsets.var(ddof=1) / offsets.size) if offsets.ndim else 0.0

    @property
    def parts(self) -> dict[str, float]:
        rounding = 1e-12 * abs(self.value)
        sampling = Z * math.sqrt(self.path_variance + self.control_variance) + rounding
        return {"sampling": sampling} | {name: bias.bound for name, bias in self.biases.items()}

    @property
    def error(self) -> float:
        return sum(self.parts.values())


class Assessor:
    """Reads designs off a store, for one observable."""

    def __init__(self, observable: int, executor: Executor, seed: int) -> None:
        self.observable, self.executor, self.seed = observable, executor, seed
        self.control_samples = 4096
        self._means: dict[tuple[int, object, int, int], Floats] = {}

    def _control_means(self, model: Model, cell: Cell) -> Floats:
        if (key := (*cell[:3], self.control_samples)) not in self._means:
            refined = model.refined(cell.refinement)
            task = partial(
                control_means, refined, cell.modes, cell.tau, self.control_samples, self.seed
            )
            exact = control_law(refined, *cell[:2]).means(model.observables)[self.observable]
            self._means[key] = (
                np.full(REPLICATES, exact)
                if np.isfinite(exact)
                else next(self.executor.map([task]))[:, self.observable]
            )
        return self._means[key]

    def budget(
        self, design: Design, ensembles: dict[Cell, Ensemble], model: Model, progress: Progress
    ) -> Budget:
        steps = [(b, a) for a, b in pairwise(design.ladder)]
        probes = design.differences("quadrature") + design.differences("burn_in")
        combinations: list[tuple[Cell, ...]] = [
            *((cell,) for cell in design.ladder),
            *steps,
            *probes,
        ]
        seeds = {cells: min(ensembles[cell].seeds for cell in cells) for cells in combinations}
        length, relaxation = float(record_length(model)), model.equation.relaxation_time
        scope = Scope(design.burn_in, design.records, 1, length, _GROUPS, relaxation)
        reductions = {}
        for cells, count in seeds.items():
            for cell in cells:
                tiles, positions = progress.tiles(ensembles[cell]), np.arange(count)
                task = partial(time_averages, tiles)
                reductions[cell, count] = Reduction(
                    task, scope, positions, positions % _GROUPS, tiles.ensemble
                )
        samples = dict(reduce_all(reductions, self.executor))

        @cache
        def term(cells: tuple[Cell, ...]) -> Term:
            plain, control = (
                [samples[cell, seeds[cells]][name][self.observable] for cell in cells]
                for name in ("average", "control")
            )
            means = [self._control_means(model, cell) for cell in cells]
            if len(cells) == 2:
                plain, control, means = (
                    [plain[0] - plain[1]],
                    [control[0] - control[1]],
                    [means[0] - means[1]],
                )
            cost = sum(ensembles[cell].seconds for cell in cells)
            return Term(cells, plain[0].controlled(control[0], means[0]), seeds[cells], cost)

        # Start the telescope at whichever level is cheapest: the top one means no multilevel.
        telescopes = [
            [term((cell,)), *map(term, steps[level:])] for level, cell in enumerate(design.ladder)
        ]
        terms = min(telescopes, key=lambda ts: sum(math.sqrt(t.variance * t.cost) for t in ts))
        rounding = 10 * model.tolerance * abs(terms[0].mean)
        biases = {
            source: _bias(source, [term(d) for d in design.differences(source)[-2:]], rounding)
            for source in SOURCES
        }
        return Budget(terms, biases)


def _bias(source: str, terms: list[Term], rounding: float) -> Bias:
    """What is left after the last difference, if the next ones shrink geometrically."""
    if not terms:
        return Bias()
    last, size = terms[-1], abs(terms[-1].mean)
    if source not in _FASTEST_RATIO:
        factor = 2.0 if source == "quadrature" else 1.0
        return Bias(factor * size, factor * Z * last.error, last)
    before, ratio = terms[0], _FASTEST_RATIO[source]
    if size > max(3 * last.error, rounding):
        ratio = max(ratio, size / (abs(before.mean) + before.error + 1e-300))
    if ratio > _STALLED:
        return Bias(math.inf, 0.0, last)
    # The last difference may be small by accident, where two errors cancel.
    size = max(size, (abs(before.mean) - Z * before.error) / (4 if source == "time_step" else 16))
    factor = ratio / (1 - ratio)
    return Bias(factor * size, factor * Z * last.error, last)
