"""What is known of the equation behind some data, from the facts that `open_paths` noted."""

import logging
import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from ..estimators.judgement import NOTICEABLE
from ..estimators.scope import MANY_SEEDS, Scope
from ..store import noted_facts
from ..store.label_index import coordinates_of
from ..store.noted_facts import NotedFacts
from .alignment import time_of

Data = xr.DataArray | xr.Dataset

_NOTHING = xr.DataArray(False)


def warn(text: str) -> None:
    logging.getLogger("ergowave").warning(text)


@dataclass(frozen=True)
class Origin:
    """Some data, with the points that they may come from. Data from elsewhere have none.

    Several points remain if the data span a sweep, or have lost their labels. What holds at only
    some of them then takes no value away.
    """

    data: Data
    points: list[NotedFacts]

    @classmethod
    def of(cls, data: Data) -> "Origin":
        attributes = data[time_of(data)].attrs
        if noted_facts.ATTRIBUTE not in attributes:
            return cls(data, _without_record(data, attributes))
        points = noted_facts.from_text(attributes[noted_facts.ATTRIBUTE])
        keys = [key for key in points[0].labels if key in data.coords]
        labels = {key: set(np.ravel(data[key]).tolist()) for key in keys}
        chosen = [point for point in points if all(point.labels[k] in labels[k] for k in keys)]
        return cls(data, chosen or points)

    def everywhere(self, holds: Callable[[NotedFacts], bool]) -> bool:
        return bool(self.points) and all(map(holds, self.points))

    def _observables(self, names: Callable[[NotedFacts], list[str]]) -> xr.DataArray:
        """Where the data are of an observable that has one of these names at every point."""
        if "observable" not in self.data.coords or not self.points:
            return _NOTHING
        shared = set.intersection(*(set(names(point)) for point in self.points))
        return self.data["observable"].isin(list(shared)).reset_coords(drop=True)

    @property
    def drifts(self) -> xr.DataArray:
        """Where the data depend on a constant mode that wanders off, as far as can be told."""
        if self._is_u and self.everywhere(lambda point: point.has_free_mode):
            return (self.data["mode"] == 1).reset_coords(drop=True)
        return self._observables(lambda point: point.drifting)

    @property
    def _is_u(self) -> bool:
        is_u = isinstance(self.data, xr.Dataset) or self.data.name == "u"
        return is_u and "mode" in self.data.coords

    @property
    def may_drift_unseen(self) -> bool:
        """Whether there is a free mode, and no telling if the data depend on it."""
        is_v = isinstance(self.data, xr.DataArray) and self.data.name == "v"
        is_told = is_v or self._is_u or "observable" in self.data.coords
        return not is_told and any(point.has_free_mode for point in self.points)

    @property
    def is_heavy(self) -> xr.DataArray:
        """Where the data are of an observable that has no variance."""
        return self._observables(lambda point: point.heavy_tailed)

    @property
    def varies(self) -> xr.DataArray:
        """Where a lack of spread would be chance: everywhere but in the constants of a cell."""
        found = ~_NOTHING
        if self.points and {"observable", "modes"} <= self.data.coords.keys():
            shared = set.intersection(*({*map(tuple, point.constant)} for point in self.points))
            is_constant = np.vectorize(lambda *pair: pair in shared, otypes=[bool])
            found = ~xr.apply_ufunc(is_constant, self._labels("modes"), self._labels("observable"))
        return found

    @property
    def relaxation_in_cells(self) -> xr.DataArray:
        """The scheme's own relaxation time in the data's cells, or 0 where that is unknown.

        Data that have lost their N or τ get the longest of the cells that they may come from.
        """
        found = xr.DataArray(0.0)
        keys = [key for key in ("modes", "tau") if key in self.data.coords]
        times: dict[tuple[float, ...], float] = {}
        for point in self.points:
            for modes, tau, time in point.relaxation_in_cells:
                cell = tuple({"modes": modes, "tau": tau}[key] for key in keys)
                times[cell] = max(time, times.get(cell, 0.0))
        if not keys:
            return found + times.get((), 0.0)
        look_up = np.vectorize(lambda *cell: times.get(cell, 0.0), otypes=[float])
        return found + xr.apply_ufunc(look_up, *(self._labels(key) for key in keys))  # type: ignore[no-any-return]

    def _labels(self, key: str) -> xr.DataArray:
        return self.data[key].reset_coords(drop=True)


def _without_record(data: Data, attributes: dict[Hashable, Any]) -> list[NotedFacts]:
    """The little that paths of an earlier release carry, as they come from a netCDF file."""
    relaxation, period = (
        np.ravel(data.coords[name] if name in data.coords else attributes.get(name, []))
        for name in ("relaxation_time", "wave_period")
    )
    if not relaxation.size:
        return []
    drifting = []
    if "drifts" in data.coords and "observable" in data.coords:
        drifts, names = xr.broadcast(data["drifts"], data["observable"])
        drifting = np.unique(names.values[drifts.values.astype(bool)]).tolist()
    slowest, is_free = float(relaxation.max()), bool(attributes.get("free_mode"))
    shortest = float(period.min(initial=math.inf))
    return [NotedFacts(slowest, shortest, math.isfinite(slowest), is_free, drifting)]


