"""One self-contained HTML page, with figures as PDF and tables as CSV and LaTeX beside it."""

import base64
import json
import os
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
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
from ..display.table import Measured, Table
from ..filling.acceptance import notes_on
from ..planning.understanding import across, understood
from ..run_errors import RunError
from ..store.formats import read_catalog
from ..store.location import Location, Store
from ..store.paths import paths_of
from ..store.progress import Progress, read_points
from ..store.skeleton import stored_domain
from ..study.points import Located, Point, abridged
from . import findings, measurements, stacks
from .drawing import COLOURS
from .panels import Panel, panels
from .placement import folder_beside, stamp
from .verdicts import verdicts


@dataclass(frozen=True)
class Report:
    """The tables and figures of a store's estimates, ready to be written as a page."""

    points: Sequence[Progress]
    by_point: ByPoint
    estimates: xr.Dataset
    """The estimates of all points together."""
    tables: list[Table]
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
                measurements.assumptions(progress[point].facts),
                *measurements.details(own),
            ):
                by_key.setdefault(table.key, {})[point] = table
        tables = [stacks.summary(by_point), *map(stacks.stacked, by_key.values())]
        if Point() not in by_point and (orders := stacks.orders(by_point)):
            tables.insert(1, orders)
        estimates = combined(list(progress), by_point)
        return cls(points, by_point, estimates, tables, panels(paths_of(points), estimates))

    @property
    def warnings(self) -> list[Located]:
        return warnings_of(self.estimates)

    def html(self) -> str:
        catalog, attributes = read_catalog(self.points[0].location), self.estimates.attrs
        text = (resources.files(__package__) / "page.html").read_text(encoding="utf-8")
        environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
        environment.tests["measured"] = lambda entry: isinstance(entry, Measured)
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
            most_curves=len(COLOURS),
            warnings=abridged(cautions),
            all_warnings=list(map(str, cautions)),
            notes=abridged(notes_on({p.manifest.point: p.facts for p in self.points})),
            is_stationary=measurements.is_stationary(self.estimates),
            legend=findings.legend(self.tables[0]),
            findings=[] if is_swept else findings.findings(self.estimates),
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

    def write(self, output: Path) -> None:
        """Write the page, and put its figures and tables into a folder that is named like it."""
        folder = folder_beside(output)
        # A glyph that the font lacks is no reason to trouble the user.
        with warnings.catch_warnings(action="ignore"):
            page = self.html()
            files = {folder / f"{panel.key}.pdf": panel.render("pdf") for panel in self.panels}
        for table in self.tables:
            files[folder / f"{table.key}.csv"] = table.csv().encode("utf-8-sig")
            files[folder / f"{table.key}.tex"] = table.latex().encode()
        page += stamp(self.points[0].location, self.by_point, [path.name for path in files])
        files[output] = page.encode()  # last, since it vouches for the others
        try:
            folder.mkdir(parents=True, exist_ok=True)
            for path, content in files.items():
                path.write_bytes(content)
        except OSError as error:
            raise RunError(
                f"cannot write the report to {output}: {error.strerror}. The store is safe; "
                "`ergowave report` can write it elsewhere"
            ) from None


def _as_text(value: object) -> str:
    def named(item: object) -> object:
        return {"python": item["python"]} if isinstance(item, dict) and "python" in item else item

    shown = list(map(named, value)) if isinstance(value, list) else named(value)
    return json.dumps(shown, ensure_ascii=False)[:2000]


def write_report(store: Store, output: str | os.PathLike[str]) -> None:
    """Write the report on a store, as one HTML page that needs no other file.

    A folder of the same name gets the figures as PDF, and the tables as CSV and LaTeX.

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
    points = read_points(location, read_catalog(location))
    Report.of(points, current(points)).write(Path(output))
