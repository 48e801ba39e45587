"""Progress and tables, on a terminal or in a notebook."""

import sys
import time
from typing import Any

from rich import box, progress, table
from rich.console import Console
from rich.text import Text

from .listener import Listener
from .pace import Pace
from .table import Table

_NOTEBOOK_SECONDS = 0.2  # the least time between two updates of a notebook's bar


class WithBar(Listener):
    """Shows one progress bar if there is a terminal or a notebook, until it is closed."""

    def __init__(self) -> None:
        self.console = Console(
            stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True
        )
        self._bar: progress.Progress | None = None
        self._cell: Any = None
        self._pace = Pace()
        self._shown = 0.0
        self._warned: set[str] = set()

    def warn(self, text: str) -> None:
        if text not in self._warned:  # some are said before a run, and found again after it
            self._warned.add(text)
            self.warn_once(text)

    def warn_once(self, text: str) -> None:
        """Show a warning that has not been shown before."""
        super().warn(text)

    def progress(self, done: float, total: float) -> None:
        self._pace.update(done, total)
        if self.console.is_jupyter:
            if done == total or time.monotonic() - self._shown > _NOTEBOOK_SECONDS:
                self._shown = time.monotonic()
                self._in_notebook(done / total, self._pace.outlook())
        elif self.console.is_terminal:
            self._on_terminal(done, total, self._pace.outlook())
        elif line := self._pace.line_for_a_log():
            self.note(line)

    def _on_terminal(self, done: float, total: float, left: str) -> None:
        if self._bar is None:
            columns = progress.BarColumn(), progress.TaskProgressColumn(), "{task.description}"
            self._bar = progress.Progress(
                "Simulating", *columns, console=self.console, transient=True
            )
            self._bar.add_task("", total=total)
            self._bar.start()
        self._bar.update(self._bar.task_ids[0], completed=done, total=total, description=left)
        if done == total:
            self.close()

    def _in_notebook(self, share: float, left: str) -> None:
        """Draw the bar in plain HTML, which needs no widgets."""
        from IPython.display import HTML, display

        stage, rest = ("Simulating", f"{share:.0%} {left}") if share < 1 else ("Analysing", "")
        bar = HTML(f'{stage} <progress value="{share:.3f}"></progress> {rest}')
        if self._cell is None:
            self._cell = display(bar, display_id=True)
        else:
            self._cell.update(bar)

    def close(self) -> None:
        if self._bar:
            self._bar.stop()
        if self._cell:
            self._cell.update({"text/html": "", "text/plain": ""}, raw=True)
        self._bar = self._cell = None


def standard_output() -> Console:
    return Console(width=None if sys.stdout.isatty() else 160, force_jupyter=False)


def print_table(content: Table, console: Console | None = None) -> None:
    """Print a table. If it is too wide, standard errors take their short form in brackets."""
    shown = table.Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for name, entry in zip(content.columns, content.rows[0], strict=True):
        number = not isinstance(entry, str)
        heading = Text(name.replace(", ", ",\n") if number else name)
        shown.add_column(heading, justify="right" if number else "left", overflow="fold")
    console = console or standard_output()
    widths = [
        max(len(str(entry)) for entry in column) + 2 for column in zip(*content.rows, strict=True)
    ]
    narrow = sum(widths) > console.width
    for row in content.rows:
        texts = (e if isinstance(e, str) else e.concise() if narrow else str(e) for e in row)
        shown.add_row(*map(Text, texts))
    title = content.title
    if narrow:
        title = title.replace("± one standard error", "standard errors in brackets")
    console.print(Text(title), soft_wrap=True)
    console.print(shown)
