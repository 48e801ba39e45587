"""The errors of a convergence study, level by level, as its tables and figures take them."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from ergowave.solver.basics.errors import InputError

from ..analysis.lookup import reason
from ..display.notation import steps_as_printed
from ..display.table import BLANK, Doubted, Measured
from .measurements import has_noise
from .verdicts import measurement

KINDS = {"wasserstein": "wasserstein_upper", "weak": "weak_error", "strong": "sampled_strong_error"}
"""The variable that holds each kind of error against the reference cell."""
REFINES = ("tau", "modes")

_NOTICEABLE = 1 / 8
"""A rate that is off by more than this is nearer to the next quarter than to its own."""


@dataclass(frozen=True)
class Errors:
    """One kind of error at one point of a study, along the ladder in τ or in N."""

    estimates: xr.Dataset
    refine: str
    kind: str
    p: float = 2
    observable: str = "energy"

    def __post_init__(self) -> None:
        if self.refine not in REFINES:
            raise InputError('refine is "tau" or "modes"')
        if self.kind != "weak" and self.p not in self.estimates.indexes["p"]:
            raise InputError(f"these estimates have no p = {self.p:g}; give open_estimates that p")
        if self.kind not in KINDS:
            raise InputError('of is "wasserstein", "weak" or "strong"')

    @property
    def name(self) -> str:
        """What it is called in a heading or a legend."""
        if self.kind == "wasserstein":
            return f"Wasserstein W_{self.p:g}"
        return "strong error" if self.kind == "strong" else f"weak error of {self.observable}"

    @property
    def levels(self) -> list[float]:
        """The values of τ or N, with the reference's last."""
        return list(self.estimates[self.refine].values.tolist())

    @property
    def printed_levels(self) -> list[str]:
        return (
            steps_as_printed(self.levels) if self.refine == "tau" else list(map(str, self.levels))
        )

    def at(self, name: str, level: float) -> Measured:
        """A variable at one level of the ladder."""
        labels: dict[str, Any] = {dim: self.estimates[dim].values[-1] for dim in REFINES}
        labels |= {"refine": self.refine, "p": self.p, "observable": self.observable}
        labels |= {"sampled_snapshot": self.estimates.attrs["horizon"], self.refine: level}
        return measurement(self.estimates, name, **labels)

    @property
    def sizes(self) -> list[Measured]:
        """The size of the error at each level but the reference.

        Without noise, long-time errors hold only what is left of the start, and are left out.
        """
        if self.kind != "strong" and not has_noise(self.estimates):
            return [BLANK] * len(self.levels[:-1])
        found = (self.at(KINDS[self.kind], level) for level in self.levels[:-1])
        return [Measured(abs(value), error) for value, error in found]

    @property
    def is_measured(self) -> bool:
        return any(size.value > 0 for size in self.sizes)

    def order(self, dimension: int) -> Measured:
        """The fitted order in τ or in 1/N, which is doubted if it has not settled.

        By Weyl's law, 1/λ_N falls like N to the power -2/d.
        """
        value, error = self.at(f"{self.kind}_order", self.levels[-1])
        factor = 1 if self.refine == "tau" else 2 / dimension
        item = self.observable if self.kind == "weak" else self.p
        is_doubted = math.isfinite(value) and reason(
            self.estimates, f"{self.kind}_order", self.refine, item
        )
        return (Doubted if is_doubted else Measured)(factor * value, factor * error)

    def rates(self, dimension: int) -> list[Measured]:
        """The observed rate at each level. One that a near reference raises is doubted."""
        order, rates = self.order(dimension).value, [BLANK]
        for place, level in enumerate(self.levels[1:-1]):
            rate = self.at(f"{self.kind}_rate", level)
            excess = self._excess(place, order if order > 0 else rate.value)
            rates.append(
                Doubted(*rate) if math.isfinite(rate.value) and excess > _NOTICEABLE else rate
            )
        return rates

    def _excess(self, place: int, order: float) -> float:
        """By how much the reference's own error raises the rate after a level above the order."""
        if not order > 0:
            return 0.0
        h = np.array(self.levels, dtype=float) ** (1 if self.refine == "tau" else -1)
        power = 2 if self.refine == "modes" and self.kind != "weak" else 1  # orthogonal modes
        coarse, fine = 1 - (h[-1] / h[place : place + 2]) ** (power * order)
        return float(math.log(coarse / fine) / power / math.log(h[place] / h[place + 1]))
