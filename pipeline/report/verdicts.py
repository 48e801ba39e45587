"""Each result of the paper, beside what was measured."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from ergowave.solver.assumptions import NEEDS
from ergowave.solver.observables import BUILT_IN
from ergowave.solver.schemes import scheme_named

from ..analysis.judgement import t_quantile
from ..analysis.results import reason
from ..store.manifest import Manifest
from .table import Entry, Measured, Table

_ONE_DIMENSIONAL = ("strong error", "Wasserstein error", "weak error", "law of large numbers")
_REFINES = {"tau": "τ", "modes": "1/λ_N"}


@dataclass(frozen=True)
class Claim:
    """That `sign` times a variable is at least `bound`; with a bound of 0, that it is positive."""

    result: str
    what: str
    variable: str
    labels: dict[str, Any]
    proven: str
    bound: float = math.nan
    sign: int = 1


def _claims(estimates: xr.Dataset) -> Iterator[Claim]:
    own = [name for name in estimates.observable.values.tolist() if name not in BUILT_IN]
    powers, cell = estimates.p.values.tolist(), {d: estimates[d].values[-1] for d in _REFINES}
    energy = {"observable": "energy"}
    yield Claim("contraction", "rate", "contraction_rate", cell, "> 0", 0)
    yield Claim("ergodicity", "rate of the mean energy", "relaxation_rate", energy, "> 0", 0)
    for p in powers:
        yield Claim("ergodicity", f"rate of W_{p:g}", "equilibrium_rate", {"p": p}, "> 0", 0)
    yield Claim("Hölder continuity", "exponent", "holder_exponent", {}, "≥ 1/2", 0.5)
    for result, variable in (
        ("strong error", "strong_order"),
        ("Wasserstein error", "wasserstein_order"),
    ):
        for refine, symbol in _REFINES.items():
            for p in powers:
                labels = {"refine": refine, "p": p}
                yield Claim(result, f"order in {symbol}, p = {p:g}", variable, labels, "≥ 1/2", 0.5)
        if variable == "strong_order":
            yield Claim(result, "power of t", "strong_growth", {"p": powers[-1]}, "≤ 3", -3, -1)
    for refine, symbol in _REFINES.items():
        for name in ("energy", "norm", *own):
            labels = {"refine": refine, "observable": name}
            proven = ("≥ γ/2", math.nan) if name in own else ("≥ 1/2", 0.5)
            yield Claim("weak error", f"order in {symbol}, {name}", "weak_order", labels, *proven)
    for name in ("energy", *own):
        labels = {"observable": name}
        yield Claim(
            "law of large numbers", f"power of t, {name}", "lln_order", labels, "≤ −1/2", 0.5, -1
        )


def coverage(result: str, manifest: Manifest, dimension: int) -> tuple[bool, str]:
    """Whether the paper has this result for such a study, and any reservation."""
    if not scheme_named(manifest.study.solver.scheme).proven:
        return False, "proven for backward Euler only"
    if manifest.has_reaction:
        return False, "not proven with a reaction term"
    if dimension > 1 and result in _ONE_DIMENSIONAL:
        return False, "proven in one dimension only"
    doubts = [
        f"needs assumption {a.number}, which {'fails' if a.verdict == 'fails' else 'is undecided'}"
        for a in manifest.assumptions
        if a.number in NEEDS[result] and a.verdict != "holds"
    ]
    return True, "; ".join(doubts)


def verdicts(estimates: xr.Dataset, manifest: Manifest, dimension: int) -> Table:
    quantile = t_quantile(max(estimates.attrs["degrees_of_freedom"], 1))
    rows: list[list[Entry]] = []

    def add(claim: Claim, measured: Measured, verdict: str, why: str) -> None:
        covered, reservation = coverage(claim.result, manifest, dimension)
        low, high = (measured.value + side * quantile * measured.error for side in (-1, 1))
        interval = f"[{low:.3g}, {high:.3g}]" if math.isfinite(low) else "–"
        known = math.isfinite(measured.value)
        verdict = (verdict if covered else "") if known else "not measured"
        notes = "; ".join(filter(None, [why, reservation if known else ""]))
        proven = claim.proven if covered else "–"
        rows.append([claim.result, claim.what, proven, measured, interval, verdict, notes])

    drifting = any("burn-in" in text or "balance" in text for text in estimates.attrs["warnings"])
    for name, space in (("energy", "H¹"), ("h2", "H²")):
        claim = Claim("moment bounds", f"largest mean of |X|² in {space}", "", {}, "finite")
        verdict = (
            "unsettled" if drifting or not np.isfinite(estimates.expectation).any() else "agrees"
        )
        largest = _largest_mean(estimates, name)
        add(claim, largest, verdict, "it needs two seeds or more" * math.isnan(largest.value))
    for claim in _claims(estimates):
        measured = measurement(estimates, claim.variable, **claim.labels)
        low, high = (claim.sign * measured.value + s * quantile * measured.error for s in (-1, 1))
        verdict = (
            "better" if low > claim.bound else "agrees" if high >= claim.bound else "falls short"
        )
        if claim.bound == 0:
            verdict = "agrees" if low > 0 else "not seen"
        why = reason(estimates, claim.variable, *claim.labels.values())
        verdict = "unsettled" if why and verdict == "falls short" else verdict
        add(claim, measured, "" if math.isnan(claim.bound) else verdict, why)
    columns = ["result", "quantity", "proven", "measured", "95% interval", "verdict", "notes"]
    return Table("verdicts", "The paper's results", columns, rows)


def _largest_mean(estimates: xr.Dataset, name: str) -> Measured:
    means = estimates.get("ensemble_mean_se", xr.DataArray(np.nan))
    if means.isnull().all():
        return Measured(math.nan)
    pair = estimates[["ensemble_mean", "ensemble_mean_se"]].sel(observable=name)
    return measurement(pair.isel(pair.ensemble_mean.argmax(...)), "ensemble_mean")


def measurement(estimates: xr.Dataset, name: str, **labels: Any) -> Measured:
    """One value with its error. Labels of dimensions that the variable lacks are ignored."""
    if name not in estimates:
        return Measured(math.nan, math.nan)
    index = tuple(
        estimates.indexes[dim].get_loc(labels[str(dim)]) for dim in estimates.variables[name].dims
    )
    return Measured(
        *(float(estimates.variables[key].values[index]) for key in (name, f"{name}_se"))
    )
