"""How each figure is drawn. `ergowave.pipeline.figures` is their door."""

import logging
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes

from ergowave.solver.errors import InputError
from ergowave.solver.times import rational, show

from ..analysis.results import student_factor
from ..store.paths import domain_behind, on_grid
from .drawing import COLOURS, GREY, axes, band, finish, guide, literal, points

_REFERENCE = {"modes": -1, "tau": -1}
_MOST_STATES = 8192


def _take(estimates: xr.Dataset, *names: str) -> xr.Dataset:
    """The first name has to be there; the others are taken if they are."""
    if names[0] not in estimates:
        raise InputError(f"these estimates have no {names[0]}; attrs['reasons'] says why")
    return estimates[[key for name in names if name in estimates for key in (name, f"{name}_se")]]


def _against_time(estimates: xr.Dataset, *names: str) -> xr.Dataset:
    if caution := estimates.attrs.get("sparse_records"):
        logging.getLogger("ergowave").warning(caution)
    return _take(estimates, *names)


def _ladder(
    estimates: xr.Dataset, names: list[str], refine: str, ax: Axes | None, title: str
) -> tuple[Axes, Any, xr.Dataset]:
    if refine not in _REFERENCE:
        raise InputError('refine is "tau" or "modes"')
    ax = axes(
        ax, "time step τ" if refine == "tau" else r"largest eigenvalue $\lambda_N$", title, log="xy"
    )
    data = _take(estimates, *names).isel({"modes" if refine == "tau" else "tau": -1})
    x = data.tau.values if refine == "tau" else estimates.largest_eigenvalue.values
    if 1 < len(x) < 10:
        ax.set_xticks(x[:-1], [_step(h) if refine == "tau" else f"{h:.4g}" for h in x[:-1]])
    return ax, x, data


def _order(ax: Axes, refine: str, curve: tuple[Any, Any]) -> None:
    guide(ax, *curve, 0.5 if refine == "tau" else -0.5, "order 1/2")


def _step(tau: float) -> str:
    return show(rational(float(tau)))


def _exact(ax: Axes, x: Any, data: xr.Dataset, name: str, label: str, marker: str = "x") -> None:
    if name in data:
        points(
            ax,
            x,
            data,
            name,
            label,
            color="black",
            marker=marker,
            linestyle="",
            markersize=6,
            capsize=0,
        )


def wasserstein(
    estimates: xr.Dataset, refine: str = "tau", p: float = 2, ax: Axes | None = None
) -> Axes:
    """The bracket on W_p to the reference cell's invariant measure."""
    names = [
        "wasserstein_upper",
        "wasserstein_lower",
        "exact_wasserstein",
        "exact_same_noise_distance",
    ]
    ax, x, data = _ladder(estimates, names, refine, ax, f"$W_{{{p:g}}}$ to the reference cell")
    data = data.sel(p=p)
    upper = points(ax, x, data, "wasserstein_upper", "upper bound")
    points(ax, x, data, "wasserstein_lower", "lower bound", marker="s")
    if p == 2:
        _exact(ax, x, data, "exact_wasserstein", "exact W₂")
        _exact(ax, x, data, "exact_same_noise_distance", "exact same-noise distance", "+")
    _order(ax, refine, upper)
    return finish(ax)


def weak_error(
    estimates: xr.Dataset, refine: str = "tau", observable: str = "energy", ax: Axes | None = None
) -> Axes:
    """The size of an expectation's difference from the reference cell's."""
    names = ["weak_error", "exact_weak_error"]
    ax, x, data = _ladder(estimates, names, refine, ax, f"weak error of {literal(observable)}")
    data = data.sel(observable=observable)
    curve = points(ax, x, data, "weak_error", "measured")
    _exact(ax, x, data, "exact_weak_error", "exact")
    _order(ax, refine, curve)
    return finish(ax)


def strong_error(estimates: xr.Dataset, refine: str = "tau", ax: Axes | None = None) -> Axes:
    """The L^p distance to the reference path at the last time."""
    title = f"strong error at t = {estimates.attrs['horizon']:g}"
    ax, x, data = _ladder(estimates, ["sampled_strong_error"], refine, ax, title)
    for p in data.p.values:
        curve = points(
            ax, x, data.sel(p=p).isel(sampled_snapshot=-1), "sampled_strong_error", f"p = {p:g}"
        )
    _order(ax, refine, curve)
    return finish(ax)


