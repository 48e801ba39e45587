"""Events and peaks over the steps of one record, in NumPy."""

import numpy as np

from ..basics.arrays import Flags, Floats
from ..problem.model import Model
from .interface import Results


class Lookout:
    """It is given the (seed, column) values of `model.evaluated`, first those at the start."""

    def __init__(self, model: Model, values: Floats) -> None:
        watch, first = model.watch, len(model.observables.names)
        self._events = slice(first, first + len(watch.events.names))
        self._peaks = slice(self._events.stop, self._events.stop + len(watch.peaks.names))
        self._stops, self._held = watch.stops, self._holding(values, self._events)
        self._begun, self._met = np.zeros(self._held.shape), np.full(self._held.shape, np.inf)
        self._peak = np.full(values[:, self._peaks].shape, -np.inf)

    @staticmethod
    def _holding(values: Floats, columns: slice) -> Flags:
        """Nothing holds on a path whose energy, the first column, is not finite."""
        return np.asarray((np.abs(values[:, columns]) > 0) & np.isfinite(values[:, :1]))

    def note(self, values: Floats, number: int) -> Flags:
        """Take in the values after a step, and return which seeds meet the stop there."""
        holds = self._holding(values, self._events)
        self._begun += holds & ~self._held
        self._met[holds & np.isinf(self._met)], self._held = number, holds
        alive = np.isfinite(values[:, :1])
        self._peak = np.where(alive, np.maximum(self._peak, values[:, self._peaks]), self._peak)
        return np.asarray(self._holding(values, slice(-1, None)).ravel() & self._stops)

    @property
    def results(self) -> Results:
        found = {"begun": self._begun, "met": self._met, "peak": self._peak}
        return {name: array for name, array in found.items() if array.size}
