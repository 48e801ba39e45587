"""Results go to standard output; progress and warnings go to standard error."""

import json
import math
import sys
import time
from typing import Any

from rich import box, progress, table
from rich.console import Console
from rich.text import Text

from ergowave.pipeline.listener import Listener
from ergowave.pipeline.table import Table
from ergowave.pipeline.units import duration

_LOG_SECONDS = 30


class Terminal(Listener):
    """One progress bar on a terminal; in a log file, a line now and then."""

    def __init__(self) -> None:
        self.console = Console(
            stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True
        )
        self._bar: progress.Progress | None = None
        self._logged = 0.0
        self._first: tuple[float, float] | None = None
        self._warned: set[str] = set()

    def note(self, text: str) -> None:
        self.console.print(Text(text, style="dim"))

    def warn(self, text: str) -> None:
        if text not in self._warned:  # some are said before a run, and found again after it
            self._warned.add(text)
            self.console.print(Text.assemble(("warning: ", "yellow"), text))

    def interim(self, table: Table) -> None:
        print_table(table, self.console)

    def progress(self, done: float, total: float) -> None:
        now = time.monotonic()
        if done == 0:
            self._first, self._logged = None, now
        elif self._first is None:
            self._first = now, done
        left = self._time_left(now, done, total)
        if self.console.is_terminal:
            if self._bar is None:
                columns = progress.BarColumn(), progress.TaskProgressColumn(), "{task.description}"
                self._bar = progress.Progress(
                    "Simulating", *columns, console=self.console, transient=True
                )
                self._bar.add_task("", total=total)
                self._bar.start()
            self._bar.update(self._bar.task_ids[0], completed=done, total=total, description=left)
        elif done and now - self._logged > _LOG_SECONDS and done < total:
            self._logged = now
            self.note(f"Simulating: {done / total:.0%}, {left}".removesuffix(", "))
        if done == total:
            self.close()

    def _time_left(self, now: float, done: float, total: float) -> str:
        """By the pace since the first batch ended, which has compiled the kernel if need be."""
        since, before = self._first or (now, done)
        if done < 2 * before or not done:  # other workers' first batches end at about that time
            return ""
        return f"{duration((now - since) * (total - done) / (done - before))} left"

    def close(self) -> None:
        if self._bar:
            self._bar.stop()
            self._bar = None


def print_table(content: Table, console: Console | None = None) -> None:
    shown = table.Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for name, entry in zip(content.columns, content.rows[0], strict=True):
        number = not isinstance(entry, str)
        heading = Text(name.replace(", ", ",\n") if number else name)
        shown.add_column(heading, justify="right" if number else "left", overflow="fold")
    console = console or Console(width=None if sys.stdout.isatty() else 160)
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


def print_json(document: Any) -> None:
    """JSON has no NaN or infinity; they become null."""

    def clean(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: clean(item) for key, item in value.items()}
        if isinstance(value, list):
            return [clean(item) for item in value]
        return None if isinstance(value, float) and not math.isfinite(value) else value

    print(json.dumps(clean(document), indent=2))
