"""A place to fill in the variables of an analysis, and what is read back from them."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from ..estimators.orders import UNAVAILABLE, Fit
from ..estimators.sample import t_quantile
from ..study.points import Point
from ..study.reserved import VARIABLES

_AT_FIXED_TIMES = ("ensemble_mean", "sampled_", "strong_", "lln_error", "lln_moment")
_FROM_THE_SECOND_START = ("contraction", "relaxation", "equilibrium")
_NEED_NO_EQUILIBRIUM = ("ensemble_mean", "strong_", "sampled_strong", "contraction")
BRACKET = ("wasserstein_lower", "wasserstein_upper", "same_noise_distance")
ALWAYS = ("expectation", "weak_error", *BRACKET)


class Results:
    """Every variable comes with `<name>_se`. What is not filled in is NaN."""

    def __init__(self, coordinates: Mapping[str, Any], degrees: float) -> None:
        self.coordinates = dict(coordinates)
        self.arrays: dict[str, Any] = {}
        self.reasons: dict[str, tuple[str, str]] = {}
        """A cause and a text, by the key of what is missing or doubtful."""
        self.degrees = np.full(len(self.coordinates["observable"]), degrees)
        """Of freedom, in the errors of each observable's stationary means."""
        for name in ALWAYS:
            self[name]

    def __getitem__(self, name: str) -> Any:
        """The values and, behind them, the errors."""
        if name not in self.arrays:
            shape = [len(self.coordinates[dim]) for dim in VARIABLES[name][0].split()]
            self.arrays[name] = np.full((2, *shape), np.nan)
        return self.arrays[name]

    def put(self, name: str, value: Any, error: Any, **place: int) -> None:
        index = tuple(place.get(dim, slice(None)) for dim in VARIABLES[name][0].split())
        self[name][(0, *index)], self[name][(1, *index)] = value, error

    def put_fit(self, name: str, fit: Fit, *, sign: int = 1, **place: int) -> None:
        self.put(name, sign * fit.value, fit.error, **place)
        if fit.reason:
            self.explain(name, fit.cause, fit.reason, **place)

    def _key(self, name: str, place: Mapping[str, int]) -> str:
        dimensions = VARIABLES[name][0].split() if place else []
        return reason_key(name, *(self.coordinates[d][place[d]] for d in dimensions if d in place))

    def explain(self, name: str, cause: str, text: str, **place: int) -> None:
        """Say why a variable, a part of it, or "all" is missing or doubtful."""
        self.reasons[self._key(name, place)] = cause, text

    def withdraw(self, name: str, cause: str, text: str, **place: int) -> None:
        """Take back a variable or a part of it, with all that was said of it."""
        if name in self.arrays:
            self.put(name, np.nan, np.nan, **place)
        label = [str(self.coordinates[dim][index]) for dim, index in place.items()]
        for key in [key for key in self.reasons if key.startswith(f"{name}[")]:
            if not label or key.endswith((f"[{label[0]}]", f", {label[0]}]")):
                self.reasons[key] = cause, text
        self.explain(name, cause, text, **place)

    def explanation(self, name: str, **place: int) -> tuple[str, str] | None:
        return self.reasons.get(self._key(name, place))

    def lacks(self, names: list[str], text: str) -> None:
        for name in names:
            self.explain(name, UNAVAILABLE, text)

    def dataset(self) -> xr.Dataset:
        variables = {}
        for name, (values, errors) in self.arrays.items():
            dimensions, meaning = VARIABLES[name]
            variables[name] = dimensions.split(), values, {"long_name": meaning}
            variables[f"{name}_se"] = dimensions.split(), errors, {"long_name": "standard error"}
        degrees = {"student_degrees": ("observable", self.degrees)}
        return xr.Dataset(variables, self.coordinates | degrees)


def at_largest(estimates: xr.Dataset, scores: xr.DataArray) -> xr.Dataset:
    place = np.unravel_index(np.nanargmax(scores.values), scores.shape)
    return estimates.isel(dict(zip(scores.dims, map(int, place), strict=True)))


def reason_key(name: str, *labels: Any) -> str:
    shown = ", ".join(f"{label:g}" if isinstance(label, float) else str(label) for label in labels)
    return f"{name}[{shown}]" if labels else name


def swept_keys(estimates: xr.Dataset) -> list[str]:
    return [
        key
        for key in np.atleast_1d(estimates.attrs.get("swept", [])).tolist()
        if key in estimates.coords
    ]


def point_of(estimates: xr.Dataset) -> Point:
    """As far as it has been selected."""
    chosen = [key for key in swept_keys(estimates) if not estimates[key].ndim]
    return Point(tuple((key, estimates[key].item()) for key in chosen))


def _explanation(estimates: xr.Dataset, name: str, labels: tuple[Any, ...]) -> tuple[str, str]:
    # netCDF gives a list of one text back as that text.
    codes, lines = (np.atleast_1d(estimates.attrs[key]) for key in ("reason_codes", "reasons"))
    entries = list(zip(codes.tolist(), lines.tolist(), strict=True))
    point = point_of(estimates)
    keys = [reason_key(name, *labels), name]
    for key in keys if name.startswith(_NEED_NO_EQUILIBRIUM) else [*keys, "all"]:
        key = f"{key} at {point}" if point else key
        for code, line in entries:
            if line.startswith(f"{key}: "):
                return code, line.removeprefix(f"{key}: ")
    return "", ""


def reason(estimates: xr.Dataset, name: str, *labels: Any) -> str:
    """Why a value is missing or doubtful, if the analysis said so."""
    return _explanation(estimates, name, labels)[1]


def cause(estimates: xr.Dataset, name: str, *labels: Any) -> str:
    """The same as one word."""
    return _explanation(estimates, name, labels)[0]


def student_factor(estimates: xr.Dataset, name: str, probability: float = 0.975) -> float:
    """By which to multiply a variable's error. Select the observable first, if it has one."""
    if name.startswith(_FROM_THE_SECOND_START):
        degrees = estimates.attrs.get("contraction_seeds", 0) - 1
    elif name.startswith(_AT_FIXED_TIMES):
        degrees = estimates.attrs.get("seeds", 0) - 1
    elif "student_degrees" in estimates.coords and not estimates.student_degrees.ndim:
        degrees = float(estimates.student_degrees)
    else:
        degrees = -1
    if degrees < 0:
        degrees = estimates.attrs.get("degrees_of_freedom", np.inf)
    return t_quantile(max(degrees, 1), probability)
