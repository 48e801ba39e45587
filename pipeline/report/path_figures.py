"""The figures that read a few of the reference cell's paths."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes

from ergowave.solver.basics.errors import InputError

from ..analysis.lookup import student_factor
from ..estimators.scope import MANY_SEEDS
from ..store import noted_facts
from ..store.fields import domain_behind, on_grid
from .drawing import GREY, REFERENCE, axes, finish, literal, named

_MOST_STATES, _MOST_SEEDS = 8192, 1024


def _reference(paths: xr.Dataset, estimates: xr.Dataset) -> xr.Dataset:
    last = estimates.attrs["horizon"]
    return paths.isel(REFERENCE).sel(time=slice(last), snapshot=slice(last))


def running_averages(
    paths: xr.Dataset,
    estimates: xr.Dataset,
    observable: str = "energy",
    ax: Axes | None = None,
    *,
    label: str | None = None,
) -> Axes:
    """The time averages of the first few paths of the reference cell, and their limit."""
    ax = axes(ax, "time t", f"time average of {literal(observable)}", log="x")
    average = _reference(paths, estimates).average.sel(observable=observable).isel(seed=slice(6))
    average = average.isel(
        time=np.unique(np.geomspace(1, average.sizes["time"] - 1, 400).round().astype(int))
    )
    ax.plot(average.time, average.values.T, linewidth=0.9)
    limit = estimates.isel(REFERENCE).sel(observable=observable)
    if np.isfinite(value := float(limit.expectation)):
        error = student_factor(limit, "expectation") * np.nan_to_num(float(limit.expectation_se))
        ax.axhline(value, color="black", linewidth=1, label=named(label, "expectation"))
        ax.axhspan(value - error, value + error, color="black", alpha=0.15, linewidth=0)
    return finish(ax)


def normal_limit(
    paths: xr.Dataset,
    estimates: xr.Dataset,
    observable: str = "energy",
    ax: Axes | None = None,
    *,
    label: str | None = None,
) -> Axes:
    """Time averages after the burn-in, against a normal law's quantiles and their 95% band."""
    from scipy.special import betaincinv, ndtri

    ax = axes(ax, "normal quantile", f"time average of {literal(observable)}, standardised")
    average = _reference(paths, estimates).average.sel(observable=observable)
    edges = np.array(estimates.attrs["block_edges"])
    average = average.isel(seed=slice(_MOST_SEEDS)).sel(time=edges, method="nearest")
    means = np.diff(average.values * edges, axis=1) / np.diff(edges)
    means = np.sort(means[np.isfinite(means)])
    if (count := len(means)) < MANY_SEEDS or not np.ptp(means) > 1e-9 * np.abs(means).max():
        return ax
    rank = np.arange(1, count + 1)
    low, middle, high = (ndtri(betaincinv(rank, count + 1 - rank, q)) for q in (0.025, 0.5, 0.975))
    ax.fill_between(middle, low, high, color=GREY, alpha=0.15, linewidth=0)
    ax.plot(middle, middle, "--", color=GREY, linewidth=1, label="normal")
    text = f"{count} averages over {np.diff(edges).mean():.3g}"
    scores = (means - means.mean()) / means.std(ddof=1)
    ax.plot(middle, scores, "o", markersize=2.5, label=named(label, text, alone=True))
    return finish(ax)


def densities(
    paths: xr.Dataset,
    estimates: xr.Dataset,
    mode: int = 1,
    ax: Axes | None = None,
    *,
    label: str | None = None,
) -> Axes:
    """The marginal densities of one mode after the burn-in, beside a Gaussian."""
    ax = axes(ax, f"coefficient of mode {mode}", "density")
    states = _reference(paths, estimates)[["u", "v"]].sel(mode=mode).isel(seed=slice(_MOST_SEEDS))
    count = min(
        int((states.snapshot > estimates.attrs["burn_in"]).sum()),
        _MOST_STATES // states.sizes["seed"],
    )
    states = states.isel(snapshot=slice(-count, None)).load()
    samples = {"v": states.v.values}
    if states.eigenvalue > 0:
        speed = _wave_speed(paths)
        name = "√λ u" if speed == 1 else "ω u"
        samples[name] = states.u.values * speed * float(states.eigenvalue) ** 0.5
    elif "drifts" not in paths.coords:
        samples["u"] = states.u.values
    for text, values in samples.items():
        values = values[np.isfinite(values)]
        if len(values) < 20 or not np.ptp(values) > 1e-9 * np.abs(values).max():
            return ax
        ax.stairs(
            *np.histogram(values, min(40, int(len(values) ** 0.5)), density=True),
            label=named(label, text),
            linewidth=1.3,
        )
    z = np.linspace(-4, 4, 101)
    density = np.exp(-(z**2) / 2) / (values.std() * np.sqrt(2 * np.pi))
    ax.plot(
        values.mean() + values.std() * z, density, "--", color=GREY, linewidth=1, label="Gaussian"
    )
    return finish(ax)


def _wave_speed(paths: xr.Dataset) -> float:
    """The wave speed at the paths' point, or 1 if they do not carry their facts."""
    for point in noted_facts.from_text(paths.snapshot.attrs.get(noted_facts.ATTRIBUTE, "[]")):
        if all(
            key not in paths.coords or (paths[key] == x).all() for key, x in point.labels.items()
        ):
            return point.wave_speed
    return 1.0


def field(
    paths: xr.Dataset,
    estimates: xr.Dataset,
    name: str = "u",
    ax: Axes | None = None,
    *,
    label: str | None = None,
) -> Axes:
    """u or v in the reference cell at the last time: a few seeds on an interval, or else one."""
    domain = domain_behind(paths)
    state = _reference(paths, estimates)[["u", "v"]].isel(snapshot=-1, seed=slice(3)).load()
    title = f"{name} at t = {float(state.snapshot):g}"
    if domain.dimension == 1:
        ax, curves = axes(ax, "x", title), on_grid(state)[name]
        if np.isfinite(curves).any():
            for curve in curves:
                ax.plot(
                    curve.x, curve, linewidth=1.3, label=named(label, f"seed {int(curve.seed)}")
                )
        return finish(ax)
    if ax is not None and ax.images:
        raise InputError("one picture would hide another; select one point, and give it new axes")
    grid: dict[str, Any] = dict(zip("xy", domain.axes(161), strict=False))
    if domain.dimension == 3:  # off the middle, where half of all modes vanish
        grid["z"] = np.dot([0.6, 0.4], domain.bounds[:, 2])
        title += f", z = {grid['z']:.3g}"
    ax, image = axes(ax, "x", "y"), on_grid(state.isel(seed=0), **grid)[name]
    if np.isfinite(image).any():
        top = float(abs(image).max()) or 1.0
        colours = colormaps["RdBu_r"].with_extremes(bad="#cfcfcf")
        extent: Any = tuple(domain.bounds.T[:2].ravel())
        shown = ax.imshow(
            image.values.T, origin="lower", extent=extent, cmap=colours, vmin=-top, vmax=top
        )
        ax.figure.colorbar(shown, ax=ax, label=named(label, title))
    return ax
