"""The tables that journals print: error and observed rate, level by level, in τ or in N."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby

from ..analysis.combination import ByPoint
from ..display import latex, tabular
from ..display.notation import power, scheme_as_printed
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

_MOST_BLOCKS = 4
"""A tabular of more blocks than this may not fit on a page."""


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

    @property
    def orders(self) -> dict[str, list[str]]:
        """The fitted orders as LaTeX phrases, by scheme. A lone scheme has no name here."""
        found: dict[str, list[str]] = {}
        for block in self.blocks:
            for series in block.series:
                phrases = found.setdefault(series.heading if block.kind else "", [])
                if math.isfinite(series.order.value):
                    doubt = " (not settled)" if isinstance(series.order, Doubted) else ""
                    kind = latex.prose(block.kind or series.heading).replace("Wasserstein ", "")
                    article = "" if kind.startswith("$") else "the "
                    phrases.append(f"${_plain_rate(series.order)}${doubt} for {article}{kind}")
        return found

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

    def latex(self) -> str:
        """The blocks as tabulars. Those that have the same headings share one."""
        found = []
        for _, alike in groupby(self.blocks, lambda block: [x.heading for x in block.series]):
            blocks = list(alike)
            for first in range(0, len(blocks), _MOST_BLOCKS):
                some = blocks[first : first + _MOST_BLOCKS]
                found += [self._tabular(some, places) for places in self._side_by_side(some)]
        return tabular.small(found)

    def _side_by_side(self, blocks: list[Block]) -> Iterator[list[int]]:
        """The places of the series, in groups that fit on a line."""
        room = tabular.LINE - max(map(tabular.width, [*self.levels, "order"]))
        group: list[int] = []
        used = 0.0
        for place in range(len(blocks[0].series)):
            needed = _width([block.series[place] for block in blocks])
            if group and used + needed > room:
                yield group
                group, used = [], 0.0
            group.append(place)
            used += needed
        yield group

    def _tabular(self, blocks: list[Block], places: list[int]) -> str:
        headings = [
            _heading([x.series[i] for x in blocks], is_last=i == places[-1]) for i in places
        ]
        rules = "".join(rf"\cmidrule(l){{{2 * i + 2}-{2 * i + 3}}}" for i in range(len(places)))
        symbol = latex.prose(SYMBOLS[self.refine]) if self.refine == "tau" else "$N$"
        head = [
            tabular.row(["", *headings]),
            rules,
            tabular.row([symbol, *["error & rate"] * len(places)]),
        ]
        body: list[str] = []
        for block in blocks:
            body += [r"\addlinespace"] * bool(body)
            body += self._lines(block, [block.series[i] for i in places])
        return tabular.tabular("l" + "ll" * len(places), head, body)

    def _lines(self, block: Block, series: list[Series]) -> Iterator[str]:
        is_named = len({each.point for each in self.blocks}) > 1
        if title := ", ".join(filter(None, [block.kind, str(block.point) if is_named else ""])):
            text = rf"\makebox[0pt][l]{{\itshape {latex.prose(title)}}}"
            yield tabular.row([text])
        for place, level in enumerate(self.levels):
            pairs = (f"{_error(x.errors[place])} & {_rate(x.rates[place])}" for x in series)
            yield tabular.row([latex.prose(level), *pairs])
        if not all(math.isnan(each.order.value) for each in series):
            yield tabular.row(["order", *(f"& {_rate(each.order)}" for each in series)])


def _heading(series: Sequence[Series], *, is_last: bool) -> str:
    """The heading over a pair of columns. It wraps, so that it does not widen them."""
    kind = f"p{{{_width(series) - tabular.GAP:.2f}em}}" + ("@{}" if is_last else "")
    return rf"\multicolumn{{2}}{{{kind}}}{{\centering {latex.prose(series[0].heading)}}}"


def _last_digits(error: float, unit: float) -> str:
    """A standard error in brackets, in units of the last digit. It is never rounded to 0."""
    return f"({max(1, round(error / unit))})" if 0 < error < math.inf else ""


def _has_digits(size: Measured) -> bool:
    """Whether an error is finite, and no smaller than its own standard error."""
    return 0 < size.value < math.inf and not size.error > size.value


def _digits(size: Measured) -> tuple[str, int]:
    """An error's mantissa, to three digits and with its standard error, and its exponent."""
    mantissa, exponent = f"{size.value:.2e}".split("e")
    return mantissa + _last_digits(size.error, 10.0 ** (int(exponent) - 2)), int(exponent)


def _error(size: Measured) -> str:
    if not _has_digits(size):
        return tabular.measured(size)
    return f"${latex.scientific(*_digits(size))}$"


def _plain_rate(rate: Measured) -> str:
    return "" if math.isnan(rate.value) else f"{rate.value:.2f}{_last_digits(rate.error, 0.01)}"


def _rate(rate: Measured) -> str:
    dagger = r"^\dagger" if isinstance(rate, Doubted) else ""
    return f"${text}{dagger}$" if (text := _plain_rate(rate)) else "--"


def _width(series: Sequence[Series]) -> float:
    """The width of a pair of columns that holds these series, with the gaps before each."""
    sizes = [size for each in series for size in each.errors if _has_digits(size)]
    errors = ["error", *(f"{x}×{power(10, n)}" for x, n in map(_digits, sizes))]
    errors += [tabular.as_printed(x) for each in series for x in each.errors if not _has_digits(x)]
    rates = [rate for each in series for rate in (*each.rates, each.order)]
    texts = ["rate", *(_plain_rate(x) + "⁰" * isinstance(x, Doubted) for x in rates)]
    return max(map(tabular.width, errors)) + max(map(tabular.width, texts)) + 2 * tabular.GAP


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
