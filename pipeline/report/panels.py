"""Which figures a report has, with their captions."""

import io
import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property, partial
from itertools import product
from typing import Any

import matplotlib
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patheffects import Normal
from matplotlib.text import Text

from ergowave.solver.problem.observables import BUILT_IN

from ..statistics.correlation import SHORTEST
from ..study import Study
from ..study.points import at_place
from . import event_figures, ladder_figures, path_figures, time_figures, wave_figures
from .convergence_figure import convergence
from .drawing import REFERENCE, SIZE
from .measurements import is_stationary, leading_p, own_observables
from .overlays import at_first_start, drawn_points, expectation, open_keys, overlaid, start_keys
from .verdicts import measurement, was_stopped

STYLE: dict[Any, Any] = {
    "font.size": 9,
    "font.family": "DejaVu Sans",
    "text.usetex": False,
    "svg.hashsalt": "ergowave",
    "figure.subplot.left": 0.15,
    "figure.subplot.right": 0.96,
    "figure.subplot.bottom": 0.14,
    "figure.subplot.top": 0.96,
}
_WAYS = {"tau": "as τ falls, at the largest N", "modes": "as N grows, at the smallest τ"}

_LONGEST_TICK = 5  # characters


@dataclass(frozen=True)
class Panel:
    """One figure of the report, with its section, the stem of its file name and its caption."""

    section: str
    key: str
    caption: str
    figure: Figure
    style: dict[Any, Any] = field(default_factory=STYLE.copy)

    @cached_property
    def svg(self) -> bytes:
        return self.render("svg")

    def render(self, kind: str, dpi: int = 150) -> bytes:
        output = io.BytesIO()
        if kind == "pdf":  # as outlines: journals refuse Type 3 fonts, and others are slow to embed
            for text in self.figure.findobj(Text):
                text.set_path_effects([Normal()])
        undated = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}.get(kind)
        with matplotlib.rc_context(self.style):
            self.figure.savefig(output, format=kind, dpi=dpi, metadata=undated)
        return output.getvalue()


Candidate = tuple[str, str, Callable[..., Axes]]
"""A key, a caption, and a function that draws on `ax`."""


