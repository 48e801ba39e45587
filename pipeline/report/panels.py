"""Which figures a report has, with their captions."""

import io
import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import product
from typing import Any

import matplotlib
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patheffects import Normal
from matplotlib.text import Text

from ergowave.solver.observables import BUILT_IN

from . import histories, ladders, samples
from .drawing import SIZE
from .overlays import expectation, open_keys, overlaid
from .verdicts import measurement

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
_WAYS = {"tau": "as τ falls, at the largest N", "modes": "as N grows, at the smallest τ"}


@dataclass(frozen=True)
class Panel:
    section: str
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


Candidate = tuple[str, str, Callable[..., Axes]]
"""A key, a caption, and a function that draws on `ax`."""


def _by_section(paths: xr.Dataset, estimates: xr.Dataset) -> dict[str, Iterable[Candidate]]:
    p = 2.0 if 2 in estimates.p else float(estimates.p[-1])
    own = [name for name in estimates.observable.values.tolist() if name not in BUILT_IN]
    ways = {refine: text for refine, text in _WAYS.items() if estimates.sizes[refine] > 1}

    def of(figure: Callable[..., Axes], *arguments: Any) -> Callable[..., Axes]:
        return partial(figure, estimates, *arguments)

    def fitted(kind: str, refine: str, name: str = "energy") -> Callable[..., Axes] | None:
        """The figure of an order, if there is one."""
        order = measurement(estimates, f"{kind}_order", refine=refine, p=p, observable=name)
        return of(ladders.order, kind, refine, p, name) if math.isfinite(order.value) else None

    def wasserstein() -> Iterator[Candidate]:
        for refine, way in ways.items():
            yield f"wasserstein-{refine}", f"The bracket {way}.", of(ladders.wasserstein, refine, p)
            if draw := fitted("wasserstein", refine):
                yield f"wasserstein-order-{refine}", f"The fit of its order {way}.", draw

    def weak() -> Iterator[Candidate]:
        for number, name in enumerate(["energy", *own[:_OWN_OBSERVABLES]]):
            for refine, way in ways.items():
                key = f"weak-error-{refine}-{number}" if number else f"weak-error-{refine}"
                draw = fitted("weak", refine, name) or of(ladders.weak_error, refine, name)
                yield key, f"The weak error of {name} {way}.", draw

    def if_measured(*candidates: tuple[str, str, str, Callable[..., Axes]]) -> Iterator[Candidate]:
        return (candidate[1:] for candidate in candidates if candidate[0] in estimates)

    def others() -> Iterator[Candidate]:
        for refine, way in ways.items():
            draw = fitted("strong", refine) or of(ladders.strong_error, refine)
            yield f"strong-error-{refine}", f"The strong error {way}.", draw
        if "tau" in ways:
            yield "strong-growth", "The strong error against time.", of(histories.strong_growth)
        yield from if_measured(
            (
                "contraction",
                "contraction",
                "Two starts on the same noise.",
                of(histories.contraction),
            ),
            (
                "relaxation",
                "relaxation",
                "The mean energy forgets its start.",
                of(histories.relaxation),
            ),
            (
                "equilibrium_upper",
                "equilibrium",
                "The law forgets its start.",
                of(histories.equilibrium, p),
            ),
            ("ensemble_mean", "moments", "Moments against time.", of(histories.moments)),
            (
                "mean_square_increment",
                "increments",
                "Hölder continuity in time.",
                of(histories.increments),
            ),
        )
        yield "densities", "Marginal densities after the burn-in.", from_paths(samples.densities)
        yield "field", "The displacement.", from_paths(samples.field)

    def from_paths(figure: Callable[..., Axes]) -> Callable[..., Axes]:
        return partial(figure, paths, estimates)

    averages = if_measured(
        ("sampled_lln_error", "lln-error", "The error of a time average.", of(histories.lln_error)),
        (
            "expectation",
            "running-averages",
            "Time averages of single paths.",
            from_paths(samples.running_averages),
        ),
        (
            "lln_moment_error",
            "lln-moments",
            "Its L^m norms times √t; dashes are the normal limit.",
            of(histories.lln_moments),
        ),
        (
            "lln_skewness",
            "normal-limit",
            "Time averages against a normal law.",
            from_paths(samples.normal_limit),
        ),
    )
    return {"wasserstein": wasserstein(), "weak": weak(), "lln": averages, "other": others()}


def _of_points(estimates: xr.Dataset) -> dict[str, Iterable[Candidate]]:
    p = 2.0 if 2 in estimates.p else float(estimates.p[-1])
    names = estimates.observable.values.tolist()
    own, keys = names[len(BUILT_IN) :], open_keys(estimates)
    ways = {refine: text for refine, text in _WAYS.items() if estimates.sizes[refine] > 1}

    def of(figure: Callable[..., Axes], *arguments: Any) -> Callable[..., Axes]:
        return partial(overlaid(figure), estimates.sel(p=[p]), *arguments)

    def curves(observables: list[str]) -> Iterator[Candidate]:
        for name, key in product(observables, keys):
            draw = partial(expectation, estimates, key, name)
            yield (
                f"expectation-{keys.index(key)}-{names.index(name)}",
                f"Mean {name} against {key}.",
                draw,
            )

    def ladder(key: str, what: str, figure: Callable[..., Axes], *rest: Any) -> Iterator[Candidate]:
        for refine, way in ways.items():
            yield f"{key}-{refine}", f"{what} {way}.", of(figure, refine, *rest)

    averages, others = [], []
    if "sampled_lln_error" in estimates:
        averages = [("lln-error", "The error of a time average.", of(histories.lln_error))]
    if "sampled_strong_error" in estimates:
        others = list(ladder("strong-error", "The strong error", ladders.strong_error))
    return {
        "parameters": curves(["energy", *own]),
        "wasserstein": ladder("wasserstein", "The bracket", ladders.wasserstein, p),
        "weak": ladder("weak-error", "The weak error of the energy", ladders.weak_error),
        "lln": averages,
        "other": others,
        "built-in": curves(names[1 : len(BUILT_IN)]),
    }


def panels(paths: xr.Dataset, estimates: xr.Dataset) -> list[Panel]:
    """The figures that have something to show."""
    found, estimates = [], estimates.assign_attrs(sparse_records="")  # the page says it once
    sections = _of_points(estimates) if open_keys(estimates) else _by_section(paths, estimates)
    with matplotlib.rc_context(STYLE):
        for section, candidates in sections.items():
            for key, caption, draw in candidates:
                figure = Figure(SIZE)
                if draw(ax=figure.add_subplot()).has_data():
                    if len(figure.axes) > 1:  # room for a colour bar's label
                        figure.subplots_adjust(right=0.9)
                    found.append(Panel(section, key, caption, figure))
    return found
