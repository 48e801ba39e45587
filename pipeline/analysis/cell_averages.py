"""A cell's time averages with their control variate, for `run` and for `estimate`."""

from dataclasses import dataclass, replace

import numpy as np

from ergowave.solver.basics.arrays import Floats

from ..estimators.sample import Sample
from .tile_sums import ROUNDING


@dataclass(frozen=True)
class CellAverage:
    """The averages after the burn-in along the paths, and along the control paths beside them."""

    path: Sample
    control: Sample | None = None
    control_means: Floats | float = np.nan
    """Independent estimates of the control's true mean. Where they are NaN, it is not used."""

    def __sub__(self, other: "CellAverage") -> "CellAverage":
        """The difference of two cells, paired by seed."""
        control = self.control and other.control and self.control - other.control
        path = self.path - other.path
        # Equal bins differ by the rounding of their running averages, and that is no event.
        size = np.maximum(np.abs(self.path.sums), np.abs(other.path.sums))
        is_rounding = np.abs(path.sums) < ROUNDING * path.scope.horizon * size
        path = replace(path, sums=np.where(is_rounding, 0.0, path.sums))
        return CellAverage(path, control, self.control_means - other.control_means)

    def sharpened(self, *, exact: bool = False, unless_blurred: bool = False) -> Sample:
        """The paths' sample with the control, which is `exact` if it solves their own equation.

        The control's own mean may be less sharp than a small difference is without it. With
        `unless_blurred`, it is then left out.
        """
        if self.control is None:
            return self.path
        known = np.asarray(self.control_means)
        if unless_blurred:
            is_blurred = known.var(axis=0, ddof=1) / len(known) > self.path.path_variance
            known = np.where(is_blurred, np.nan, known)
        return self.path.controlled(self.control, known, exact=exact)
