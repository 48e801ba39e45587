"""The tables of measurements."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from itertools import product
from typing import TYPE_CHECKING, Any

import xarray as xr

from ergowave.solver.facts.record import Facts
from ergowave.solver.problem.observables import BUILT_IN
from ergowave.solver.readers.times import rational, show

from ..analysis.lookup import cause
from ..display.table import Entry, Measured, Table
from ..study.points import Point, shown
from .verdicts import measurement

if TYPE_CHECKING:
    from ..limit.goal import Estimate

_OWN_OBSERVABLES = 3
"""The summary and the figures show at most so many of the user's observables, to stay short."""
_HEADINGS = {"modes": "N", "tau": "τ"}
Column = tuple[str, dict[str, Any]]
"""A variable, and the labels that the rows do not set."""
_NOT_NORMAL = 3
"""Time averages are not yet normal if their skewness or excess kurtosis is so many standard errors
from 0. Each observable has two such tests, so two errors would often be exceeded by chance."""


def _shown(dimension: str, label: Any) -> str:
    if dimension == "tau":
        return show(rational(label))
    return f"{label:g}" if isinstance(label, float) else str(label)


def _table(
    estimates: xr.Dataset,
    key: str,
    title: str,
    dimensions: list[str],
    columns: Mapping[str, str | Column],
    places: Iterable[tuple[Any, ...]] | None = None,
) -> Table:
    """A table with a row for each of the `places` along `dimensions`, by default for all.

    A column whose variable the estimates lack is left out.
    """
    specified = {title: (c, {}) if isinstance(c, str) else c for title, c in columns.items()}
    present = {title: column for title, column in specified.items() if column[0] in estimates}
    rows = []
    for place in places or product(*(estimates[dim].values.tolist() for dim in dimensions)):
        labels = dict(zip(dimensions, place, strict=True))
        row: list[Entry] = [_shown(dim, label) for dim, label in labels.items()]
        rows.append(
            row + [measurement(estimates, name, **labels | rest) for name, rest in present.values()]
        )
    return Table(key, title, [_HEADINGS.get(dim, dim) for dim in dimensions] + list(present), rows)


def own_observables(estimates: xr.Dataset) -> list[str]:
    """The names of the first few observables that the user has defined."""
    names = estimates.observable.values.tolist()
    return [name for name in names if name not in BUILT_IN][:_OWN_OBSERVABLES]


def leading_p(estimates: xr.Dataset) -> float:
    """The p of the distances in the summary and the figures: 2 if it is there, or else the last."""
    return 2.0 if 2 in estimates.p else float(estimates.p[-1])


def is_stationary(estimates: xr.Dataset) -> bool:
    """Whether the estimates have any mean in equilibrium."""
    return bool(estimates.expectation.notnull().any())


def has_noise(estimates: xr.Dataset) -> bool:
    return cause(estimates, "weak_order") != "no-noise"


def means(estimates: xr.Dataset) -> Table:
    """Tabulate the means of the energy and of the user's observables in the reference cell.

    They are the stationary means if there are any, and otherwise those at the last time.
    """
    cell, last = (
        [[estimates[dim].values[-1].item() for dim in _HEADINGS]],
        estimates.attrs["horizon"],
    )
    columns: dict[str, str | Column] = {}
    for name in ("energy", *own_observables(estimates)):
        if is_stationary(estimates):
            columns[f"mean {name}"] = "expectation", {"observable": name}
        else:
            labels = {"observable": name, "sampled_time": last}
            columns[f"mean {name} at t = {last:g}"] = "ensemble_mean", labels
    return _table(estimates, "summary", "", list(_HEADINGS), columns, map(tuple, cell))


