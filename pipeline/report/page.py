"""One self-contained HTML page, with figures as PDF and tables as CSV and LaTeX beside it."""

import base64
import json
import os
import warnings
from dataclasses import dataclass
from importlib import resources
from pathlib import Path

import jinja2
import xarray as xr

from ergowave.solver.errors import InputError
from ergowave.solver.norms import NORMS
from ergowave.solver.theory.linearization import overall_linearization

from ..analysis.estimates import current
from ..errors import RunError
from ..execution.executor import Executor
from ..planning.cautions import REACTION
from ..planning.understanding import understood
from ..store.formats import read_manifest
from ..store.location import Location, Store
from ..store.paths import paths_of
from ..store.progress import Progress
from ..store.skeleton import stored_domain
from ..table import Measured, Table
from . import measurements
from .panels import Panel, panels
from .verdicts import verdicts


@dataclass(frozen=True)
class Report:
    progress: Progress
    estimates: xr.Dataset
    tables: list[Table]
    panels: list[Panel]

    @classmethod
    def of(cls, progress: Progress, estimates: xr.Dataset) -> "Report":
        location, manifest = progress.location, progress.manifest
        dimension = stored_domain(location, manifest).dimension
        found = [
            measurements.summary(estimates),
            measurements.time_averages(estimates),
            verdicts(estimates, manifest, dimension),
            measurements.limits(estimates),
            measurements.assumptions(manifest),
            *measurements.details(estimates),
        ]
        return cls(progress, estimates, found, panels(paths_of(location, manifest), estimates))

    def html(self) -> str:
        manifest = self.progress.manifest
        text = (resources.files(__package__) / "page.html").read_text(encoding="utf-8")
        environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
        environment.tests["measured"] = lambda entry: isinstance(entry, Measured)
        sections = {
            key: value for key, value in manifest.sections.items() if isinstance(value, dict)
        }
        attributes, study = self.estimates.attrs, manifest.study
        cautions = list(filter(None, [*attributes["warnings"], attributes["sparse_records"]]))
        model = study.model(stored_domain(self.progress.location, manifest))
        return environment.from_string(text).render(
            name=study.name,
            understood=understood(
                study, model, manifest.linearization or overall_linearization(model)
            ),
            estimates=self.estimates,
            warnings=[REACTION, *cautions] if manifest.has_reaction else cautions,
            headlines=list(measurements.headlines(self.estimates)),
            norm=NORMS[attributes["norm"]],
            tables={table.key: table for table in self.tables},
            figures=[(p, base64.b64encode(p.svg).decode()) for p in self.panels],
            study={
                section: {key: _as_text(value) for key, value in keys.items()}
                for section, keys in sections.items()
                if keys
            },
            versions=manifest.versions,
        )

    def write(self, output: Path) -> None:
        """The other files go into a folder named like the page."""
        folder = (
            output.with_suffix("") if output.suffix else output.with_name(f"{output.name}-files")
        )
        # A glyph that the font lacks is no reason to trouble the user.
        with warnings.catch_warnings(action="ignore"):
            files = {output: self.html().encode()}
            files |= {folder / f"{panel.key}.pdf": panel.render("pdf") for panel in self.panels}
        for table in self.tables:
            files[folder / f"{table.key}.csv"] = table.csv().encode("utf-8-sig")
            files[folder / f"{table.key}.tex"] = table.latex().encode()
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
    if isinstance(value, dict) and "fingerprint" in value:
        value = {"python": value["python"]}
    return json.dumps(value, ensure_ascii=False)[:2000]


def default_path(location: Location) -> Path:
    """Beside a folder; for S3, in the working directory."""
    name = location.url.rsplit("/", 1)[-1].removesuffix(".zarr") + "-report.html"
    return location.folder.parent / name if location.folder else Path(name)


def write_report(store: Store, output: str | os.PathLike[str]) -> None:
    """Write the report on a store to the HTML file `output`.

    The figures as PDF and the tables as CSV and LaTeX go into a folder of the same name.
    """
    if Path(output).is_dir():
        raise InputError(f"{output} is a folder; name the HTML file to write")
    location = Location.of(store)
    progress = Progress.read(location, read_manifest(location))
    Report.of(progress, current(progress, Executor())).write(Path(output))
