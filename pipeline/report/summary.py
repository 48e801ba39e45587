"""What `ergowave run` prints at its end, for the command line and for Python alike."""

import io
import textwrap
from dataclasses import dataclass, replace
from html import escape

import xarray as xr
from rich.console import Console
from rich.text import Text

from ergowave.solver.basics.errors import InputError

from ..analysis.combination import ByPoint
from ..analysis.explanations import warnings_of
from ..display.progress_bar import print_table
from ..display.table import Table
from ..study.points import Point, abridged, points_of
from . import stacks
from .findings import findings, legend
from .overlays import open_keys

_WIDTH = 100


@dataclass(frozen=True, repr=False)
class Summary:
    """A run's main tables, findings and warnings, which show as text or as HTML."""

    table: Table
    orders: Table | None
    findings: list[str]
    warnings: list[str]
    events: Table | None = None

    @classmethod
    def of(cls, by_point: ByPoint) -> "Summary":
        orders = None if Point() in by_point else stacks.orders(by_point)
        return cls(
            stacks.as_shown(stacks.summary(by_point)),
            orders and orders.pruned(),
            findings(by_point),
            [],
            stacks.events(by_point),
        )

    def show(self, console: Console) -> None:
        def say(text: str, mark: str = "") -> None:
            console.print(Text(_wrapped(text, mark, min(console.width, _WIDTH))), soft_wrap=True)

        for number, table in enumerate(self._tables):
            if number:
                say("")
            print_table(table, console)
            for text in legend(table) if table is self.table else ():
                say(text)
        for title, lines in self._lists.items():
            console.print(f"\n{title}:")
            for line in lines:
                say(line, "- ")

    @property
    def _tables(self) -> list[Table]:
        """The main table is left out if it is empty and there are events to show."""
        main = self.table if self.table.pruned() or not self.events else None
        return list(filter(None, [main, self.orders, self.events]))

    @property
    def _lists(self) -> dict[str, list[str]]:
        found = {"What was found": self.findings, "Warnings": self.warnings}
        return {title: lines for title, lines in found.items() if lines}

    def __repr__(self) -> str:
        text = io.StringIO()
        self.show(Console(file=text, width=120, color_system=None, force_jupyter=False))
        return text.getvalue().rstrip()

    def _repr_html_(self) -> str:
        parts = []
        for table in self._tables:
            texts = legend(table) if table is self.table else ()
            parts += [table.html(), *(f"<p>{escape(text)}</p>" for text in texts)]
        for title, lines in self._lists.items():
            items = "".join(f"<li>{escape(line)}</li>" for line in lines)
            parts.append(f"<p><b>{title}</b></p><ul>{items}</ul>")
        return "".join(parts)


def _wrapped(text: str, mark: str, width: int) -> str:
    """Wrap a text, keeping each number on one line with its name and its error."""
    joined = text.replace(" ± ", "\0±\0").replace(" = ", "\0=\0")
    lines = textwrap.fill(joined, width, initial_indent=mark, subsequent_indent=" " * len(mark))
    return lines.replace("\0", " ")


def summary(estimates: xr.Dataset) -> Summary:
    """The main results of a run as a table and in words, as `ergowave run` prints them.

    Args:
        estimates: From `run` or `open_estimates`. Of a swept study, you may select points first.

    Returns:
        An object that prints as text, and shows as tables in a notebook. The wording may change.

    Examples:
        >>> print(ergowave.summary(ergowave.open_estimates("results.zarr")))
        Against the reference cell (last row), ± one standard error
        ...
        What was found:
        - In equilibrium, the mean of energy is ...
    """
    needed = {"observable", "modes", "tau", "p"}
    if not (isinstance(estimates, xr.Dataset) and needed <= set(estimates.dims)):
        raise InputError("expected the dataset of open_estimates, with only swept keys selected")
    grid = {key: estimates[key].values.tolist() for key in open_keys(estimates)}
    found = Summary.of({point: estimates.sel(point.labels) for point in points_of(grid)})
    return replace(found, warnings=abridged(warnings_of(estimates)))
