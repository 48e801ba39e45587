"""What the report and the figures read back from a dataset of estimates."""

from typing import Any

import numpy as np
import xarray as xr

from ergowave.solver.basics.reasons import Reason

from ..estimators.sample import t_quantile
from ..study.points import Point
from .explanations import Subject, first_explanation
from .quantities import QUANTITIES
from .quantity import Degrees, Need

_SEED_COUNTS = {Degrees.SEEDS: "seeds", Degrees.SECOND_START: "contraction_seeds"}
"""The attributes that count those seeds."""


def at_largest(estimates: xr.Dataset, scores: xr.DataArray | xr.Variable) -> xr.Dataset:
    """The estimates at the place of the largest score."""
    place = np.unravel_index(np.nanargmax(scores.values), scores.shape)
    return estimates.isel(dict(zip(scores.dims, map(int, place), strict=True)))


def swept_keys(estimates: xr.Dataset) -> list[str]:
    """The study's lists that the dataset still has, as dimensions or as selected labels."""
    keys = np.atleast_1d(estimates.attrs.get("swept", [])).tolist()
    return [key for key in keys if key in estimates.coords]


def point_of(estimates: xr.Dataset) -> Point:
    """The point of a sweep, as far as it has been selected."""
    chosen = [key for key in swept_keys(estimates) if not estimates[key].ndim]
    return Point(tuple((key, estimates[key].item()) for key in chosen))


def explanation(estimates: xr.Dataset, name: str, *labels: Any) -> Reason | None:
    """Why a quantity is missing or doubtful at these labels of its first dimensions, if it is."""
    quantity, point = QUANTITIES[name], point_of(estimates)
    subjects = [Subject(need, (), point) for need in quantity.needs]
    by_dimension = dict(zip(quantity.dimensions, labels, strict=False))
    if Need.EQUILIBRIUM in quantity.needs and "observable" in by_dimension:
        subjects.append(Subject(Need.EQUILIBRIUM, (by_dimension["observable"],), point))
    subjects += [Subject(name, labels, point), Subject(name, (), point)]
    subjects += [Subject(need, (), point) for need in quantity.bar_needs]
    return first_explanation(estimates, subjects)


def reason(estimates: xr.Dataset, name: str, *labels: Any) -> str:
    """The text of that `explanation`, or nothing."""
    return why.text if (why := explanation(estimates, name, *labels)) else ""


def cause(estimates: xr.Dataset, name: str, *labels: Any) -> str:
    """The code of that `explanation`, or nothing."""
    return why.code if (why := explanation(estimates, name, *labels)) else ""


def student_factor(estimates: xr.Dataset, name: str, probability: float = 0.975) -> float:
    """The factor that makes an interval of a quantity's error. Select its observable first."""
    degrees = -1.0
    if count := _SEED_COUNTS.get(QUANTITIES[name].degrees):
        degrees = estimates.attrs.get(count, 0) - 1
    elif "student_degrees" in estimates.coords and not estimates.student_degrees.ndim:
        degrees = float(estimates.student_degrees)
    if degrees < 0:
        degrees = estimates.attrs.get("degrees_of_freedom", np.inf)
    return t_quantile(max(degrees, 1), probability)