class _Choice:
    """The figures that these estimates allow, by section. Swept points are drawn together."""

    def __init__(self, paths: xr.Dataset, estimates: xr.Dataset, study: Study) -> None:
        self.study = study
        self.paths, self.estimates, self.keys = paths, estimates, open_keys(estimates)
        self.p = leading_p(estimates)
        self.has_means_in_time = "ensemble_mean" in estimates and not was_stopped(estimates)
        self.leading = ["energy", *own_observables(estimates)]
        self.ways = {refine: text for refine, text in _WAYS.items() if estimates.sizes[refine] > 1}

    def sections(self) -> dict[str, Iterable[Candidate]]:
        names = self.estimates.observable.values.tolist()
        return {
            "parameters": self.curves(["energy", *names[len(BUILT_IN) :]]),
            "events": self.events(),
            "motion": self.motion(),
            "finite": self.means_in_time(),
            "wasserstein": self.wasserstein(),
            "weak": self.weak(),
            "lln": self.time_averages() if is_stationary(self.estimates) else (),
            "strong": self.strong(),
            "other": () if self.keys else self.others(),
            "built-in": self.curves(names[1 : len(BUILT_IN)]),
        }

    def of(self, figure: Callable[..., Axes], *arguments: Any) -> Callable[..., Axes]:
        """Bind a figure to the estimates and to its arguments, so that it needs only `ax`."""
        if self.keys:
            return partial(overlaid(figure), self.estimates.sel(p=[self.p]), *arguments)
        return partial(figure, self.estimates, *arguments)

    def from_paths(self, figure: Callable[..., Axes], *arguments: Any) -> Callable[..., Axes]:
        return partial(figure, self.paths, self.estimates, *arguments)

    def error(self, kind: str, refine: str, name: str = "energy") -> Callable[..., Axes]:
        return partial(convergence, at_first_start(self.estimates), refine, kind, self.p, name)

    def has_wasserstein_order(self, refine: str) -> bool:
        """Whether there is one point, and it has that order."""
        return not self.keys and math.isfinite(
            measurement(self.estimates, "wasserstein_order", refine=refine, p=self.p).value
        )

    def curves(self, observables: list[str]) -> Iterator[Candidate]:
        """The figures of each observable's mean against each swept key that has several values."""
        names = self.estimates.observable.values.tolist()
        varied = [key for key in self.keys if self.estimates.sizes[key] > 1]
        for name, key in product(observables, varied or self.keys):
            place = f"{self.keys.index(key)}-{names.index(name)}"
            draw = partial(expectation, self.estimates, key, name)
            yield f"expectation-{place}", f"Mean {name} against {key}.", draw

    def events(self) -> Iterator[Candidate]:
        """The figures of the events, and of the peaks."""
        varied = [key for key in self.keys if self.estimates.sizes[key] > 1]
        for number, name in enumerate(self.study.events):
            draw = self.of(event_figures.survival, name)
            yield f"survival-{number}", f"The paths that have not yet met {name}.", draw
            for key in varied:
                place = f"{self.keys.index(key)}-{number}"
                draw = partial(event_figures.mean_first_time, self.estimates, key, name)
                yield f"first-time-{place}", f"The mean first time of {name} against {key}.", draw
                if name != self.study.stop:
                    draw = partial(event_figures.event_rate, self.estimates, key, name)
                    yield f"rate-{place}", f"The rate of {name} against {key}.", draw
        for number, name in enumerate(self.study.peaks):
            draw = self.from_paths(overlaid(event_figures.peaks), name)
            yield f"peaks-{number}", f"The peaks of {name} after the burn-in.", draw

    def motion(self) -> Iterator[Candidate]:
        """The figures that the study's section [analysis] asks for."""
        records = self.paths.time.sel(time=slice(self.estimates.horizon)) > self.estimates.burn_in
        for number, name in enumerate(self.study.spectra if records.sum() >= SHORTEST else ()):
            draw = self.from_paths(overlaid(wave_figures.power_spectrum), name)
            yield f"spectrum-{number}", f"The power spectrum of {name}.", draw
        if self.study.analysis.space_time:
            last = drawn_points(self.estimates, self.keys)[-1]
            draw = partial(wave_figures.first_history, self.paths.sel(last.labels), self.estimates)
            yield "space-time", at_place(last, "The first seed's displacement."), draw

    def means_in_time(self) -> Iterator[Candidate]:
        """The figures against time, from several starts or where a stationary mean is lacking."""
        if not self.has_means_in_time:
            return
        for number, name in enumerate(self.leading):
            means = self.estimates.expectation.sel(observable=name).isel(REFERENCE)
            if means.isnull().any() or start_keys(self.estimates):
                draw = self.of(time_figures.ensemble_mean, name)
                yield f"mean-{number}", f"The mean of {name} over the seeds.", draw

    def wasserstein(self) -> Iterator[Candidate]:
        for refine, way in self.ways.items():
            draw = self.of(ladder_figures.wasserstein, refine, self.p)
            yield f"wasserstein-{refine}", f"Bounds on the Wasserstein distance {way}.", draw
            if self.has_wasserstein_order(refine):
                fit = self.of(ladder_figures.order, "wasserstein", refine, self.p)
                yield f"wasserstein-order-{refine}", f"The Wasserstein distance's order {way}.", fit

    def weak(self) -> Iterator[Candidate]:
        for number, name in enumerate(self.leading[:1] if self.keys else self.leading):
            for refine, way in self.ways.items():
                key = f"weak-error-{refine}-{number}" if number else f"weak-error-{refine}"
                yield key, f"The weak error of {name} {way}.", self.error("weak", refine, name)

    def strong(self) -> Iterator[Candidate]:
        if "sampled_strong_error" not in self.estimates:
            return
        for refine, way in self.ways.items():
            yield f"strong-error-{refine}", f"The strong error {way}.", self.error("strong", refine)
        if "tau" in self.ways and not self.keys:
            yield (
                "strong-growth",
                "The strong error against time.",
                self.of(time_figures.strong_growth),
            )

    def time_averages(self) -> Iterator[Candidate]:
        if "sampled_lln_error" in self.estimates:
            yield "lln-error", "The error of a time average.", self.of(time_figures.lln_error)
        if self.keys:
            return
        draw = self.from_paths(path_figures.running_averages)
        yield "running-averages", "Time averages of single paths.", draw
        if "lln_moment_error" in self.estimates:
            caption = "L^m norms of a time average's error, times √t; dashes are the normal limit."
            yield "lln-moments", caption, self.of(time_figures.lln_moments)
        if "lln_skewness" in self.estimates:
            draw = self.from_paths(path_figures.normal_limit)
            yield "normal-limit", "Time averages against a normal law.", draw

    def others(self) -> Iterator[Candidate]:
        if "contraction" in self.estimates:
            yield (
                "contraction",
                "The distance of two starts on one noise.",
                self.of(time_figures.contraction),
            )
        if "relaxation" in self.estimates:
            yield (
                "relaxation",
                "The mean energy forgets its start.",
                self.of(time_figures.relaxation),
            )
        if "equilibrium_upper" in self.estimates:
            yield (
                "equilibrium",
                "The law forgets its start.",
                self.of(time_figures.equilibrium, self.p),
            )
        if self.has_means_in_time:
            yield "moments", "Moments against time.", self.of(time_figures.moments)
        if "mean_square_increment" in self.estimates:
            yield "increments", "Hölder continuity in time.", self.of(time_figures.increments)
        if is_stationary(self.estimates):
            draw = self.from_paths(path_figures.densities)
            yield "densities", "Marginal densities after the burn-in.", draw
        yield "field", "The displacement.", self.from_paths(path_figures.field)


def panels(paths: xr.Dataset, estimates: xr.Dataset, study: Study) -> list[Panel]:
    """The figures that have something to show."""
    found, estimates = [], estimates.assign_attrs(sparse_records="")  # the page says it once
    with matplotlib.rc_context(STYLE):
        for section, candidates in _Choice(paths, estimates, study).sections().items():
            for key, caption, draw in candidates:
                figure = Figure(SIZE)
                if draw(ax=figure.add_subplot()).has_data():
                    if len(figure.axes) > 1:  # room for a colour bar's label
                        figure.subplots_adjust(right=0.9)
                    if _has_long_ticks(figure.axes[0]):
                        figure.set_layout_engine("constrained")
                    found.append(Panel(section, key, caption, figure))
    return found


def _has_long_ticks(ax: Axes) -> bool:
    """Whether the fixed margins, which are much quicker than a layout, would cut a label off."""
    labels = (*ax.get_xticklabels(), *ax.get_yticklabels())
    return any(len(label.get_text()) > _LONGEST_TICK for label in labels)
