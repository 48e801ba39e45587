"""What a run has found, and what its table means, in words."""

import math
from collections.abc import Iterator

import xarray as xr

from ergowave.solver.basics.errors import listed

from ..analysis.combination import ByPoint
from ..analysis.lookup import reason
from ..display.notation import step
from ..display.table import Measured, Table
from ..planning.scheme_cautions import bias_in_words
from ..study.points import Point, at_place, spread_over
from .measurements import is_stationary, leading_p, order_kinds, own_observables
from .rates import equation_of, from_first_start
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

_NAMED_POINTS = 3
"""The scheme and the orders of a swept study are told at so many points. The tables have all."""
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


def findings(by_point: ByPoint) -> list[str]:
    """The main results of a study, as sentences with standard errors."""
    if (alone := by_point.get(Point())) is not None:
        return [*_means(alone), *_events(alone), *_scheme(alone), *_orders(alone), *_in_time(alone)]
    found, points = list(_ranges(by_point)), list(from_first_start(by_point))
    schemes = [point for point in points if equation_of(point) == equation_of(points[0])]
    for point in spread_over(schemes if schemes[1:] else points, _NAMED_POINTS):
        own = by_point[point]
        if texts := [*_scheme(own), *_orders(own), *(() if points[1:] else _in_time(own))]:
            found.append(at_place(point, " ".join(texts)))
    return found


def _ranges(by_point: ByPoint) -> Iterator[str]:
    """For each leading observable, the least and the greatest of the points' means."""
    first = next(iter(by_point.values()))
    for name in ("energy", *own_observables(first)):
        by_time: dict[str, dict[Point, Measured]] = {}
        for point, estimates in by_point.items():
            when, mean = _mean(estimates, name)
            if math.isfinite(mean.value):
                by_time.setdefault(when, {})[point] = mean
        for when, means in by_time.items():
            ends = dict.fromkeys(pick(means, key=means.__getitem__) for pick in (min, max))
            texts = [f"{means[point]} at {point}" for point in ends]
            span = f"ranges from {' to '.join(texts)}" if texts[1:] else f"is {texts[0]}"
            if len(means) == len(by_point) > 1 and len(set(map(str, means.values()))) == 1:
                span = f"is {next(iter(means.values()))} at every point"
            yield f"{when}, the mean of {name} {span}, with {_cell(first)}."


def _mean(estimates: xr.Dataset, name: str) -> tuple[str, Measured]:
    """The reference cell's mean, in equilibrium or else at the last time, after words for which."""
    labels, last = {"observable": name, **_reference(estimates)}, estimates.attrs["horizon"]
    if is_stationary(estimates):
        return "In equilibrium", measurement(estimates, "expectation", **labels)
    return f"At t = {last:g}", measurement(estimates, "ensemble_mean", sampled_time=last, **labels)


def _cell(estimates: xr.Dataset) -> str:
    cell = _reference(estimates)
    return f"N = {cell['modes']} and τ = {step(cell['tau'])}"


def predicted_bias(estimates: xr.Dataset) -> dict[str, float]:
    """The share by which the step moves each leading observable's mean, where that is known."""
    names = "energy", *own_observables(estimates)
    shares = {name: measurement(estimates, "step_bias", observable=name).value for name in names}
    return {name: share for name, share in shares.items() if math.isfinite(share)}


def _scheme(estimates: xr.Dataset) -> Iterator[str]:
    name = (
        estimates.scheme.item() if "scheme" in estimates.coords else estimates.attrs.get("scheme")
    )
    if name:  # which a dataset that an earlier release saved does not have
        shares = predicted_bias(estimates)
        bias = f" By the Gaussian stand-in, its step {bias_in_words(shares)}." if shares else ""
        yield f"The scheme is {name}.{bias}"


def _reference(estimates: xr.Dataset) -> dict[str, float]:
    return {name: estimates[name].values[-1] for name in ("modes", "tau")}


def _means(estimates: xr.Dataset) -> Iterator[str]:
    for name in ("energy", *own_observables(estimates)):
        when, mean = _mean(estimates, name)
        if math.isfinite(mean.value):
            text = f"{when}, the mean of {name} is {mean}, at {_cell(estimates)}."
            if math.isfinite((limit := measurement(estimates, "limit", observable=name)).value):
                text += f" For the equation itself, it extrapolates to {limit}."
            yield text


def _events(estimates: xr.Dataset) -> Iterator[str]:
    last = estimates.attrs["horizon"]
    for name in estimates.event.values.tolist() if "event" in estimates.dims else ():
        labels = {"event": name, "sampled_time": last, **_reference(estimates)}
        time, share = (measurement(estimates, x, **labels) for x in ("mean_first_time", "survival"))
        if math.isfinite(time.value):
            yield f"The mean time until {name} first holds is {time}, at {_cell(estimates)}."
        elif math.isfinite(share.value):
            yield f"At t = {last:g}, a share of {share} of the paths has not yet met {name}."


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
