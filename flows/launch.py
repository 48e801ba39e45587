"""A piece of work with everything ready for it, whether or not Prefect will watch."""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ergowave.pipeline.execution.executor import Executor
from ergowave.pipeline.listener import Listener
from ergowave.pipeline.store.location import Location
from ergowave.pipeline.study import Study, load_study
from ergowave.pipeline.study.file import study_from_mapping, study_from_text
from ergowave.pipeline.sweep import Outcome, Sweep

if TYPE_CHECKING:
    from ergowave.pipeline.ergodic.goal import Estimate
    from ergowave.pipeline.ergodic.search import Search
    from ergowave.pipeline.report.page import Report


def study_of(given: Any) -> Study:
    """From a Study, its sections, the text of a study file, or the file's path."""
    if isinstance(given, Study):
        return given
    if isinstance(given, dict):
        return study_from_mapping(given)
    return study_from_text(given) if isinstance(given, str) and "\n" in given else load_study(given)


def report_path(location: Location) -> Path:
    """Beside a folder; for S3, in the working directory."""
    name = location.url.rsplit("/", 1)[-1].removesuffix(".zarr") + "-report.html"
    return location.folder.parent / name if location.folder else Path(name)


@dataclass
class Launch:
    """`perform` leaves its results here, where they survive whatever then happens to Prefect."""

    work: "Sweep | Search"
    listener: Listener
    analysis: bool = True
    outcome: Outcome | None = None
    report: "Report | None" = None
    estimate: "Estimate | None" = None
    error: Exception | None = None
    performed: bool = False

    def perform(self, executor: Executor, listener: Listener) -> None:
        with self._keeping_errors():
            if not isinstance(self.work, Sweep):
                self.estimate = self.work.run(executor, listener)
                return
            self.outcome = self.work.run(executor, listener, analysis=self.analysis)
            if self.outcome.estimates is not None:
                from ergowave.pipeline.report.page import Report

                report = Report.of(self.outcome.progress, self.outcome.estimates)
                report.write(report_path(self.work.extension.location))
                self.report = report
            self.outcome.raise_for_failures()

    @contextlib.contextmanager
    def _keeping_errors(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            if not isinstance(error.__cause__, Exception | None):
                raise error.__cause__ from None  # Ctrl-C or SIGTERM, which pydantic had wrapped
            self.error = error
        self.performed = True

    def raise_error(self) -> None:
        if self.error:
            raise self.error