def _by_step(ax: Axes, data: xr.Dataset, name: str) -> Axes:
    """One curve against the snapshots' times for each τ, at the largest N."""
    for tau in data.tau.values[-len(COLOURS) :]:
        band(ax, data.sampled_snapshot, data.isel(modes=-1).sel(tau=tau), name, f"τ = {_step(tau)}")
    return finish(ax)


def strong_growth(estimates: xr.Dataset, ax: Axes | None = None) -> Axes:
    """The strong error against time, for the largest p."""
    data = _take(estimates, "sampled_strong_error").isel(p=-1)
    ax = axes(ax, "time t", f"strong error, p = {float(data.p):g}", log="xy")
    ax.margins(y=0.3)  # room for the legend
    return _by_step(ax, data, "sampled_strong_error")


def contraction(estimates: xr.Dataset, ax: Axes | None = None) -> Axes:
    """The distance between the paths from two starts, on the same noise."""
    ax = axes(ax, "time t", "distance between the two starts", log="y")
    return _by_step(
        ax, _until_rounding(_against_time(estimates, "contraction"), "contraction"), "contraction"
    )


def _until_rounding(data: xr.Dataset, name: str) -> xr.Dataset:
    return data.where(abs(data[name]) > 1e-10 * abs(data[name]).max())


def relaxation(estimates: xr.Dataset, observable: str = "energy", ax: Axes | None = None) -> Axes:
    """How the mean of an observable, from the second start, nears its stationary value."""
    data = _against_time(estimates, "relaxation").sel(observable=observable)
    ax = axes(ax, "time t", f"|E φ(X(t)) − μ(φ)|, φ = {literal(observable)}", log="y")
    points(ax, data.elapsed, _until_rounding(data, "relaxation"), "relaxation", "", capsize=0)
    return ax


def equilibrium(estimates: xr.Dataset, p: float = 2, ax: Axes | None = None) -> Axes:
    """The bracket on W_p between the law from the second start and the invariant measure."""
    data = _against_time(estimates, "equilibrium_upper", "equilibrium_lower").sel(p=p)
    data, ax = (
        _until_rounding(data, "equilibrium_upper"),
        axes(ax, "time t", f"$W_{{{p:g}}}$ to equilibrium", log="y"),
    )
    band(ax, data.elapsed_snapshot, data, "equilibrium_upper", "upper bound")
    clear = data.where(data.equilibrium_lower > 2 * data.equilibrium_lower_se)
    points(
        ax,
        data.elapsed_snapshot,
        clear,
        "equilibrium_lower",
        "lower bound",
        linestyle="",
        capsize=0,
    )
    return finish(ax)


def moments(estimates: xr.Dataset, ax: Axes | None = None) -> Axes:
    """Second moments in H¹ and H², and the Lyapunov functionals, in the reference cell."""
    data, ax = (
        _against_time(estimates, "ensemble_mean").isel(_REFERENCE),
        axes(ax, "time t", "mean over seeds", log="y"),
    )
    labels = {
        "h2": "|X|² in H²",
        "lyapunov2": "Lyapunov H₂",
        "energy": "|X|² in H¹",
        "lyapunov1": "Lyapunov H₁",
    }
    for name, label in labels.items():
        style = ":" if "lyapunov" in name else "-"
        band(
            ax,
            data.sampled_time,
            data.sel(observable=name),
            "ensemble_mean",
            label,
            linestyle=style,
        )
    return finish(ax)


def increments(estimates: xr.Dataset, ax: Axes | None = None) -> Axes:
    """Mean square increments against the lag; slope 1 is Hölder exponent 1/2."""
    data, ax = (
        _take(estimates, "mean_square_increment"),
        axes(ax, "lag h", "E |X(t + h) − X(t)|²", log="xy"),
    )
    x, y = points(ax, data.lag, data, "mean_square_increment", "measured")
    guide(ax, x, y[:1] * x / x[:1], 1, "slope 1")
    return finish(ax)


