"""The one card that tells a run's whole state: its progress, and then what it found."""

import socket
import time
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from typing import TYPE_CHECKING

from ergowave.pipeline.commands.launch import Outcome
from ergowave.pipeline.display.pace import Pace
from ergowave.pipeline.display.table import Table
from ergowave.pipeline.display.units import duration
from ergowave.pipeline.execution.executor import Executor
from ergowave.pipeline.limit.goal import error_budget
from ergowave.pipeline.study.points import Point
from ergowave.solver.basics.activity import current_activity

from .markdown import bullets, inert, joined, picture, section, tabulated

if TYPE_CHECKING:
    from ergowave.pipeline.report.page import Report

_STAGES = {"analysis": "Analysing", "report": "Writing the report"}
_SHOWN_NOTES, _SHOWN_FAILURES = 5, 20
_FIGURE_BYTES = 2_000_000
"""Figures beyond so many bytes are left to the report. The UI loads the card with every list."""
_LEFT_TO_THE_REPORT = ("95% interval", "notes")
"""Without these columns, the table of verdicts fits the page."""


@dataclass(frozen=True)
class Text:
    """What the card says: a few words for the list of artifacts, and the page behind them."""

    headline: str
    page: str


@dataclass
class Card:
    """All that is known of a run. The driver fills it in, and another thread reads it."""

    store: str
    is_search: bool
    """Whether it is a search for a limit, whose end is known only round by round."""
    understood: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    pace: Pace = field(default_factory=Pace)
    executor: Executor | None = None
    dashboard: str | None = None
    stage: str = ""
    interim: Table | None = None
    began: float = field(default_factory=time.monotonic)

    @property
    def cores(self) -> int:
        return self.executor.cores if self.executor else 0

    def show_interim(self, table: Table) -> None:
        self.interim = replace(table, title=table.title.replace("So far", f"At {_clock()}"))

    def running(self) -> Text:
        lines = [f"It has run for {self._age}, and has {self.cores} core(s)."]
        if self._is_simulating and (left := self.pace.seconds_left(self.cores)):
            work = "This round" if self.is_search else "The simulation"
            lines.append(f"{work} should end at about {_clock(left)}.")
        lines.append(f"This was written at {_clock()}; reload the page for news.")
        if self.dashboard:
            lines.append(f"[Dask dashboard]({self.dashboard})")
        latest = section("Latest", bullets(self.notes[-_SHOWN_NOTES:]))
        return self._text(self._doing(), " ".join(lines), self._warnings, self._so_far, latest)

    def stopped(self, why: str) -> Text:
        """The card of a run that ended without an outcome."""
        place = f" at {self.pace.percent}" if self._is_simulating and not self.is_search else ""
        lead = f"{inert(why[:1].upper() + why[1:])}. What was finished is kept."
        return self._text(f"Stopped{place}, after {self._age}", lead, self._warnings, self._so_far)

    def finished(self, outcome: Outcome) -> Text:
        failures = [*map(str, filter(None, [outcome.late_error])), *outcome.failures]
        headline = f"Finished in {self._age}" + ", with failures" * bool(failures)
        if (more := len(failures) - _SHOWN_FAILURES) > 0:
            failures[_SHOWN_FAILURES:] = [f"and {more} more"]
        lead = f"It ended at {_clock()}."
        if outcome.report_file:
            lead += f" The report is on {inert(socket.gethostname())}, at "
            lead += f"**{inert(str(outcome.report_file.absolute()))}**"
        warnings = dict.fromkeys([*self.warnings, *outcome.warnings])
        errors = "" if outcome.estimates is None else "Each ± is one standard error."
        parts = [
            section("What failed", bullets(failures)),
            section("What was found", bullets(found_in(outcome)), errors),
            section("Warnings", bullets(warnings)),
            *_tables(outcome),
        ]
        text = self._text(headline, lead, *parts)
        figures = section("Figures", *_figures(outcome.report)) if outcome.report else ""
        counted = f"; {len(warnings)} warning(s)" if warnings else ""
        return Text(headline + counted, joined(text.page, figures))

    def _text(self, headline: str, lead: str, *parts: str) -> Text:
        study = section("The study", bullets([f"Store: {self.store}", *self.understood]))
        return Text(inert(headline), joined(f"## {inert(headline)}", lead, *parts, study))

    def _doing(self) -> str:
        if self.stage:
            return _STAGES[self.stage]
        if self.executor and not self.cores:
            return f"{self.pace.percent} done, and waiting for workers"
        if not self._is_simulating:
            idle = "Assessing a round" if self.is_search and self.pace.total else "Preparing"
            return f"{idle}: {activity}" if (activity := current_activity()) else idle
        done = f"{self.pace.percent} {'of this round' if self.is_search else 'done'}"
        return f"{done}, {self.pace.outlook(self.cores)}".removesuffix(", ")

    @property
    def _is_simulating(self) -> bool:
        return self.pace.done < self.pace.total

    @property
    def _age(self) -> str:
        return duration(time.monotonic() - self.began)

    @property
    def _warnings(self) -> str:
        return section("Warnings", bullets(dict.fromkeys(self.warnings)))

    @property
    def _so_far(self) -> str:
        return section("So far", tabulated(self.interim)) if self.interim else ""


def found_in(outcome: Outcome) -> list[str]:
    """The main results, as sentences."""
    if outcome.estimates is not None:
        from ergowave.pipeline.report.findings import findings

        return findings(outcome.estimates)
    if limit := outcome.limits.get(Point()):
        return [error_budget(limit).title]
    return []


def _tables(outcome: Outcome) -> list[str]:
    if outcome.limits:
        from ergowave.pipeline.report.measurements import limit_curve

        if limit := outcome.limits.get(Point()):
            budget = replace(error_budget(limit), title="")
            return [section("Where the error comes from", tabulated(budget))]
        return [section("What was found", tabulated(limit_curve(outcome.limits)))]
    if not outcome.report:
        return []
    from ergowave.pipeline.report.findings import legend

    tables = {table.key: table for table in outcome.report.tables}
    found = []
    if verdicts := _judged(tables.get("verdicts")):
        found.append(section("The paper's results", tabulated(verdicts)))
    cells = tabulated(tables["summary"]), *map(inert, legend(tables["summary"]))
    found.append(section("The cells", *cells))
    if orders := tables.get("orders"):
        found.append(section("The points", tabulated(orders)))
    return found


def _judged(verdicts: Table | None) -> Table | None:
    """The rows that have a verdict, with that verdict first."""
    if not verdicts or "verdict" not in verdicts.columns:
        return None
    names = [
        "verdict",
        *(x for x in verdicts.columns if x not in ("verdict", *_LEFT_TO_THE_REPORT)),
    ]
    rows = [[row[verdicts.columns.index(name)] for name in names] for row in verdicts.rows]
    title = "± one standard error. The report says what each verdict rests on."
    return Table(verdicts.key, title, names, [row for row in rows if row[0]])


def _figures(report: "Report") -> list[str]:
    found: list[str] = []
    room = _FIGURE_BYTES
    for panel in report.panels:
        if (room := room - len(panel.svg)) < 0:
            return [*found, "The report has more."]
        found.append(picture(panel.svg, panel.caption))
    return found


def _clock(ahead: float = 0.0) -> str:
    """The driver's time of day, so many seconds ahead, with the date if that is another day."""
    now = datetime.now().astimezone()
    then = now + timedelta(seconds=ahead)
    return f"{then:%H:%M %Z}" + ("" if then.date() == now.date() else f" on {then:%Y-%m-%d}")