def events(estimates: xr.Dataset, *, only_reference: bool = False) -> list[Table]:
    """Tabulate the events along the two ladders, and then their orders. There may be no events."""
    if "event" not in estimates.dims:
        return []
    cells, last = _on_the_ladders(estimates)[-only_reference:], estimates.attrs["horizon"]
    columns: dict[str, str | Column] = {
        f"survival to t = {last:g}": ("survival", {"sampled_time": last}),
        "mean first time": "mean_first_time",
        "rate": "event_rate",
    }
    if cells[1:]:
        columns |= {
            "error of the time": "mean_first_time_error",
            "error of the rate": "event_rate_error",
        }
    places = [(name, *cell) for name in estimates.event.values.tolist() for cell in cells]
    title = "Events, ± one standard error"
    fits = {
        name.replace("_", " "): f"{name}_order"
        for name in ("survival", "mean_first_time", "event_rate")
    }
    return [
        _table(estimates, "events", title, ["event", *_HEADINGS], columns, places),
        _table(
            estimates, "event-orders", "Their orders in τ and in 1/λ_N", ["event", "refine"], fits
        ),
    ]


def _on_the_ladders(estimates: xr.Dataset) -> list[tuple[int, float]]:
    """The cells as N and then τ is refined. The reference is the last."""
    modes, taus = estimates.modes.values.tolist(), estimates.tau.values.tolist()
    return [(n, taus[-1]) for n in modes[:-1]] + [(modes[-1], tau) for tau in taus]


def summary(estimates: xr.Dataset) -> Table:
    """Tabulate the weak, Wasserstein and time-average errors, as N and then τ is refined."""
    places, p = _on_the_ladders(estimates), leading_p(estimates)
    energy, last = {"observable": "energy"}, estimates.attrs["horizon"]
    columns: dict[str, str | Column] = {
        "energy": ("expectation", energy),
        "weak error": ("weak_error", energy),
        f"Wasserstein, W{p:g} lower": ("wasserstein_lower", {"p": p}),
        f"Wasserstein, W{p:g} upper": ("wasserstein_upper", {"p": p}),
        f"LLN error, t = {last:g}": ("sampled_lln_error", energy | {"sampled_time": last}),
    }
    if estimates.seeds_used.max() == 1:  # one path is its own expectation
        columns.popitem()
        columns["LLN, effective samples"] = "effective_sample_size", energy
    title = "Against the reference cell (last row), ± one standard error"
    if len(places) == 1:
        title = "The one cell, ± one standard error"
    if estimates.wasserstein_upper.isnull().all():
        columns = {title: c for title, c in columns.items() if not title.startswith("Wasserstein")}
    if not is_stationary(estimates):
        columns = {
            f"mean energy at t = {last:g}": ("ensemble_mean", energy | {"sampled_time": last}),
            "strong error": ("sampled_strong_error", {"p": p, "sampled_snapshot": last}),
        }
    return _table(estimates, "summary", title, ["modes", "tau"], columns, places)


def limits(estimates: xr.Dataset) -> Table:
    """Tabulate each observable's mean in the reference cell, beside its extrapolated limit."""
    cell = {dim: estimates[dim].values[-1] for dim in ("modes", "tau")}
    columns: dict[str, str | Column] = {
        "reference cell": ("expectation", cell),
        "its error from τ": ("reference_weak_error", {"refine": "tau"}),
        "its error from N": ("reference_weak_error", {"refine": "modes"}),
        "μ(φ), extrapolated": "limit",
        "μ(φ), exact": "exact_limit",
        "autocorrelation time": ("autocorrelation_time", cell),
        "effective sample size": ("effective_sample_size", cell),
        "asymptotic variance": ("asymptotic_variance", cell),
    }
    table = _table(estimates, "limits", "The reference cell and the limit", ["observable"], columns)
    degrees = estimates.student_degrees.values
    rows = [[*row, f"{count:.0f}"] for row, count in zip(table.rows, degrees, strict=True)]
    return replace(table, columns=[*table.columns, "degrees of freedom"], rows=rows)


