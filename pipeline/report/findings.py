"""What a run has found, and what its table means, in words."""

import math
from collections.abc import Iterator

import xarray as xr

from ergowave.solver.basics.errors import listed

from ..analysis.lookup import reason
from ..display.table import Table
from .drawing import step
from .measurements import is_stationary, leading_p, order_kinds, own_observables
from .verdicts import measurement

_COLUMNS = {
    "energy": "The energy is its mean in equilibrium, with N modes and the time step τ.",
    "weak error": "The weak error is that mean less the reference cell's.",
    "Wasserstein": "The Wasserstein distance between the two cells' equilibrium laws lies "
    "between its two bounds.",
    "LLN error": "The LLN error is how far one path's time average typically is from the mean.",
    "LLN, effective": "The effective samples are the independent states that the path is worth.",
    "strong error": "The strong error is the distance to the reference path, on the same noise.",
}
_ERRORS = {
    "Wasserstein": "the Wasserstein distance",
    "weak": "the energy's weak error",
    "strong": "the strong error",
}
_WAYS = {"tau": "As τ falls, the order in τ", "modes": "As N grows, the order in 1/λ_N"}

_CLEAR = 2
"""A contraction is reported if its rate is so many standard errors above 0: about its 95%
interval."""


def legend(summary: Table) -> list[str]:
    """Explain the columns of a summary table, in a list of one paragraph or of none."""
    found = [
        text
        for start, text in _COLUMNS.items()
        if any(column.startswith(start) for column in summary.columns)
    ]
    return [" ".join(found)] if found else []


def findings(estimates: xr.Dataset) -> list[str]:
    """The main results at one point of a study, as sentences with standard errors."""
    return [*_means(estimates), *_orders(estimates), *_in_time(estimates)]


def _reference(estimates: xr.Dataset) -> dict[str, float]:
    return {name: estimates[name].values[-1] for name in ("modes", "tau")}


def _means(estimates: xr.Dataset) -> Iterator[str]:
    cell, last = _reference(estimates), estimates.attrs["horizon"]
    where = f"at N = {cell['modes']} and τ = {step(cell['tau'])}"
    for name in ("energy", *own_observables(estimates)):
        if not is_stationary(estimates):
            mean = measurement(
                estimates, "ensemble_mean", observable=name, sampled_time=last, **cell
            )
            if math.isfinite(mean.value):
                yield f"At t = {last:g}, the mean of {name} is {mean}, {where}."
            continue
        mean, limit = (
            measurement(estimates, key, observable=name, **cell) for key in ("expectation", "limit")
        )
        if math.isfinite(mean.value):
            text = f"In equilibrium, the mean of {name} is {mean}, {where}."
            if math.isfinite(limit.value):
                text += f" For the equation itself, it extrapolates to {limit}."
            yield text


def _orders(estimates: xr.Dataset) -> Iterator[str]:
    labels = {"observable": "energy", "p": leading_p(estimates)}
    known: dict[str, list[str]] = {}
    for refine, _, kind, item in order_kinds(estimates):
        name = f"{kind.lower()}_order"
        if math.isfinite((fit := measurement(estimates, name, refine=refine, **labels)).value):
            doubt = " (unsettled)" if reason(estimates, name, refine, item) else ""
            known.setdefault(refine, []).append(f"{fit}{doubt} for {_ERRORS[kind]}")
    for refine, texts in known.items():
        yield f"{_WAYS[refine]} is {listed(texts)}."


def _in_time(estimates: xr.Dataset) -> Iterator[str]:
    cell = _reference(estimates)
    power, rate = (
        measurement(estimates, name, observable="energy", **cell)
        for name in ("lln_order", "contraction_rate")
    )
    if math.isfinite(power.value):
        yield (
            f"The error of one path's time average goes like t to the power {power}. By the law "
            "of large numbers, that tends to −1/2."
        )
    if rate.value > _CLEAR * rate.error:
        yield f"Two starts on the same noise come together like exp(−rt), with r = {rate}."
