"""A table of text and measurements, and the formats that it is written in."""

import csv
import io
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from html import escape
from itertools import chain
from typing import Any, NamedTuple

_ROUNDING = 1e-11  # a standard error below this share of the value is not shown


class Measured(NamedTuple):
    """A value with its standard error."""

    value: float
    error: float = 0.0

    def __str__(self) -> str:
        """Round the standard error to two digits, and the value to the same place."""
        value, error = self
        if math.isnan(value):
            return "–"
        if math.isinf(value):
            return "∞" if value > 0 else "−∞"
        if not math.isfinite(error):
            return f"{value + 0:.6g} ± ?"
        if error <= _ROUNDING * abs(value):
            return f"{value + 0:.6g}"
        size, last = (math.floor(math.log10(x)) for x in (max(abs(value), error), error))
        if -4 < size < 6:
            digits = max(0, 1 - last)
            return f"{value:.{digits}f} ± {error:.{digits}f}"
        digits = size + 1 - last
        return f"({value / 10**size:.{digits}f} ± {error / 10**size:.{digits}f})e{size}"

    def concise(self) -> str:
        """Write the standard error in brackets, in units of the last digit: 10.03(44)."""

        def bracket(match: re.Match[str]) -> str:
            return f"{match[1]}({match[2].replace('.', '').lstrip('0')})"

        return re.sub(r"\(?([-\d.]+) ± ([\d.]+)\)?", bracket, str(self))


class Doubted(Measured):
    """A measurement that is shown with a dagger. The table's legend says why."""

    __slots__ = ()

    def __str__(self) -> str:
        return f"{super().__str__()}†"


BLANK = Measured(math.nan, math.nan)

Entry = str | Measured


@dataclass(frozen=True)
class Table:
    """Rows of text and measurements. `key` names the table in files and artifacts."""

    key: str
    title: str
    columns: list[str]
    rows: list[list[Entry]]

    def without_empty_columns(self) -> "Table":
        """The table less the columns that hold nothing but blanks and exact zeros."""
        kept = [
            i for i, column in enumerate(zip(*self.rows, strict=True)) if any(map(_says, column))
        ]
        rows = [[row[i] for i in kept] for row in self.rows]
        return replace(self, columns=[self.columns[i] for i in kept], rows=rows)

    def pruned(self) -> "Table | None":
        """The table less its empty columns and unmeasured rows, or None if no number is left."""
        table = self.without_empty_columns()
        rows = [row for row in table.rows if any(map(_is_number, row))]
        return replace(table, rows=rows).without_empty_columns() if rows else None

    def texts(self) -> list[dict[str, str]]:
        return [dict(zip(self.columns, map(str, row), strict=True)) for row in self.rows]

    def html(self) -> str:
        """The table as HTML, for a notebook."""

        def line(tag: str, entries: Sequence[Entry]) -> str:
            return f"<tr>{''.join(f'<{tag}>{escape(str(x))}</{tag}>' for x in entries)}</tr>"

        head, body = line("th", self.columns), "".join(line("td", row) for row in self.rows)
        caption = f"<caption>{escape(self.title)}</caption>"
        return f"<table>{caption}<thead>{head}</thead><tbody>{body}</tbody></table>"

    def csv(self) -> str:
        """The table as CSV, in full precision, with standard errors in columns of their own."""
        output = io.StringIO()
        writer = csv.writer(output, lineterminator="\n")
        header = []
        for name, entry in zip(self.columns, self.rows[0], strict=True):
            header += [name, f"{name} se"] if isinstance(entry, Measured) else [name]
        writer.writerow(header)
        for row in self.rows:
            writer.writerow(chain.from_iterable(map(_fields, row)))
        return output.getvalue()


def _is_number(entry: Entry) -> bool:
    return isinstance(entry, Measured) and not math.isnan(entry.value)


def _says(entry: Entry) -> bool:
    """Whether an entry is more than a blank or an exact zero."""
    if isinstance(entry, str):
        return entry not in ("", "–")
    return _is_number(entry) and entry != (0, 0)


def _fields(entry: Entry) -> list[Any]:
    if isinstance(entry, Measured):
        return list(entry)
    # A spreadsheet would run a name that starts like a formula.
    return [f"'{entry}" if entry.startswith(("=", "+", "-", "@")) else entry]
