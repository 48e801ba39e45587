"""Results as Prefect artifacts."""

import base64
import re
from typing import TYPE_CHECKING

from prefect import artifacts

from ergowave.pipeline.commands.launch import Outcome
from ergowave.pipeline.display.table import Table
from ergowave.pipeline.limit.goal import error_budget
from ergowave.pipeline.study.points import Point, abridged

if TYPE_CHECKING:
    from ergowave.pipeline.report.page import Report

_TABLES = ("verdicts", "summary", "orders", "rates-tau", "rates-modes", "limits")
_MOST_ROWS = 500  # a longer table is left to the report


def inert(text: str) -> str:
    """Escape a user's text, so that the UI does not render it as Markdown."""
    return re.sub(r"[][\\`*_<>&!#|~@]|:(?=/)|(?<=www)\.", lambda sign: f"&#{ord(sign[0])};", text)


def publish_table(table: Table) -> None:
    artifacts.create_table_artifact(table.texts(), f"ergowave-{table.key}", inert(table.title))


def publish(outcome: Outcome) -> None:
    """Attach the outcome's tables, warnings and figures to the current flow run."""
    if outcome.report:
        _publish_report(outcome.report)
    if limits := outcome.limits:
        from ergowave.pipeline.report.measurements import limit_curve

        publish_table(error_budget(limits[Point()]) if Point() in limits else limit_curve(limits))


def _publish_report(report: "Report") -> None:
    for table in report.tables:
        if table.key in _TABLES and len(table.rows) <= _MOST_ROWS:
            publish_table(table)
    if warnings := report.warnings:
        listed = "\n".join(f"- {inert(text)}" for text in abridged(warnings))
        artifacts.create_markdown_artifact(listed, "ergowave-warnings", "Warnings")
    for panel in report.panels:
        # An image artifact would print its whole data: URL under the picture.
        picture = base64.b64encode(panel.svg).decode()
        markdown = f"![{panel.key}](data:image/svg+xml;base64,{picture})"
        artifacts.create_markdown_artifact(markdown, f"ergowave-{panel.key}", inert(panel.caption))
