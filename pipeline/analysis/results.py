"""The variables of an analysis: their names, dimensions and meanings, and a place to fill them."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from .orders import UNAVAILABLE, Fit
from .sample import t_quantile

_CELL = "modes tau"
VARIABLES = {
    "expectation": (f"observable {_CELL}", "mean over all steps after the burn-in"),
    "weak_error": (f"observable {_CELL}", "expectation, less that of the reference cell"),
    "wasserstein_lower": (f"p {_CELL}", "lower bound on W_p to the reference cell's measure"),
    "wasserstein_upper": (f"p {_CELL}", "upper bound on W_p to the reference cell's measure"),
    "same_noise_distance": (f"p {_CELL}", "L^p distance to the reference path, in equilibrium"),
    "asymptotic_variance": (f"observable {_CELL}", "t times the variance of a time average"),
    "autocorrelation_time": (f"observable {_CELL}", "asymptotic variance over variance"),
    "effective_sample_size": (f"observable {_CELL}", "independent samples of equal worth"),
    "energy_balance": (_CELL, "mean dissipation over Tr Q_N; 1 in equilibrium"),
    "burn_in_drift": (_CELL, "mean energy after the burn-in: second half less first"),
    "burn_in_bias": (f"observable {_CELL}", "what the start may still add to the expectation"),
    "integral_bias": ("observable modes", "an integral on its grid, less that on a much finer one"),
    "ensemble_mean": (f"observable {_CELL} sampled_time", "mean over seeds"),
    "sampled_lln_error": (f"observable {_CELL} sampled_time", "lln_error at some times"),
    "sampled_strong_error": (f"p {_CELL} sampled_snapshot", "strong_error at some times"),
    "mean_square_increment": ("lag", "E |X(t + lag) - X(t)|² in the reference cell"),
    "quadrature_distance": ("modes", "distance to the path on twice the quadrature"),
    "quadrature_shift": ("observable modes", "change of a time average on twice the quadrature"),
    "contraction": (f"{_CELL} sampled_snapshot", "root mean square distance between two starts"),
    "contraction_rate": (_CELL, "rate at which that distance falls"),
    "relaxation": ("observable elapsed", "E φ(X_t) - μ(φ) from the second start"),
    "relaxation_rate": ("observable", "rate at which that falls"),
    "equilibrium_lower": ("p elapsed_snapshot", "lower bound on W_p to equilibrium"),
    "equilibrium_upper": ("p elapsed_snapshot", "upper bound on W_p to equilibrium"),
    "equilibrium_rate": ("p", "rate at which the upper bound falls"),
    "weak_order": ("refine observable", "order of the weak error in τ, or in 1/λ_N"),
    "wasserstein_order": ("refine p", "order of the upper bound on W_p"),
    "strong_order": ("refine p", "order of the strong error at the last time"),
    "weak_step": (f"refine observable {_CELL}", "expectation, less that of the next finer cell"),
    "wasserstein_step": (f"refine p {_CELL}", "upper bound on W_p to the next finer cell"),
    "strong_step": (f"refine p {_CELL}", "last strong error against the next finer cell"),
    "weak_step_fit": (f"refine observable {_CELL}", "weak_step, as weak_order fits it"),
    "wasserstein_step_fit": (f"refine p {_CELL}", "wasserstein_step, as its order fits it"),
    "strong_step_fit": (f"refine p {_CELL}", "strong_step, as strong_order fits it"),
    "strong_growth": ("p", "power of t with which the strong error of the largest τ grows"),
    "lln_order": ("observable", "power of t with which a time average's error falls"),
    "lln_moment_error": ("moment observable sampled_time", "L^moment error, in the reference cell"),
    "lln_moment_order": ("moment observable", "power of t with which that falls"),
    "lln_skewness": ("observable", "of time averages after the burn-in; 0 in the normal limit"),
    "lln_kurtosis": ("observable", "their excess kurtosis; 0 in the normal limit"),
    "holder_exponent": ("", "Hölder exponent of paths in mean square"),
    "reference_weak_error": ("refine observable", "what the reference cell still lacks"),
    "reference_distance": ("refine p", "estimated upper bound on its distance to the limit"),
    "limit": ("observable", "μ(φ) of the equation, extrapolated"),
    "exact_expectation": (f"observable {_CELL}", "closed form, if the equation is linear"),
    "exact_weak_error": (f"observable {_CELL}", "closed form, if the equation is linear"),
    "exact_wasserstein": (_CELL, "W_2 to the reference cell, if it is linear"),
    "exact_same_noise_distance": (_CELL, "same_noise_distance at p = 2, if it is linear"),
    "exact_limit": ("observable", "μ(φ) of the equation, if it is linear"),
}
EXTRA_COORDINATES = ("seeds_used", "largest_eigenvalue", "student_degrees")
_AT_FIXED_TIMES = ("ensemble_mean", "sampled_", "strong_", "lln_error", "lln_moment")
_FROM_THE_SECOND_START = ("contraction", "relaxation", "equilibrium")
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


def _explanation(estimates: xr.Dataset, name: str, labels: tuple[Any, ...]) -> tuple[str, str]:
    # netCDF gives a list of one text back as that text.
    codes, lines = (np.atleast_1d(estimates.attrs[key]) for key in ("reason_codes", "reasons"))
    entries = list(zip(codes.tolist(), lines.tolist(), strict=True))
    for key in (reason_key(name, *labels), name, "all"):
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