class Known:
    """What is known of all the sides of a statistic together, whatever their order."""

    def __init__(self, *sides: Data) -> None:
        self.origins = list(map(Origin.of, sides))
        self.points = [point for origin in self.origins for point in origin.points]

    @property
    def lacks_equilibrium(self) -> bool:
        return any(each.everywhere(lambda p: not p.has_equilibrium) for each in self.origins)

    @property
    def lacks_noise(self) -> bool:
        return all(each.everywhere(lambda point: not point.has_noise) for each in self.origins)

    @property
    def has_no_law(self) -> xr.DataArray:
        """Where some side has no stationary law."""
        found = xr.DataArray(self.lacks_equilibrium)
        for origin in self.origins:
            found = found | origin.drifts
        return found

    @property
    def relaxation_time(self) -> float | None:
        """The longest of the points that have an equilibrium, if any is known."""
        return max((p.relaxation_time for p in self.points if p.has_equilibrium), default=None)

    @property
    def forgetting_time(self) -> xr.DataArray:
        """In each cell, the longer of the equation's relaxation time and the scheme's.

        It is infinite where the scheme is unstable, and 0 if nothing is known.
        """
        found = xr.DataArray(self.relaxation_time or 0.0)
        for origin in self.origins:
            own = origin.relaxation_in_cells
            found, own = xr.align(found, own, join="inner")
            found = found.where(found > own, own)
        return found

    @property
    def wave_period(self) -> float:
        return min((point.wave_period for point in self.points), default=math.inf)

    def mean_count(self, data: xr.DataArray) -> int:
        """How many means share the chance of a false alarm: a run's, or the data's if more."""
        apart = {"seed", time_of(data), *(key for point in self.points for key in point.labels)}
        own = math.prod(size for name, size in data.sizes.items() if name not in apart)
        return max([own, *(point.mean_count for point in self.points)])

    def scope(self, data: Data, **rest: Any) -> Scope:
        """The scope of data after the burn-in, whose entries count from 1.

        Without a relaxation time, the data's own memory decides.
        """
        times = data[time_of(data)]
        interval = float(np.diff(times).mean()) if times.size > 1 else 1.0
        relaxation = self.relaxation_time or interval
        return Scope(0, times.size, 1, interval, data.sizes["seed"], relaxation, **rest)

    def foreseen(self, data: Data) -> dict[str, xr.DataArray]:
        """Where each caution holds that can be told without reading the data after the burn-in."""
        scope = self.scope(data)
        return {
            "unstable": self.forgetting_time == math.inf,
            "burn-in": self._burn_in_needed(data) > float(data[time_of(data)][0]),
            "few-seeds": xr.DataArray(scope.seeds < MANY_SEEDS and not scope.along_time),
        }

    def _burn_in_needed(self, data: Data) -> xr.DataArray:
        """The burn-in after which a start that is one standard deviation off is not noticeable."""
        scope, time = self.scope(data), self.forgetting_time
        time = time.where(time < math.inf, 0)
        # The start's share in the mean, against a standard error; both relative to the spread.
        weight = (scope.seeds * (time / scope.length).clip(max=1)) ** 0.5
        return time * np.log((weight / NOTICEABLE).clip(min=1))

    def announce(self, data: Data) -> None:
        """Log what can be foreseen of the data after the burn-in, once for all their points."""
        if self.lacks_equilibrium:
            warn(
                "The equation has no invariant measure, so there is nothing stationary to estimate."
            )
            return
        if not all(point.has_equilibrium for point in self.points):
            warn("At some points the equation has no invariant measure, and there is no mean.")
        if any(origin.may_drift_unseen for origin in self.origins):
            warn(
                "The constant mode of u wanders off. If these data depend on it, they have no mean."
            )
        foreseen = self.foreseen(data)
        if foreseen["unstable"].any():
            warn("The scheme is not stable in some cell, which has no equilibrium.")
        if foreseen["burn-in"].any():
            needed = float(self._burn_in_needed(data).max())
            warn(f"The start may still shift this estimate. Use burn_in = {needed:.2g} or more.")
        elif foreseen["few-seeds"]:
            seeds = data.sizes["seed"]
            warn(f"Error bars rest on {seeds} short path(s); add seeds, or run longer.")


def point_by_point(function: Callable[..., xr.Dataset], sides: Sequence[Any]) -> xr.Dataset:
    """Apply a statistic to each point of a sweep by itself, so that it gives what it would alone.

    A list along which the facts do not change is left whole.
    """
    for origin in map(Origin.of, sides):
        if dimension := _across_points(origin):
            others = {name for side in sides for name in side.dims} - {dimension}
            sides = xr.align(*sides, join="inner", exclude=others, copy=False)
            along = next(side[dimension] for side in sides if dimension in side.dims)
            pieces = [
                point_by_point(function, [_at(side, dimension, place) for side in sides])
                for place in range(along.size)
            ]
            whole = xr.concat(pieces, dimension, "all", "minimal", "override", join="exact")
            if dimension in origin.points[0].labels and dimension in along.coords:
                return whole.assign_coords(coordinates_of({str(dimension): along.values.tolist()}))
            return whole
    return function(*sides)


def _across_points(origin: Origin) -> Hashable | None:
    """A dimension along which the facts change: a list's own, or one that it was stacked into."""
    data = origin.data
    for key in origin.points[0].labels if origin.points else ():
        if key in data.coords and _differ_along(key, origin.points):
            for dimension, size in data[key].sizes.items():
                if size > 1 and dimension not in ("seed", time_of(data)):
                    return dimension
    return None


def _at(data: Data, dimension: Hashable, place: int) -> Data:
    return data.isel({dimension: [place]}, missing_dims="ignore")


def _differ_along(key: str, points: list[NotedFacts]) -> bool:
    seen: dict[Any, Any] = {}
    for point in points:
        others = tuple(label for name, label in point.labels.items() if name != key)
        facts = vars(point) | {"labels": None}
        if seen.setdefault(others, facts) != facts:
            return True
    return False
