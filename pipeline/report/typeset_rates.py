"""The tables of errors and rates as LaTeX, with the series side by side as far as they fit."""

import math
from collections.abc import Iterator, Sequence
from itertools import groupby

from ..display import latex, tabular
from ..display.notation import power
from ..display.table import Doubted, Measured
from .rates import SYMBOLS, Block, Rates, Series

_MOST_BLOCKS = 4
"""A tabular of more blocks than this may not fit on a page."""


def rates_as_latex(rates: Rates) -> str:
    """The blocks as tabulars. Those that have the same headings share one."""
    found = []
    for _, alike in groupby(rates.blocks, lambda block: [x.heading for x in block.series]):
        blocks = list(alike)
        for first in range(0, len(blocks), _MOST_BLOCKS):
            some = blocks[first : first + _MOST_BLOCKS]
            found += [_tabular(rates, some, places) for places in _side_by_side(rates, some)]
    return tabular.small(found)


def _side_by_side(rates: Rates, blocks: list[Block]) -> Iterator[list[int]]:
    """The places of the series, in groups that fit on a line."""
    room = tabular.LINE - max(map(tabular.width, [*rates.levels, "order"]))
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


def _tabular(rates: Rates, blocks: list[Block], places: list[int]) -> str:
    headings = [_heading([x.series[i] for x in blocks], is_last=i == places[-1]) for i in places]
    rules = "".join(rf"\cmidrule(l){{{2 * i + 2}-{2 * i + 3}}}" for i in range(len(places)))
    symbol = latex.prose(SYMBOLS[rates.refine]) if rates.refine == "tau" else "$N$"
    head = [
        tabular.row(["", *headings]),
        rules,
        tabular.row([symbol, *["error & rate"] * len(places)]),
    ]
    body: list[str] = []
    for block in blocks:
        body += [r"\addlinespace"] * bool(body)
        body += _lines(rates, block, [block.series[i] for i in places])
    return tabular.tabular("l" + "ll" * len(places), head, body)


def _lines(rates: Rates, block: Block, series: list[Series]) -> Iterator[str]:
    is_named = len({each.point for each in rates.blocks}) > 1
    if title := ", ".join(filter(None, [block.kind, str(block.point) if is_named else ""])):
        text = rf"\makebox[0pt][l]{{\itshape {latex.prose(title)}}}"
        yield tabular.row([text])
    for place, level in enumerate(rates.levels):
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


def orders_in_words(rates: Rates) -> dict[str, list[str]]:
    """The fitted orders as LaTeX phrases, by scheme. A lone scheme has no name here."""
    found: dict[str, list[str]] = {}
    for block in rates.blocks:
        for series in block.series:
            phrases = found.setdefault(series.heading if block.kind else "", [])
            if math.isfinite(series.order.value):
                doubt = " (not settled)" if isinstance(series.order, Doubted) else ""
                kind = latex.prose(block.kind or series.heading).replace("Wasserstein ", "")
                article = "" if kind.startswith("$") else "the "
                phrases.append(f"${_plain_rate(series.order)}${doubt} for {article}{kind}")
    return found
