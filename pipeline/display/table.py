"""A table of text and measurements, and the formats that it is written in."""

import csv
import io
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from html import escape
from itertools import chain
from typing import Any, NamedTuple

_SYMBOLS = "τtau λlambda ηeta φvarphi μmu γgamma ΛLambda ΣSigma ∞infty ±pm ≥ge ≤le √surd"
_LATEX = str.maketrans(
    {c: f"\\{c}" for c in "&%$#_{}"}
    | {c: f"${c}$" for c in "<>|"}
    | {word[0]: f"$\\{word[1:]}$" for word in _SYMBOLS.split()}
    | {"\\": r"\textbackslash{}", "^": r"\^{}", "~": r"\~{}", "[": "{[}", "]": "{]}", "ö": r"\"o"}
    | {"¹": "$^1$", "²": "$^2$", "⁻": "$^-$", "₂": "$_2$", "−": "$-$", "–": "--"}
)
_ROUNDING = 1e-11  # a standard error below this share of the value is not shown
_LONGEST_UNWRAPPED = 30  # characters; a wider column of text becomes a paragraph in LaTeX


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


Entry = str | Measured


@dataclass(frozen=True)
class Table:
    """Rows of text and measurements. `key` names the table in files and artifacts."""

    key: str
    title: str
    columns: list[str]
    rows: list[list[Entry]]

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

    def latex(self) -> str:
        """The table as a LaTeX tabular, for the booktabs package."""
        lines_of_cells: list[Sequence[Entry]] = [self.columns, *self.rows]
        head, *body = (
            " & ".join(str(entry).translate(_LATEX) for entry in row) + r" \\"
            for row in lines_of_cells
        )
        widths = [
            max(len(str(entry)) for entry in column) for column in zip(*self.rows, strict=True)
        ]
        kinds = "".join(
            "r"
            if isinstance(entry, Measured)
            else "p{4.5cm}"
            if width > _LONGEST_UNWRAPPED
            else "l"
            for entry, width in zip(self.rows[0], widths, strict=True)
        )
        lines = [rf"\begin{{tabular}}{{{kinds}}}", r"\toprule", head, r"\midrule", *body]
        return "\n".join([*lines, r"\bottomrule", r"\end{tabular}", ""])


def _fields(entry: Entry) -> list[Any]:
    if isinstance(entry, Measured):
        return list(entry)
    # A spreadsheet would run a name that starts like a formula.
    return [f"'{entry}" if entry.startswith(("=", "+", "-", "@")) else entry]
