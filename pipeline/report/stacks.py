"""The tables of a swept study: those of its points, one below the other."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

from ..analysis.combination import ByPoint
from ..analysis.lookup import reason
from ..display.table import BLANK, Entry, Table
from ..study.points import Point, shown
from . import measurements
from .verdicts import measurement

_MOST_SUMMARY_ROWS = 48


def stacked(tables: Mapping[Point, Table]) -> Table:
    return one_below_another(list(tables.items()))


def one_below_another(tables: Sequence[tuple[Point, Table]]) -> Table:
    """Join the points' tables into one, with a column for each swept key.

    A column that a table lacks is left empty in its rows.
    """
    (first_point, first), *_ = tables
    blanks: dict[str, Entry] = {}
    for _, table in tables:
        for column, entry in zip(table.columns, table.rows[0], strict=True):
            blanks[column] = "" if isinstance(entry, str) else BLANK
    rows: list[list[Entry]] = []
    for point, table in tables:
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


def events(by_point: ByPoint) -> Table | None:
    """The table of events. It has only each point's reference cell, if there are several points."""
    tables = {
        point: table
        for point, estimates in by_point.items()
        for table in measurements.events(estimates, only_reference=bool(point))[:1]
    }
    return stacked(tables).without_empty_columns() if tables else None


def as_shown(table: Table) -> Table:
    """The summary less its empty columns. Its rows stay, since they show which cells failed."""
    title = table.title if table.pruned() else "No cell has a result other than 0"
    return replace(table.without_empty_columns(), title=title)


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
    return table if (table := stacked(tables)).pruned() else None