def time_averages(estimates: xr.Dataset) -> Table:
    """Tabulate how fast time averages converge, and whether their law looks normal yet."""
    columns: dict[str, str | Column] = {
        f"power of t in L^{m}": ("lln_moment_order", {"moment": m}) for m in estimates.moment.values
    }
    columns |= {"skewness": "lln_skewness", "excess kurtosis": "lln_kurtosis"}
    table = _table(
        estimates, "time-averages", "Time averages in the reference cell", ["observable"], columns
    )

    def shape(name: str) -> str:
        found = [
            measurement(estimates, key, observable=name) for key in ("lln_skewness", "lln_kurtosis")
        ]
        if not all(math.isfinite(each.value) for each in found):
            return "not measured"
        return (
            "not yet"
            if any(abs(each.value) > _NOT_NORMAL * each.error for each in found)
            else "agrees"
        )

    rows = [[*row, shape(str(row[0]))] for row in table.rows]
    return replace(table, columns=[*table.columns, "normal limit"], rows=rows)


def details(estimates: xr.Dataset) -> list[Table]:
    """The tables of every cell's expectations, distances and checks, where there are any."""
    cell, last = ["modes", "tau"], {"sampled_snapshot": estimates.attrs["horizon"]}
    left: dict[str, str | Column] = {
        "from τ": ("reference_distance", {"refine": "tau"}),
        "from N": ("reference_distance", {"refine": "modes"}),
    }
    values = {"expectation": "expectation", "exact": "exact_expectation"}
    values |= {"weak error": "weak_error", "exact weak error": "exact_weak_error"}
    distances: dict[str, str | Column] = {
        "Wasserstein, lower": "wasserstein_lower",
        "Wasserstein, upper": "wasserstein_upper",
        "on the same noise": "same_noise_distance",
        "last strong error": ("sampled_strong_error", last),
    }
    checks = {"energy balance": "energy_balance", "drift after burn-in": "burn_in_drift"}
    checks |= {"quadrature error": "quadrature_distance", "contraction rate": "contraction_rate"}
    checks |= {
        "exact W₂": "exact_wasserstein",
        "exact same-noise distance": "exact_same_noise_distance",
    }
    tables = [
        _table(
            estimates,
            "reference-distance",
            "W_p from the reference cell to μ, at most",
            ["p"],
            left,
        ),
        _table(estimates, "expectations", "Expectations", ["observable", *cell], values),
        _table(estimates, "distances", "Distances to the reference cell", ["p", *cell], distances),
        _table(estimates, "checks", "Checks by cell", cell, checks),
    ]
    return [table for table in tables if not isinstance(table.rows[0][-1], str)]


def order_kinds(estimates: xr.Dataset) -> Iterator[tuple[str, str, str, Any]]:
    """The headline orders: what is refined, its symbol, the kind of error, and its last label."""
    for refine, symbol in (("tau", "τ"), ("modes", "1/λ_N")):
        for kind in ("Wasserstein", "weak", "strong"):
            yield refine, symbol, kind, "energy" if kind == "weak" else leading_p(estimates)


def limit_curve(limits: Mapping[Point, "Estimate"]) -> Table:
    """Tabulate what `estimate` found at each point of a swept study."""
    rows: list[list[Entry]] = [
        [*map(shown, point.labels.values()), Measured(x.value, x.error), x.cause or "converged"]
        for point, x in limits.items()
    ]
    (point, first), *_ = limits.items()
    title = f"μ({first.observable}), with its 95% error"
    return Table("estimate", title, [*point.labels, "value", "outcome"], rows)


def assumptions(facts: Facts) -> Table:
    rows: list[list[Entry]] = [
        [str(a.number), a.statement, a.verdict, a.reason, ", ".join(a.needed_for)]
        for a in facts.assumptions
    ]
    columns = ["no.", "assumption", "verdict", "why", "needed for"]
    return Table("assumptions", "The paper's assumptions", columns, rows)