def lln_error(estimates: xr.Dataset, observable: str = "energy", ax: Axes | None = None) -> Axes:
    """The root mean square error of one path's time average, in the reference cell."""
    data = (
        _take(estimates, "sampled_lln_error", "asymptotic_variance")
        .isel(_REFERENCE)
        .sel(observable=observable)
    )
    ax = axes(ax, "time t", f"error of the time average of {literal(observable)}", log="xy")
    t, _ = band(ax, data.sampled_time, data, "sampled_lln_error", "measured")
    if len(t) and data.asymptotic_variance > 0:
        ax.plot(
            t,
            np.sqrt(float(data.asymptotic_variance) / t),
            "--",
            color=GREY,
            linewidth=1,
            label="σ / √t",
        )
    return finish(ax)


def _reference(paths: xr.Dataset, estimates: xr.Dataset) -> xr.Dataset:
    last = estimates.attrs["horizon"]
    return paths.isel(_REFERENCE).sel(time=slice(last), snapshot=slice(last))


def running_averages(
    paths: xr.Dataset, estimates: xr.Dataset, observable: str = "energy", ax: Axes | None = None
) -> Axes:
    """The time averages of the first few paths of the reference cell, and their limit."""
    ax = axes(ax, "time t", f"time average of {literal(observable)}", log="x")
    average = _reference(paths, estimates).average.sel(observable=observable).isel(seed=slice(6))
    average = average.isel(
        time=np.unique(np.geomspace(1, average.sizes["time"] - 1, 400).round().astype(int))
    )
    ax.plot(average.time, average.values.T, linewidth=0.9)
    limit = estimates.isel(_REFERENCE).sel(observable=observable)
    if np.isfinite(value := float(limit.expectation)):
        error = student_factor(limit, "expectation") * np.nan_to_num(float(limit.expectation_se))
        ax.axhline(value, color="black", linewidth=1, label="expectation")
        ax.axhspan(value - error, value + error, color="black", alpha=0.15, linewidth=0)
    return finish(ax)


def densities(
    paths: xr.Dataset, estimates: xr.Dataset, mode: int = 1, ax: Axes | None = None
) -> Axes:
    """The marginal densities of one mode after the burn-in, beside a Gaussian."""
    ax = axes(ax, f"coefficient of mode {mode}", "density")
    states = _reference(paths, estimates)[["u", "v"]].sel(mode=mode).isel(seed=slice(1024))
    count = min(
        int((states.snapshot > estimates.attrs["burn_in"]).sum()),
        _MOST_STATES // states.sizes["seed"],
    )
    states = states.isel(snapshot=slice(-count, None)).load()
    samples = {"v": states.v.values, "√λ u": states.u.values * float(states.eigenvalue) ** 0.5}
    for label, values in samples.items():
        values = values[np.isfinite(values)]
        if len(values) < 20 or not np.ptp(values) > 1e-9 * np.abs(values).max():
            return ax
        ax.stairs(
            *np.histogram(values, min(40, int(len(values) ** 0.5)), density=True),
            label=label,
            linewidth=1.3,
        )
    z = np.linspace(-4, 4, 101)
    density = np.exp(-(z**2) / 2) / (values.std() * np.sqrt(2 * np.pi))
    ax.plot(
        values.mean() + values.std() * z, density, "--", color=GREY, linewidth=1, label="Gaussian"
    )
    return finish(ax)


def field(
    paths: xr.Dataset, estimates: xr.Dataset, name: str = "u", ax: Axes | None = None
) -> Axes:
    """u or v in the reference cell at the last time: a few seeds on an interval, or else one."""
    domain = domain_behind(paths)
    state = _reference(paths, estimates)[["u", "v"]].isel(snapshot=-1, seed=slice(3)).load()
    title = f"{name} at t = {float(state.snapshot):g}"
    if domain.dimension == 1:
        ax, curves = axes(ax, "x", title), on_grid(state)[name]
        if np.isfinite(curves).any():
            for curve in curves:
                ax.plot(curve.x, curve, linewidth=1.3, label=f"seed {int(curve.seed)}")
        return finish(ax)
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
        ax.figure.colorbar(shown, ax=ax, label=title)
    return ax
