"""The log-log figure of a convergence study, as journals print it."""

from collections.abc import Sequence
from fractions import Fraction
from itertools import cycle

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from ergowave.solver.basics.arrays import Floats

from ..analysis.lookup import student_factor
from ..estimators.orders import SIGNIFICANT
from .drawing import GREY, axes, finish, literal, mark_levels, named, points_with_bars
from .ladder_errors import KINDS, Errors
from .measurements import leading_p
from .overlays import drawn_points, legend_for, open_keys, with_room_for_legend

_PROVEN = {"tau": 0.5, "modes": 1.0}
"""The paper's orders on an interval, where λ_N grows like N²."""
_MARKERS = "osD^v<>"
_DASHES = ("--", ":", "-.")
_BELOW = 0.6
"""A reference slope is drawn at this share of the height of its curve."""

Curve = tuple[Floats, Floats]
"""The values of τ or 1/N, and the errors there that stand clear of their noise."""


def convergence(
    estimates: xr.Dataset,
    refine: str = "tau",
    of: str | Sequence[str] = tuple(KINDS),
    p: float | None = None,
    observable: str = "energy",
    ax: Axes | None = None,
    *,
    label: str | None = None,
    slopes: Sequence[float] | None = None,
) -> Axes:
    """Errors against the reference cell on logarithmic axes, with reference slopes.

    The Wasserstein distance is its upper bound, the weak error is its size, and the strong error is
    that at the last time. By default, p is 2 if the estimates have that, or else their largest.
    """
    p = leading_p(estimates) if p is None else p
    kinds = [of] if isinstance(of, str) else list(of)
    each = [Errors(estimates, refine, kind, p, observable) for kind in kinds]
    title = _in_figure(each[0]) if len(each) == 1 else "error"
    ax = axes(ax, "time step τ" if refine == "tau" else "number of modes N", title, log="xy")
    mark_levels(ax, each[0].levels[:-1], each[0].printed_levels[:-1])
    curves, markers = [], cycle(_MARKERS)
    for point in drawn_points(estimates, open_keys(estimates)):
        run = legend_for(label, point) or None
        for kind in kinds:
            errors = Errors(estimates.sel(point.labels), refine, kind, p, observable)
            text = named(run, _in_figure(errors), alone=len(kinds) == 1)
            curves.append(_draw(ax, errors, text, next(markers)))
    _draw_slopes(ax, refine, [curve for curve in curves if len(curve[0]) > 1], slopes)
    return with_room_for_legend(finish(ax))


def _in_figure(errors: Errors) -> str:
    if errors.kind == "wasserstein":
        return f"Wasserstein distance $W_{{{errors.p:g}}}$"
    return literal(errors.name)


def _draw(ax: Axes, errors: Errors, label: str, marker: str) -> Curve:
    levels = np.array(errors.levels[:-1], dtype=float)
    sizes, bars = np.reshape(errors.sizes, (-1, 2)).T
    own = errors.estimates.coords.to_dataset().assign_attrs(errors.estimates.attrs)
    factor = student_factor(own.sel(observable=errors.observable), KINDS[errors.kind])
    shown = np.isfinite(sizes) & (sizes > 0)
    reach = np.nan_to_num(factor * bars)
    points_with_bars(ax, levels[shown], sizes[shown], reach[shown], label, marker=marker)
    clear = shown & (sizes > SIGNIFICANT * np.nan_to_num(bars))
    return levels[clear] ** (1 if errors.refine == "tau" else -1), sizes[clear]


def _draw_slopes(
    ax: Axes, refine: str, curves: list[Curve], slopes: Sequence[float] | None
) -> None:
    """Draw each slope below the curve that is nearest to it.

    By default they are the paper's order, and the multiples of 1/2 that are nearest to the curves.
    """
    if not curves:
        return
    seen = np.array([np.polyfit(np.log(h), np.log(sizes), 1)[0] for h, sizes in curves])
    if slopes is None:
        nearest = [slope for slope in np.round(2 * seen) / 2 if slope > 0]
        slopes = sorted(list(dict.fromkeys([_PROVEN[refine], *nearest]))[: len(_DASHES)])
    for slope, dashes in zip(slopes, cycle(_DASHES)):
        h, sizes = curves[int(np.argmin(np.abs(seen - slope)))]
        ends, height = h[[0, -1]], _BELOW * np.min(sizes / h**slope)
        x, sign = (ends, "") if refine == "tau" else (1 / ends, "−")
        share = Fraction(slope).limit_denominator(100)
        text = f"slope {sign}{share if share.denominator <= 4 else f'{slope:g}'}"
        ax.plot(x, height * ends**slope, dashes, color=GREY, linewidth=1, label=text)
