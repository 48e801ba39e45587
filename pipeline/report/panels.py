"""Which figures a report has, with their captions."""

import io
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import matplotlib
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patheffects import Normal
from matplotlib.text import Text

from ergowave.solver.observables import BUILT_IN

from . import figures
from .drawing import SIZE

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
_OWN_OBSERVABLES = 3


@dataclass(frozen=True)
class Panel:
    key: str
    caption: str
    figure: Figure

    @cached_property
    def svg(self) -> bytes:
        return self.render("svg")

    def render(self, kind: str, dpi: int = 150) -> bytes:
        output = io.BytesIO()
        if kind == "pdf":  # as outlines: journals refuse Type 3 fonts, and others are slow to embed
            for text in self.figure.findobj(Text):
                text.set_path_effects([Normal()])
        undated = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}.get(kind)
        with matplotlib.rc_context(STYLE):
            self.figure.savefig(output, format=kind, dpi=dpi, metadata=undated)
        return output.getvalue()


def _candidates(
    paths: xr.Dataset, estimates: xr.Dataset
) -> Iterator[tuple[str, str, Callable[..., Axes]]]:
    def of(figure: Callable[..., Axes], *arguments: Any) -> Callable[..., Axes]:
        return partial(figure, estimates, *arguments)

    p = 2.0 if 2 in estimates.p else float(estimates.p[-1])
    own = [name for name in estimates.observable.values.tolist() if name not in BUILT_IN]
    ways = {"tau": "as τ falls, at the largest N", "modes": "as N grows, at the smallest τ"}
    ways = {refine: text for refine, text in ways.items() if estimates.sizes[refine] > 1}
    for refine, way in ways.items():
        yield (
            f"wasserstein-{refine}",
            f"The Wasserstein bracket {way}.",
            of(figures.wasserstein, refine, p),
        )
    for number, name in enumerate(["energy", *own[:_OWN_OBSERVABLES]]):
        for refine, way in ways.items():
            key = f"weak-error-{refine}-{number}" if number else f"weak-error-{refine}"
            yield key, f"The weak error of {name} {way}.", of(figures.weak_error, refine, name)
    for refine, way in ways.items():
        yield f"strong-error-{refine}", f"The strong error {way}.", of(figures.strong_error, refine)
    if "tau" in ways:
        yield "strong-growth", "The strong error against time.", of(figures.strong_growth)
    for variable, key, caption, draw in (
        ("contraction", "contraction", "Two starts on the same noise.", of(figures.contraction)),
        ("relaxation", "relaxation", "The mean energy forgets its start.", of(figures.relaxation)),
        (
            "equilibrium_upper",
            "equilibrium",
            "The law forgets its start.",
            of(figures.equilibrium, p),
        ),
        ("ensemble_mean", "moments", "Moments against time.", of(figures.moments)),
        (
            "mean_square_increment",
            "increments",
            "Hölder continuity in time.",
            of(figures.increments),
        ),
        ("sampled_lln_error", "lln-error", "The law of large numbers.", of(figures.lln_error)),
    ):
        if variable in estimates:
            yield key, caption, draw
    for figure, caption in (
        (figures.running_averages, "Time averages of single paths."),
        (figures.densities, "Marginal densities after the burn-in."),
        (figures.field, "The displacement."),
    ):
        yield figure.__name__.replace("_", "-"), caption, partial(figure, paths, estimates)


def panels(paths: xr.Dataset, estimates: xr.Dataset) -> list[Panel]:
    """The figures that have something to show."""
    found, estimates = [], estimates.assign_attrs(sparse_records="")  # the page says it once
    with matplotlib.rc_context(STYLE):
        for key, caption, draw in _candidates(paths, estimates):
            figure = Figure(SIZE)
            if draw(ax=figure.add_subplot()).has_data():
                if len(figure.axes) > 1:  # room for a colour bar's label
                    figure.subplots_adjust(right=0.9)
                found.append(Panel(key, caption, figure))
    return found
