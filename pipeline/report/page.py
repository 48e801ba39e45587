"""One self-contained HTML page, with figures as PDF and tables as CSV and LaTeX beside it."""

import base64
import json
import os
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from importlib import resources
from pathlib import Path

import jinja2
import xarray as xr

from ergowave.solver.basics.errors import InputError
from ergowave.solver.basics.reasons import Reason
from ergowave.solver.problem.norms import NORMS

from ..analysis.combination import ByPoint, combined
from ..analysis.explanations import warnings_of
from ..analysis.stored import current
from ..display.table import Entry, Measured, Table
from ..display.tabular import as_latex
from ..filling.acceptance import notes_on
from ..planning.understanding import across, understood
from ..run_errors import RunError
from ..store.catalog_files import read_catalog, read_steadily
from ..store.location import Location, Store
from ..store.manifest import Catalog
from ..store.paths import paths_of
from ..store.progress import Progress, read_points
from ..store.skeleton import stored_domain
from ..study.points import Located, Point, abridged
from . import findings, measurements, stacks
from .drawing import COLOURS
from .ladder_errors import REFINES
from .panels import Panel, panels
from .paper_section import Section
from .placement import files_beside, folder_beside, stamp
from .rates import DAGGERS, LEGEND, Rates, rates_of
from .section_figures import section_figures
from .typeset_rates import rates_as_latex
from .verdicts import unmeasured, verdicts

_PRINTED_CHARACTERS = 110
"""The width of a printed sheet of A4, in characters of a table's font."""
_MOST_ROWS = 1000
"""The page shows so many rows of a table, which is one for each cell that a study may have."""


