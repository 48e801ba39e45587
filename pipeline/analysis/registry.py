"""The registry of quantities, and the analysis that runs their functions in the order they ask."""

from collections.abc import Callable, Iterator
from functools import wraps
from typing import Any, TypeVar

import numpy as np

from ergowave.solver.basics.arrays import Floats
from ergowave.solver.basics.reasons import UNAVAILABLE, Reason

from ..estimators.tally import Samples, Tally
from ..execution.executor import Executor
from ..planning.ensemble import Ensemble
from .quantity import Need, Quantity
from .reduction import reduce_all
from .results import Results
from .selection import Selection

T = TypeVar("T")
Measurement = Callable[["Analysis"], None]

QUANTITIES: dict[str, Quantity] = {}
"""Every quantity by name. Importing the package `quantities` fills it."""

_MEASUREMENTS: dict[Quantity, Measurement] = {}


def declare(*quantities: Quantity) -> None:
    """Enter quantities into the registry. Those that are given no function are not kept."""
    for quantity in quantities:
        if QUANTITIES.setdefault(quantity.name, quantity) is not quantity:
            raise ValueError(f"two quantities have the name {quantity.name!r}")


def measures(*quantities: Quantity) -> Callable[[Measurement], Measurement]:
    """Register the function that fills in these quantities. It runs if the study allows any."""

    def register(function: Measurement) -> Measurement:
        declare(*quantities)
        _MEASUREMENTS.update(dict.fromkeys(quantities, once := shared(function)))
        return once

    return register


def shared(function: Callable[["Analysis"], T]) -> Callable[["Analysis"], T]:
    """Make a function of an analysis work only once, however many quantities ask for it."""

    @wraps(function)
    def once(analysis: "Analysis") -> T:
        if function not in analysis.found:
            analysis.found[function] = function(analysis)
        return analysis.found[function]  # type: ignore[no-any-return]

    return once


class Analysis:
    """The analysis of one point: its paths, the workers that reduce them, and the results."""

    def __init__(self, selection: Selection, executor: Executor) -> None:
        self.selection, self.executor = selection, executor
        self.found: dict[Callable[..., Any], Any] = {}
        facts = selection.facts
        drifting = {name: facts.obstacles[name] for name in facts.drifting if facts.has_equilibrium}
        degrees = selection.scope.groups - 1.0
        self.results = Results(selection.coordinates(), degrees, _unmet(selection), drifting)
        self.results.reserve(*(quantity for quantity in _MEASUREMENTS if quantity.always))

    def measure(self, quantity: Quantity) -> None:
        """Fill in a quantity, unless that has been done or the study does not allow it."""
        if self.results.allows(quantity):
            _MEASUREMENTS[quantity](self)

    def measure_all(self) -> None:
        for quantity in _MEASUREMENTS:
            self.measure(quantity)

    def __getitem__(self, quantity: Quantity) -> Floats:
        """Another quantity's values and, behind them, their errors. It is NaN if there is none."""
        self.measure(quantity)
        shape = [len(self.results.coordinates[dim]) for dim in quantity.dimensions]
        return self.results.arrays.get(quantity, np.broadcast_to(np.nan, (2, *shape)))

    def in_each_cell(
        self, tally: Callable[..., Tally], *by_cell: Floats, with_stopped: bool = False
    ) -> Iterator[tuple[dict[str, int], Ensemble, Samples]]:
        """Reduce each cell's usable paths by `tally(tiles, *arguments, scope, share)` on workers.

        The arguments are that cell's part of the arrays `by_cell`, whose last axes are N and τ.
        """
        places, jobs = {e: place for place, e in self.selection.places()}, {}
        for e, place in places.items():
            arguments = (array[..., place["modes"], place["tau"]] for array in by_cell)
            if job := self.selection.reduction(tally, [e], *arguments, with_stopped=with_stopped):
                jobs[e] = job
        return ((places[e], e, samples) for e, samples in reduce_all(jobs, self.executor))

    def explanation(self, quantity: Quantity, **place: int) -> Reason | None:
        """Why a part of another quantity is missing or doubtful, if it is."""
        self.measure(quantity)
        return self.results.explanation(quantity, **place)


def _unmet(selection: Selection) -> dict[Need, Reason]:
    """The needs that the study does not meet, each with the reason."""
    facts, unmet = selection.facts, {}
    if not selection.study.contraction:
        unmet[Need.SECOND_START] = Reason(UNAVAILABLE, "the study has no [contraction] section")
    if facts.no_equilibrium:
        unmet[Need.EQUILIBRIUM] = facts.no_equilibrium
    if facts.no_whole_law:
        unmet[Need.WHOLE_LAW] = facts.no_whole_law
    if not selection.has_noise:
        unmet[Need.NOISE] = Reason("no-noise", "there is no noise")
    return unmet
