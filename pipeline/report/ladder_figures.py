"""The figures against τ or N."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from ergowave.solver.basics.errors import InputError

from ..analysis.lookup import reason, student_factor
from .drawing import GREY, axes, finish, literal, mark_levels, named, points, take
from .ladder_errors import Errors

_IN_NORM = {"energy": "", "weak": " in L² × H⁻¹", "l2": " of u in L²"}


def _ladder(
    estimates: xr.Dataset, names: list[str], refine: str, ax: Axes | None, title: str
) -> tuple[Axes, Any, xr.Dataset]:
    """Set up log-log axes against τ or λ_N. Return them, the x values and the data along them.

    The ticks of λ_N are labelled with N.
    """
    levels = Errors(estimates, refine, "weak").printed_levels
    ax = axes(ax, "time step τ" if refine == "tau" else "number of modes N", title, log="xy")
    data = take(estimates, *names)
    if (other := "modes" if refine == "tau" else "tau") in data.dims:
        data = data.isel({other: -1})
    x = data.tau.values if refine == "tau" else estimates.largest_eigenvalue.values
    mark_levels(ax, x[:-1].tolist(), levels[:-1])
    return ax, x, data


def _norm(estimates: xr.Dataset) -> str:
    return _IN_NORM[estimates.attrs.get("norm", "energy")]


def _exact(ax: Axes, x: Any, data: xr.Dataset, name: str, label: str) -> None:
    if name in data:
        style = {"color": "black", "marker": "x", "linestyle": "", "markersize": 6, "capsize": 0}
        points(ax, x, data, name, label, **style)


def _last_colour(ax: Axes) -> dict[str, Any]:
    return {"color": ax.lines[-1].get_color()} if ax.lines else {}


def wasserstein(
    estimates: xr.Dataset,
    refine: str = "tau",
    p: float = 2,
    ax: Axes | None = None,
    *,
    label: str | None = None,
) -> Axes:
    """The bracket on W_p to the reference cell's invariant measure."""
    names = ["wasserstein_upper", "wasserstein_lower", "same_noise_distance", "exact_wasserstein"]
    title = f"Wasserstein distance $W_{{{p:g}}}${_norm(estimates)}"
    ax, x, data = _ladder(estimates, names, refine, ax, title)
    data = data.sel(p=p)
    points(ax, x, data, "wasserstein_upper", named(label, "upper bound", alone=True))
    style: dict[str, Any] = {"marker": "s", "markersize": 6, "fillstyle": "none", "linestyle": "--"}
    if label is not None:  # one colour to a run
        style |= _last_colour(ax)
        key: dict[str, Any] = style | {"color": GREY}
        ax.plot([], [], label="lower bounds", **key)
    points(ax, x, data, "wasserstein_lower", "lower bound" if label is None else "", **style)
    if (
        label is None
        and "same_noise_distance" in data
        and (data.same_noise_distance > data.wasserstein_upper).any()
    ):
        points(
            ax, x, data, "same_noise_distance", "on the same noise", linestyle=":", color="#999999"
        )
    if p == 2:
        _exact(ax, x, data, "exact_wasserstein", "exact W₂")
    return finish(ax)


def weak_error(
    estimates: xr.Dataset,
    refine: str = "tau",
    observable: str = "energy",
    ax: Axes | None = None,
    *,
    label: str | None = None,
) -> Axes:
    """The size of an expectation's difference from the reference cell's."""
    names = ["weak_error", "exact_weak_error"]
    ax, x, data = _ladder(estimates, names, refine, ax, f"weak error of {literal(observable)}")
    data = data.sel(observable=observable)
    points(ax, x, data, "weak_error", named(label, "measured", alone=True))
    _exact(ax, x, data, "exact_weak_error", "exact")
    return finish(ax)


def strong_error(
    estimates: xr.Dataset, refine: str = "tau", ax: Axes | None = None, *, label: str | None = None
) -> Axes:
    """The L^p distance to the reference path at the last time."""
    title = f"strong error{_norm(estimates)} at t = {estimates.attrs['horizon']:g}"
    ax, x, data = _ladder(estimates, ["sampled_strong_error"], refine, ax, title)
    for p in data.p.values:
        last = data.sel(p=p).isel(sampled_snapshot=-1)
        points(
            ax,
            x,
            last,
            "sampled_strong_error",
            named(label, f"p = {p:g}", alone=data.sizes["p"] == 1),
        )
    return finish(ax)


def order(
    estimates: xr.Dataset,
    of: str = "wasserstein",
    refine: str = "tau",
    p: float = 2,
    observable: str = "energy",
    ax: Axes | None = None,
    *,
    label: str | None = None,
) -> Axes:
    """The differences between successive cells, with the order fitted to them and its interval."""
    titles = {
        "wasserstein": f"$W_{{{p:g}}}${_norm(estimates)}, level to level",
        "weak": f"weak error of {literal(observable)}, level to level",
        "strong": f"strong error{_norm(estimates)}, level to level",
    }
    if of not in titles:
        raise InputError('of is "wasserstein", "weak" or "strong"')
    steps, curve, fitted = f"{of}_step", f"{of}_step_fit", f"{of}_order"
    ax, x, data = _ladder(estimates, [steps, curve, fitted], refine, ax, titles[of])
    item: Any = {"observable": observable} if of == "weak" else {"p": float(p)}
    data = data.sel(refine=refine, **item)
    drawn, _ = points(ax, x, data, steps, named(label, "measured", alone=True), linestyle="")
    if len(drawn) and np.isfinite(value := float(data[fitted])):
        factor, colour = student_factor(data, fitted), _last_colour(ax)
        y = abs(data[curve].values)
        reach = factor * float(data[f"{fitted}_se"])
        text = f"order {value:.2f} [{value - reach:.2f}, {value + reach:.2f}]"
        text += r" in $1/\lambda_N$" if refine == "modes" else ""
        text += ", unsettled" if reason(estimates, fitted, refine, *item.values()) else ""
        ax.plot(x, y, linewidth=1.2, label=named(label, text), **colour)
        # The band is made by the lines whose orders lie in the interval.
        used = np.isfinite(y)
        logs, pivot = np.log(x[used]), np.log(x[used]).mean()
        fine = np.union1d(logs, [pivot])
        rising = np.argsort(logs)
        middle = np.interp(fine, logs[rising], np.log(y[used])[rising])
        width = np.minimum(reach * np.abs(fine - pivot), 3)
        ax.fill_between(
            np.exp(fine),
            np.exp(middle - width),
            np.exp(middle + width),
            alpha=0.2,
            linewidth=0,
            **colour,
        )
    return finish(ax)