@dataclass(frozen=True)
class Report:
    """The tables and figures of a store's estimates, ready to be written as a page."""

    points: Sequence[Progress]
    by_point: ByPoint
    estimates: xr.Dataset
    """The estimates of all points together."""
    whole_tables: list[Table]
    """The tables with all their rows and columns, as programs read them from CSV."""
    rates: dict[str, Rates]
    """The errors and rates along each ladder that has any. They are among the tables too."""
    panels: list[Panel]

    @classmethod
    def of(cls, points: Sequence[Progress], by_point: ByPoint) -> "Report":
        progress = {each.manifest.point: each for each in points}
        dimension = stored_domain(points[0].location, points[0].manifest).dimension
        by_key: dict[str, dict[Point, Table]] = {}
        for point, own in by_point.items():
            for table in (
                measurements.time_averages(own),
                verdicts(own, progress[point], dimension),
                measurements.limits(own),
                *measurements.events(own),
                *measurements.details(own),
            ):
                by_key.setdefault(table.key, {})[point] = table
        rates = {refine: x for refine in REFINES if (x := rates_of(by_point, refine, dimension))}
        assumptions = {point: measurements.assumptions(progress[point].facts) for point in by_point}
        tables = [
            stacks.summary(by_point),
            None if Point() in by_point else stacks.orders(by_point),
            *(each.table() for each in rates.values()),
            *map(stacks.stacked, by_key.values()),
            stacks.stacked(assumptions),
        ]
        estimates = combined(list(progress), by_point)
        return cls(
            points,
            by_point,
            estimates,
            whole_tables=list(filter(None, tables)),
            rates=rates,
            panels=panels(paths_of(points), estimates, points[0].manifest.study),
        )

    @cached_property
    def tables(self) -> list[Table]:
        """The tables as people read them, without what is empty."""

        def as_shown(table: Table) -> Table | None:
            if table.key == "summary":
                return stacks.as_shown(table)
            return table if table.key == "assumptions" else table.pruned()

        return list(filter(None, map(as_shown, self.whole_tables)))

    @property
    def warnings(self) -> list[Located]:
        return warnings_of(self.estimates)

    def html(self, catalog: Catalog) -> str:
        attributes = self.estimates.attrs
        text = (resources.files(__package__) / "page.html").read_text(encoding="utf-8")
        environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
        environment.tests["measured"] = lambda entry: isinstance(entry, Measured)
        environment.tests["wide"] = _is_wide
        cautions = list(self.warnings)
        if sparse := attributes["sparse_records"]:
            cautions.append(Located("", Reason("sparse-records", sparse)))
        is_swept = bool(catalog.study.grid)
        versions = [used for manifest in catalog.manifests for used in manifest.versions]
        return environment.from_string(text).render(
            name=catalog.study.name,
            understood=self._understood(),
            estimates=self.estimates,
            points=len(self.points) if is_swept else 0,
            most_rows=_MOST_ROWS,
            most_curves=len(COLOURS),
            warnings=abridged(cautions),
            all_warnings=list(map(str, cautions)),
            notes=abridged(notes_on({p.manifest.point: p.facts for p in self.points})),
            is_stationary=measurements.is_stationary(self.estimates),
            legend=findings.legend(self.tables[0]),
            findings=findings.findings(self.by_point),
            rates_legend=" ".join(
                [LEGEND, *[DAGGERS] * any(x.has_daggers for x in self.rates.values())]
            ),
            unmeasured=unmeasured(next(x for x in self.whole_tables if x.key == "verdicts")),
            is_papers_equation=any(not each.facts.beyond_paper for each in self.points),
            norm=NORMS[attributes["norm"]],
            tables={table.key: table for table in self.tables},
            figures=[(p, base64.b64encode(p.svg).decode()) for p in self.panels],
            study={
                section: {key: _as_text(value) for key, value in keys.items()}
                for section, keys in catalog.sections.items()
                if keys and isinstance(keys, dict)
            },
            versions=list({str(used): used for used in versions}.values()),
        )

    def _understood(self) -> list[str]:
        domain, found = stored_domain(self.points[0].location, self.points[0].manifest), {}
        for progress in self.points:
            study = progress.manifest.study
            found[progress.manifest.point] = understood(
                study, progress.manifest.model(domain), progress.facts
            )
        return across(found)

    def _beside_the_page(self, catalog: Catalog) -> dict[str, bytes]:
        """The figures, the tables and the section of a paper, by the names of their files."""
        drawn = list(section_figures(paths_of(self.points), self.estimates))
        files = {f"{panel.key}.pdf": panel.render("pdf") for panel in (*self.panels, *drawn)}
        as_printed = {
            f"rates-{refine}": rates_as_latex(rates) for refine, rates in self.rates.items()
        }
        files |= {f"{x.key}.csv": x.csv().encode("utf-8-sig") for x in self.whole_tables}
        for table in self.tables:
            files[f"{table.key}.tex"] = (as_printed.get(table.key) or as_latex(table)).encode()
        section = Section(
            catalog.study.name,
            self.points,
            stored_domain(self.points[0].location, self.points[0].manifest),
            self.by_point,
            self.rates,
            figures=[panel.key for panel in drawn],
            warnings=abridged(self.warnings),
        )
        return files | {"section.tex": section.latex().encode()}

    def write(self, output: Path) -> None:
        """Write the page, and put its figures and tables into a folder that is named like it."""
        folder, location = folder_beside(output), self.points[0].location
        catalog = read_catalog(location)
        # A glyph that the font lacks is no reason to trouble the user.
        with warnings.catch_warnings(action="ignore"):
            page, files = self.html(catalog), self._beside_the_page(catalog)
        try:
            folder.mkdir(parents=True, exist_ok=True)
            for name in files_beside(output) - files.keys():  # which would pass for current
                (folder / name).unlink(missing_ok=True)
            for name, content in files.items():
                (folder / name).write_bytes(content)
            # The page comes last, since it vouches for the others.
            output.write_bytes((page + stamp(location, self.by_point, list(files))).encode())
        except OSError as error:
            raise RunError(
                f"cannot write the report to {output}: {error.strerror}. The store is safe; "
                "`ergowave report` can write it elsewhere"
            ) from None


def _is_wide(rows: Sequence[Sequence[Entry]]) -> bool:
    """Whether these rows are too wide for paper even with a line for each word."""
    columns = zip(*rows, strict=True)
    words = ([word for entry in column for word in str(entry).split()] for column in columns)
    return sum(max(map(len, each), default=0) + 2 for each in words) > _PRINTED_CHARACTERS


def _as_text(value: object) -> str:
    def named(item: object) -> object:
        return {"python": item["python"]} if isinstance(item, dict) and "python" in item else item

    shown = list(map(named, value)) if isinstance(value, list) else named(value)
    return json.dumps(shown, ensure_ascii=False)[:2000]


def write_report(store: Store, output: str | os.PathLike[str]) -> None:
    """Write the report on a store, as one HTML page that needs no other file.

    A folder of the same name gets the figures as PDF, the tables as CSV and LaTeX, and the
    numerical section of a paper as `section.tex`.

    Args:
        store: A folder or an s3:// URL.
        output: The path of the page.

    Examples:
        >>> ergowave.write_report("results.zarr", "page.html")
        >>> Path("page/summary.tex").exists()
        True
    """
    if Path(output).is_dir():
        raise InputError(f"{output} is a folder; name the HTML file to write")
    location = Location.of(store)

    def write(catalog: Catalog) -> None:
        points = read_points(location, catalog)
        Report.of(points, current(points)).write(Path(output))

    read_steadily(location, write)
