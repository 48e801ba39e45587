"""The figures against time."""

import logging

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from ..display.notation import step
from .drawing import (
    COLOURS,
    GREY,
    REFERENCE,
    axes,
    band,
    finish,
    guide,
    in_legend,
    literal,
    named,
    points,
    take,
)

_ROUNDING = 1e-10
"""A curve is hidden below this share of its peak, which is the solve's default tolerance."""
_CLEAR = 2
"""A lower bound is drawn where it is so many standard errors above 0: about its 95% interval."""


def _against_time(estimates: xr.Dataset, *names: str) -> xr.Dataset:
    if caution := estimates.attrs.get("sparse_records"):
        logging.getLogger("ergowave").warning(caution)
    return take(estimates, *names)


def _by_step(ax: Axes, data: xr.Dataset, name: str, label: str | None) -> Axes:
    """One curve against the snapshots' times for each τ, at the largest N."""
    for tau in data.tau.values[-len(COLOURS) :]:
        band(
            ax,
            data.sampled_snapshot,
            data.isel(modes=-1).sel(tau=tau),
            name,
            named(label, f"τ = {step(tau)}"),
        )
    return finish(ax)


def strong_growth(
    estimates: xr.Dataset, ax: Axes | None = None, *, label: str | None = None
) -> Axes:
    """The strong error against time, for the largest p."""
    data = take(estimates, "sampled_strong_error").isel(p=-1)
    ax = axes(ax, "time t", f"strong error, p = {float(data.p):g}", log="xy")
    ax.margins(y=0.3)  # room for the legend
    return _by_step(ax, data, "sampled_strong_error", label)


def contraction(estimates: xr.Dataset, ax: Axes | None = None, *, label: str | None = None) -> Axes:
    """The distance between the paths from two starts, on the same noise."""
    ax = axes(ax, "time t", "distance between the two starts", log="y")
    return _by_step(
        ax,
        _until_rounding(_against_time(estimates, "contraction"), "contraction"),
        "contraction",
        label,
    )


def _until_rounding(data: xr.Dataset, name: str) -> xr.Dataset:
    return data.where(abs(data[name]) > _ROUNDING * abs(data[name]).max())


def relaxation(
    estimates: xr.Dataset,
    observable: str = "energy",
    ax: Axes | None = None,
    *,
    label: str | None = None,
) -> Axes:
    """How the mean of an observable, from the second start, nears its stationary value."""
    data = _against_time(estimates, "relaxation").sel(observable=observable)
    ax = axes(ax, "time t", f"|E φ(X(t)) − μ(φ)|, φ = {literal(observable)}", log="y")
    points(
        ax,
        data.elapsed,
        _until_rounding(data, "relaxation"),
        "relaxation",
        in_legend(label),
        capsize=0,
    )
    return finish(ax)


def equilibrium(
    estimates: xr.Dataset, p: float = 2, ax: Axes | None = None, *, label: str | None = None
) -> Axes:
    """The bracket on W_p between the law from the second start and the invariant measure."""
    data = _against_time(estimates, "equilibrium_upper", "equilibrium_lower").sel(p=p)
    data, ax = (
        _until_rounding(data, "equilibrium_upper"),
        axes(ax, "time t", f"$W_{{{p:g}}}$ to equilibrium", log="y"),
    )
    band(ax, data.elapsed_snapshot, data, "equilibrium_upper", named(label, "upper bound"))
    clear = data.where(data.equilibrium_lower > _CLEAR * data.equilibrium_lower_se)
    points(
        ax,
        data.elapsed_snapshot,
        clear,
        "equilibrium_lower",
        named(label, "lower bound"),
        linestyle="",
        capsize=0,
    )
    return finish(ax)


def ensemble_mean(
    estimates: xr.Dataset,
    observable: str = "energy",
    ax: Axes | None = None,
    *,
    label: str | None = None,
) -> Axes:
    """The mean of an observable over the seeds, against time, in the reference cell."""
    data = _against_time(estimates, "ensemble_mean").isel(REFERENCE).sel(observable=observable)
    ax = axes(ax, "time t", f"mean {literal(observable)}")
    band(ax, data.sampled_time, data, "ensemble_mean", in_legend(label))
    return finish(ax)


def moments(estimates: xr.Dataset, ax: Axes | None = None, *, label: str | None = None) -> Axes:
    """Second moments in H¹ and H², and the Lyapunov functionals, in the reference cell."""
    data, ax = (
        _against_time(estimates, "ensemble_mean").isel(REFERENCE),
        axes(ax, "time t", "mean over seeds", log="y"),
    )
    labels = {
        "h2": "|X|² in H²",
        "lyapunov2": "Lyapunov H₂",
        "energy": "|X|² in H¹",
        "lyapunov1": "Lyapunov H₁",
    }
    for name, text in labels.items():
        style = ":" if "lyapunov" in name else "-"
        band(
            ax,
            data.sampled_time,
            data.sel(observable=name),
            "ensemble_mean",
            named(label, text),
            linestyle=style,
        )
    return finish(ax)


def increments(estimates: xr.Dataset, ax: Axes | None = None, *, label: str | None = None) -> Axes:
    """Mean square increments against the lag; slope 1 is Hölder exponent 1/2."""
    data, ax = (
        take(estimates, "mean_square_increment"),
        axes(ax, "lag h", "E |X(t + h) − X(t)|²", log="xy"),
    )
    x, y = points(ax, data.lag, data, "mean_square_increment", named(label, "measured", alone=True))
    guide(ax, x, y[:1] * x / x[:1], 1, "slope 1")
    return finish(ax)


def lln_error(
    estimates: xr.Dataset,
    observable: str = "energy",
    ax: Axes | None = None,
    *,
    label: str | None = None,
) -> Axes:
    """The root mean square error of one path's time average, in the reference cell."""
    data = take(estimates, "sampled_lln_error", "asymptotic_variance")
    data = data.isel(REFERENCE).sel(observable=observable)
    ax = axes(ax, "time t", f"error of the time average of {literal(observable)}", log="xy")
    t, _ = band(
        ax, data.sampled_time, data, "sampled_lln_error", named(label, "measured", alone=True)
    )
    if len(t) and data.asymptotic_variance > 0:
        line = np.sqrt(float(data.asymptotic_variance) / t)
        ax.plot(t, line, "--", color=GREY, linewidth=1, label="σ / √t")
    return finish(ax)


def lln_moments(
    estimates: xr.Dataset,
    observable: str = "energy",
    ax: Axes | None = None,
    *,
    label: str | None = None,
) -> Axes:
    """√t times the L^m errors of a time average, which the paper bounds, and a normal law's."""
    data = take(estimates, "lln_moment_error", "asymptotic_variance")
    data = data.isel(REFERENCE).sel(observable=observable)
    ax = axes(ax, "time t", f"√t × error of the average of {literal(observable)}", log="x")
    deviation, scaled = float(data.asymptotic_variance) ** 0.5, data * data.sampled_time**0.5
    for m in data.moment.values.tolist():
        curve = scaled.sel(moment=m).assign_attrs(data.attrs)
        t, _ = band(ax, data.sampled_time, curve, "lln_moment_error", named(label, f"m = {m}"))
        if len(t) and deviation > 0:
            normal = deviation * float(np.prod(np.arange(1, m, 2))) ** (1 / m)
            ax.axhline(normal, linestyle="--", linewidth=1, color=ax.lines[-1].get_color())
    return finish(ax)
