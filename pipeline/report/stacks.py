"""The tables of a swept study: those of its points, one below the other."""

import math
from collections.abc import Mapping
from dataclasses import replace

from ..analysis.combination import ByPoint
from ..analysis.lookup import reason
from ..display.table import Entry, Measured, Table
from ..study.points import Point, shown
from . import measurements
from .verdicts import measurement

_MOST_SUMMARY_ROWS = 48


def stacked(tables: Mapping[Point, Table]) -> Table:
    """Join the points' tables into one, with a column for each swept key.

    A column that a point lacks is left empty in its rows.
    """
    (first_point, first), *_ = tables.items()
    blanks: dict[str, Entry] = {}
    for table in tables.values():
        for column, entry in zip(table.columns, table.rows[0], strict=True):
            blanks[column] = "" if isinstance(entry, str) else Measured(math.nan, math.nan)
    rows: list[list[Entry]] = []
    for point, table in tables.items():
        for row in table.rows:
            entries = blanks | dict(zip(table.columns, row, strict=True))
            rows.append([*map(shown, point.labels.values()), *entries.values()])
    return replace(first, columns=[*first_point.labels, *blanks], rows=rows)


def summary(by_point: ByPoint) -> Table:
    """The summary table of all points.

    It shows only each point's reference cell if there are very many cells, or just one to a point.
    """
    tables = {point: measurements.summary(estimates) for point, estimates in by_point.items()}
    if Point() in tables:
        return tables[Point()]
    title = "Against each point's reference cell (its last row), ± one standard error"
    if not len(tables) < sum(len(table.rows) for table in tables.values()) <= _MOST_SUMMARY_ROWS:
        title = "Each point's reference cell, ± one standard error"
        tables = {point: measurements.means(estimates) for point, estimates in by_point.items()}
    return replace(stacked(tables), title=title)


def orders(by_point: ByPoint) -> Table | None:
    """Tabulate each point's extrapolated mean energy and orders. Return None if none is known."""
    tables = {}
    for point, estimates in by_point.items():
        labels = {"observable": "energy", "p": measurements.leading_p(estimates)}
        row: dict[str, Entry] = {
            "mean energy, extrapolated": measurement(estimates, "limit", **labels)
        }
        unsettled = []
        for refine, symbol, kind, item in measurements.order_kinds(estimates):
            name, title = f"{kind.lower()}_order", f"{kind} order, in {symbol}"
            if estimates.sizes[refine] > 2:
                row[title] = fit = measurement(estimates, name, refine=refine, **labels)
                if math.isfinite(fit.value) and reason(estimates, name, refine, item):
                    unsettled.append(f"{kind} in {symbol}")
        if len(row) > 1:
            row["unsettled"] = ", ".join(unsettled)
        tables[point] = Table("orders", "The limit and the orders", list(row), [list(row.values())])
    table = stacked(tables)
    known = (isinstance(x, Measured) and math.isfinite(x.value) for row in table.rows for x in row)
    return table if any(known) else None
