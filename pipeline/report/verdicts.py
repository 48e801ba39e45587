"""Each result of the paper, beside what was measured."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from enum import StrEnum
from functools import cache
from typing import Any

import numpy as np
import xarray as xr

from ergowave.solver.basics.errors import listed
from ergowave.solver.facts.assumptions import NEEDS
from ergowave.solver.gaussian.cubature import Obstacle
from ergowave.solver.problem.observables import BUILT_IN
from ergowave.solver.schemes import scheme_from

from ..analysis.lookup import at_largest, cause, reason, student_factor
from ..display.table import Entry, Measured, Table
from ..estimators.first_passage import STOPPED
from ..estimators.orders import PROVEN_ORDER, TOO_COARSE, TOO_SHORT
from ..store.progress import Progress

_ONE_DIMENSIONAL = ("strong error", "Wasserstein error", "weak error", "law of large numbers")
_REFINES = {"tau": "τ", "modes": "1/λ_N"}
_SAID_IN_A_WARNING = ("no-measure", "free-mode", "drifts")
_FAILED = "paths have failed, and the warnings say what to do"
_BEYOND_DOUBT = 0.9999
"""The confidence that "better" and "falls short" need. It is so high because a report has a score
of rows, and several lie right on their bound."""
_HOLDER_EXPONENT = 0.5
"""The paper's Hölder exponent in time, which is that of Brownian motion."""
_PROVEN_GROWTH = 3
"""The paper's bound on the strong error grows like this power of t."""
_LLN_RATE = 0.5
"""The error of a time average falls like t to minus this power, as in the central limit theorem."""


class Verdict(StrEnum):
    """How a measurement compares with what the paper proves."""

    AGREES = "agrees"
    BETTER = "better"
    FALLS_SHORT = "falls short"
    NOT_SEEN = "not seen"
    TOO_COARSE = "too coarse"
    UNSETTLED = "unsettled"
    NOT_MEASURED = "not measured"
    NOT_CLAIMED = ""


@dataclass(frozen=True)
class Claim:
    """A result of the paper, as the claim that `sign` times a variable is at least `bound`.

    A bound of 0 claims that it is positive, and a bound of NaN claims nothing.
    """

    result: str
    what: str
    variable: str
    labels: dict[str, Any]
    proven: str
    bound: float = math.nan
    sign: int = 1
    sharp: bool = False
    """Whether the bound is attained for any noise, so that nothing can truly do better."""


def _claims(estimates: xr.Dataset) -> Iterator[Claim]:
    own = [name for name in estimates.observable.values.tolist() if name not in BUILT_IN]
    powers, cell = estimates.p.values.tolist(), {d: estimates[d].values[-1] for d in _REFINES}
    energy = {"observable": "energy"}
    yield Claim("contraction", "rate", "contraction_rate", cell, "> 0", 0)
    yield Claim("ergodicity", "rate of the mean energy", "relaxation_rate", energy, "> 0", 0)
    for p in powers:
        yield Claim("ergodicity", f"rate of W_{p:g}", "equilibrium_rate", {"p": p}, "> 0", 0)
    yield Claim(
        "Hölder continuity",
        "exponent",
        "holder_exponent",
        {},
        "≥ 1/2",
        _HOLDER_EXPONENT,
        sharp=True,
    )
    for result, variable in (
        ("strong error", "strong_order"),
        ("Wasserstein error", "wasserstein_order"),
    ):
        for refine, symbol in _REFINES.items():
            for p in powers:
                labels = {"refine": refine, "p": p}
                yield Claim(
                    result,
                    f"order in {symbol}, p = {p:g}",
                    variable,
                    labels,
                    "≥ 1/2",
                    PROVEN_ORDER,
                )
        if variable == "strong_order":
            yield Claim(
                result, "power of t", "strong_growth", {"p": powers[-1]}, "≤ 3", -_PROVEN_GROWTH, -1
            )
    for refine, symbol in _REFINES.items():
        for name in ("energy", "norm", *own):
            labels = {"refine": refine, "observable": name}
            proven = ("≥ γ/2", math.nan) if name in own else ("≥ 1/2", PROVEN_ORDER)
            yield Claim("weak error", f"order in {symbol}, {name}", "weak_order", labels, *proven)
    for name in ("energy", *own):
        labels = {"observable": name}
        yield Claim(
            "law of large numbers",
            f"power of t, {name}",
            "lln_order",
            labels,
            "≤ −1/2",
            _LLN_RATE,
            -1,
            True,
        )
    for moment in estimates.moment.values.tolist()[1:]:
        what, labels = f"power of t in L^{moment}, energy", {"moment": moment} | energy
        yield Claim(
            "law of large numbers", what, "lln_moment_order", labels, "≤ −1/2", _LLN_RATE, -1, True
        )


def coverage(result: str, point: Progress, dimension: int) -> tuple[bool, str]:
    """Whether the paper has this result for such a study, and any reservation."""
    if not scheme_from(point.manifest.study.solver.scheme).proven:
        return False, "proven for backward Euler only"
    if beyond := point.facts.beyond_paper:
        return False, f"not proven with {beyond[0]}"
    if dimension > 1 and result in _ONE_DIMENSIONAL:
        return False, "proven in one dimension only"
    doubts = [
        f"needs assumption {a.number}, which {'fails' if a.verdict == 'fails' else 'is undecided'}"
        for a in point.facts.assumptions
        if a.number in NEEDS[result] and a.verdict != "holds"
    ]
    return True, "; ".join(doubts)


