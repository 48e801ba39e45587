"""The place where an analysis fills in its quantities, as far as the study meets their needs."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from ergowave.solver.basics.arrays import Floats
from ergowave.solver.basics.reasons import Reason

from ..estimators.orders import Fit
from .explanations import Explanations, Subject
from .quantity import Need, Quantity


class Results:
    """What is not filled in is NaN, and so is whatever has a need that is `unmet`.

    `drifting` has the reason for each observable that has no equilibrium of its own.
    """

    def __init__(
        self,
        coordinates: Mapping[str, Any],
        degrees: float,
        unmet: Mapping[Need, Reason],
        drifting: Mapping[str, Reason],
    ) -> None:
        self.coordinates, self.unmet, self.drifting = dict(coordinates), unmet, drifting
        self.arrays: dict[Quantity, Floats] = {}
        self.degrees = np.full(len(self.coordinates["observable"]), degrees)
        """The degrees of freedom in the errors of each observable's stationary means."""
        self.explanations: Explanations = {Subject(need): why for need, why in unmet.items()}
        for name, why in drifting.items():
            self.explanations[Subject(Need.EQUILIBRIUM, (name,))] = why

    def allows(self, quantity: Quantity, observable: int | None = None) -> bool:
        """Whether the study meets the quantity's needs, for that observable if one is given."""
        if any(need in self.unmet for need in quantity.needs):
            return False
        if observable is None or Need.EQUILIBRIUM not in quantity.needs:
            return True
        return self.coordinates["observable"][observable] not in self.drifting

    def reserve(self, *quantities: Quantity) -> None:
        """Give the dataset these variables, if only as NaN."""
        for quantity in quantities:
            if quantity not in self.arrays:
                shape = [len(self.coordinates[dim]) for dim in quantity.dimensions]
                self.arrays[quantity] = np.full((2, *shape), np.nan)

    def put(self, quantity: Quantity, value: Any, error: Any, **place: Any) -> None:
        """Fill in a value and its standard error, at the given indices of some dimensions."""
        self.reserve(quantity)
        if not self.allows(quantity):
            return
        array, has_bar = self.arrays[quantity], not self.unmet.keys() & quantity.bar_needs
        array[0, *_index(quantity, place)] = value
        array[1, *_index(quantity, place)] = error if has_bar else np.nan
        if "observable" in quantity.dimensions:
            for i in map(self.coordinates["observable"].index, self.drifting):
                if not self.allows(quantity, i):
                    array[:, *_index(quantity, {"observable": i})] = np.nan

    def put_fit(self, quantity: Quantity, fit: Fit, **place: int) -> None:
        self.put(quantity, fit.value, fit.error, **place)
        if fit.reason:
            self.explain(quantity, Reason(fit.cause, fit.reason), **place)

    def explain(self, quantity: Quantity, why: Reason, **place: int) -> None:
        """Say why a quantity, or a part of it, is missing or doubtful though its needs are met."""
        if self.allows(quantity, place.get("observable")):
            self.explanations[self._subject(quantity, place)] = why

    def explanation(self, quantity: Quantity, **place: int) -> Reason | None:
        return self.explanations.get(self._subject(quantity, place))

    def _subject(self, quantity: Quantity, place: Mapping[str, int]) -> Subject:
        labels = (self.coordinates[dim][place[dim]] for dim in quantity.dimensions if dim in place)
        return Subject(quantity.name, tuple(labels))

    def dataset(self, **coordinates: Any) -> xr.Dataset:
        """The quantities and their standard errors, with any further `coordinates`."""
        variables = {}
        for quantity, (values, errors) in self.arrays.items():
            name, dimensions = quantity.name, quantity.dimensions
            variables[name] = dimensions, values, {"long_name": quantity.meaning}
            variables[f"{name}_se"] = dimensions, errors, {"long_name": "standard error"}
        degrees = {"student_degrees": ("observable", self.degrees)}
        return xr.Dataset(variables, self.coordinates | degrees | coordinates)


def _index(quantity: Quantity, place: Mapping[str, Any]) -> tuple[Any, ...]:
    return tuple(place.get(dim, slice(None)) for dim in quantity.dimensions)
