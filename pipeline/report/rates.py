"""The tables that journals print: error and observed rate, level by level, in τ or in N."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from ..analysis.combination import ByPoint
from ..display.notation import scheme_as_printed
from ..display.table import BLANK, Doubted, Entry, Measured, Table
from ..study.lists import is_start
from ..study.points import Point
from . import stacks
from .ladder_errors import Errors
from .measurements import leading_p, own_observables

SYMBOLS = {"tau": "τ", "modes": "N"}
ORDER = "fitted order"
LEGEND = (
    "Each rate compares an error with the one above it. The order is fitted to the differences "
    "between successive levels, so that the reference does not bend it."
)
DAGGERS = (
    "† marks a rate that the nearness of the reference raises, or an order that has not settled."
)


@dataclass(frozen=True)
class Series:
    """A column of errors with its column of rates."""

    heading: str
    errors: list[Measured]
    rates: list[Measured]
    order: Measured

    @classmethod
    def of(cls, heading: str, errors: Errors, dimension: int) -> "Series":
        return cls(heading, errors.sizes, errors.rates(dimension), errors.order(dimension))


@dataclass(frozen=True)
class Block:
    """Series side by side: the kinds of error under one scheme, or the schemes for one kind."""

    point: Point
    """The values of the swept keys other than the scheme and the starts."""
    kind: str
    """The error that all its series show, if they are schemes."""
    series: list[Series]


@dataclass(frozen=True)
class Rates:
    """The errors and rates of a study along one ladder."""

    refine: str
    levels: list[str]
    reference: str
    """The reference cell, in words."""
    blocks: list[Block]

    @property
    def has_daggers(self) -> bool:
        every = (x for block in self.blocks for s in block.series for x in (*s.rates, s.order))
        return any(isinstance(entry, Doubted) for entry in every)

    def table(self) -> Table:
        """The blocks one below the other, for the page and for CSV."""
        title = f"Errors and rates in {SYMBOLS[self.refine]}, against {self.reference}"
        parts = [(block.point, self._part(block, title)) for block in self.blocks]
        return stacks.one_below_another(parts)

    def _part(self, block: Block, title: str) -> Table:
        kind: list[Entry] = [block.kind] if block.kind else []
        columns = ["error"] * len(kind) + [SYMBOLS[self.refine]]
        rows = [[*kind, level] for level in (*self.levels, ORDER)]
        for series in block.series:
            columns += [series.heading, f"{series.heading}, rate"]
            pairs = zip([*series.errors, BLANK], [*series.rates, series.order], strict=True)
            for row, pair in zip(rows, pairs, strict=True):
                row += pair
        if all(math.isnan(series.order.value) for series in block.series):
            rows.pop()
        return Table(f"rates-{self.refine}", title, columns, rows)


def from_first_start(by_point: ByPoint) -> ByPoint:
    """The points that have the first of the study's starts. Errors hardly depend on the start."""
    first = next(iter(by_point)).labels
    return {
        point: estimates
        for point, estimates in by_point.items()
        if all(label == first[key] for key, label in point.items if is_start(key, label))
    }


def equation_of(point: Point) -> Point:
    """A point without its scheme and its starts."""
    return Point(tuple(x for x in point.items if x[0] != "scheme" and not is_start(*x)))


def rates_of(by_point: ByPoint, refine: str, dimension: int) -> Rates | None:
    """The errors and rates along a ladder, or None if it has no error to show."""
    by_equation: dict[Point, dict[str, list[Errors]]] = {}
    for point, estimates in from_first_start(by_point).items():
        p, names = leading_p(estimates), ["energy", *own_observables(estimates)]
        kinds = [
            ("wasserstein", "energy"),
            *(("weak", name) for name in names),
            ("strong", "energy"),
        ]
        errors = [Errors(estimates, refine, kind, p, name) for kind, name in kinds]
        scheme = scheme_as_printed(str(point.labels.get("scheme", "")))
        by_equation.setdefault(equation_of(point), {})[scheme] = errors
    blocks = [x for point, own in by_equation.items() for x in _blocks(point, own, dimension)]
    if not blocks:
        return None
    cell = [Errors(estimates, each, "weak").printed_levels[-1] for each in ("modes", "tau")]
    return Rates(refine, errors[0].printed_levels[:-1], "N = {} and τ = {}".format(*cell), blocks)


def _blocks(point: Point, by_scheme: dict[str, list[Errors]], dimension: int) -> Iterator[Block]:
    if len(by_scheme) == 1:
        (errors,) = by_scheme.values()
        if series := [Series.of(x.name, x, dimension) for x in errors if x.is_measured]:
            yield Block(point, "", series)
        return
    for alike in zip(*by_scheme.values(), strict=True):
        if any(errors.is_measured for errors in alike):
            series = [Series.of(*each, dimension) for each in zip(by_scheme, alike, strict=True)]
            yield Block(point, alike[0].name, series)