def judge(claim: Claim, measured: Measured, doubt: str, estimates: xr.Dataset) -> Verdict:
    """Compare a measurement with the paper's bound, by Student's t test.

    `doubt` is the cause that the analysis gave for doubting the measurement, if any.
    """
    if math.isnan(claim.bound):
        return Verdict.NOT_CLAIMED
    value = claim.sign * measured.value
    if claim.bound == 0:
        seen = value > student_factor(estimates, claim.variable) * measured.error
        return Verdict.AGREES if seen else Verdict.NOT_SEEN
    if doubt == TOO_COARSE:
        return Verdict.TOO_COARSE
    shown = student_factor(estimates, claim.variable) * measured.error
    reach = student_factor(estimates, claim.variable, _BEYOND_DOUBT) * measured.error
    if abs(value - claim.bound) <= reach:
        # The 95% interval that stands beside the verdict has to reach what is proven.
        return Verdict.AGREES if value + shown >= claim.bound else Verdict.UNSETTLED
    if value > claim.bound and claim.variable == "strong_growth":
        return Verdict.AGREES  # a bound on growth, which says nothing of how near it is
    if doubt == TOO_SHORT or (claim.sharp and value > claim.bound):
        return Verdict.UNSETTLED
    return Verdict.BETTER if value > claim.bound else Verdict.FALLS_SHORT


def verdicts(estimates: xr.Dataset, point: Progress, dimension: int) -> Table:
    """Tabulate each result of the paper with its measurement and verdict, for one point."""
    rows: list[list[Entry]] = []

    small = estimates.coords.to_dataset().assign_attrs(estimates.attrs)
    of_observable = cache(lambda name: small.sel(observable=name) if name else small)

    def about(claim: Claim) -> xr.Dataset:
        """The estimates' labels, narrowed to the claim's observable."""
        return of_observable(claim.labels.get("observable"))

    def add(claim: Claim, measured: Measured, verdict: Verdict, why: str) -> None:
        covered, reservation = coverage(claim.result, point, dimension)
        reach = student_factor(about(claim), claim.variable) * measured.error
        low, high = measured.value - reach, measured.value + reach
        interval = f"[{low:.3g}, {high:.3g}]" if math.isfinite(low) else "–"
        if not math.isfinite(measured.value):
            verdict, reservation = Verdict.NOT_MEASURED, ""
            why = _FAILED if estimates.attrs["failed_paths"] else why
        elif not covered:
            verdict = Verdict.NOT_CLAIMED
        notes = "; ".join(filter(None, [why, reservation]))
        proven = claim.proven if covered else "–"
        rows.append([claim.result, claim.what, proven, measured, interval, verdict.value, notes])

    doubts = {"burn-in", "burn-in-cut", "balance", "escape"} & set(estimates.attrs["warning_codes"])
    settled = np.isfinite(estimates.expectation).any() and not doubts
    for name, space in (("energy", "H¹"), ("h2", "H²")):
        what = f"largest mean of |X|² in {space}"
        claim = Claim("moment bounds", what, "ensemble_mean", {}, "finite")
        largest = _largest_mean(estimates, name)
        why = "it needs two seeds or more" if estimates.attrs["seeds"] < 2 else ""
        if was_stopped(estimates):
            why = "some paths have met the stop"
        if unbounded := cause(estimates, "limit", name) == Obstacle.INFINITE:
            why = "it grows without bound with N"
        add(claim, largest, Verdict.AGREES if settled and not unbounded else Verdict.UNSETTLED, why)
    for claim in _claims(estimates):
        measured = measurement(estimates, claim.variable, **claim.labels)
        place = claim.variable, *claim.labels.values()
        if (doubt := cause(estimates, *place)) not in _SAID_IN_A_WARNING:
            verdict = judge(claim, measured, doubt, about(claim))
            add(claim, measured, verdict, reason(estimates, *place))
    columns = ["result", "quantity", "proven", "measured", "95% interval", "verdict", "notes"]
    return Table("verdicts", "The paper's results", columns, rows)


def unmeasured(table: Table) -> list[str]:
    """Say which results of a table of verdicts were measured nowhere, and why, in a line each."""
    rows = table.texts()
    results: dict[str, dict[str, None]] = {}
    seen = {(x["result"], x["quantity"]) for x in rows if x["verdict"] != Verdict.NOT_MEASURED}
    for row in rows:
        if (row["result"], row["quantity"]) not in seen and row["notes"]:
            ladder = next(
                (f" in {x}" for x in _REFINES.values() if f"in {x}" in row["quantity"]), ""
            )
            is_partly_seen = any(result == row["result"] for result, _ in seen)
            name = row["result"] + (ladder or f" ({row['quantity']})") * is_partly_seen
            results.setdefault(row["notes"], {})[name] = None
    return [f"{listed(list(names))}: {why}" for why, names in results.items()]


def was_stopped(estimates: xr.Dataset) -> bool:
    """Whether the stop has ended a path, so that means over the seeds end early."""
    return STOPPED in estimates.attrs["warning_codes"]


def _largest_mean(estimates: xr.Dataset, name: str) -> Measured:
    means = estimates.get("ensemble_mean_se", xr.DataArray(np.nan))
    if means.isnull().all() or was_stopped(estimates):
        return Measured(math.nan)
    pair = estimates[["ensemble_mean", "ensemble_mean_se"]].sel(observable=name)
    return measurement(at_largest(pair, pair.ensemble_mean), "ensemble_mean")


def measurement(estimates: xr.Dataset, name: str, **labels: Any) -> Measured:
    """One value with its error. Labels of dimensions that the variable lacks are ignored."""
    if name not in estimates.data_vars:  # a parameter may have the name of a newer variable
        return Measured(math.nan, math.nan)
    variables = estimates.variables
    # The labels are few, and a search among them is far quicker than xarray's indexes are.
    index = tuple(variables[x].values.tolist().index(labels[str(x)]) for x in variables[name].dims)
    return Measured(*(float(variables[key].values[index]) for key in (name, f"{name}_se")))
