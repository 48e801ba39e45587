"""The part of the answer that needs no path: the Gaussian stand-in's mean, in the limit."""

import math
import time
from dataclasses import dataclass

from ergowave.solver.formulas.trees import Tree, leaves
from ergowave.solver.gaussian.continuum import Continuum, Extent
from ergowave.solver.gaussian.cubature import Obstacle
from ergowave.solver.gaussian.limit_means import LimitMean, limit_mean
from ergowave.solver.gaussian.means import SAMPLES, derivatives_read, infinite_leaves

from .goal import NEAR_ZERO, OUT_OF_TIME, PARTS, Cause, Goal, Stop, stop_at

CUBATURE_FACTOR = 4.0
"""The error bar is so many standard errors: 16 replicates need not be normal, and points are
cheap."""

_MOST_SAMPLES = 1 << 17
"""The most cubature samples. A tolerance that needs more is not reached."""
_HOPELESS_SAMPLES = 1 << 13
"""The number of samples at which to give up on a mean that has no error bar or may be 0."""
_ROUNDING = 1e-10
"""This share of the value is added to its error for rounding, since an exact sum shows no
spread."""
_LOAD_LEFT = 0.01
"""The first round may leave this share of a load's energy to the tail, as more can follow."""
_NEARLY_MET = 1.5
"""An error below so many tolerances doubles the work, and a larger one quadruples it. Doubling the
samples divides a Monte Carlo error by √2, which is about this."""


@dataclass(frozen=True)
class GaussianLimit:
    """The stand-in's mean in the limit, with the eigenpairs, points and rounds that it took."""

    limit: LimitMean
    extent: Extent
    samples: int
    rounds: int

    @property
    def value(self) -> float:
        return self.limit.mean.value

    @property
    def parts(self) -> dict[str, float]:
        """The error by its sources. Only the cubature and the model of the tail contribute."""
        parts = dict.fromkeys(PARTS, 0.0)
        if self.limit.mean.obstacle == Obstacle.INFINITE:
            return parts | {"truncation": math.inf}
        if self.limit.mean.obstacle:
            return parts | {"sampling": math.inf}
        sampling = CUBATURE_FACTOR * self.limit.mean.error + _ROUNDING * abs(self.value)
        return parts | {"sampling": sampling, "truncation": self.limit.doubt}

    @property
    def error(self) -> float:
        return sum(self.parts.values())


def refine(
    continuum: Continuum, tree: Tree, goal: Goal, deadline: float, seed: int
) -> tuple[GaussianLimit, Stop | None]:
    """Take more points or more eigenpairs until the goal is met, or something stops that."""
    extent, samples, rounds = continuum.first_extent(tree, _LOAD_LEFT), SAMPLES, 0
    advice = "" if continuum.domain.is_exact else "; refine the mesh"
    while True:
        started, rounds = time.monotonic(), rounds + 1
        limit = limit_mean(continuum, tree, extent, samples, seed)
        found = GaussianLimit(limit, extent, samples, rounds)
        obstacle, parts = found.limit.mean.obstacle, found.parts
        if obstacle == Obstacle.INFINITE:
            return found, Stop(Cause.INFINITE, _why_infinite(continuum, tree, found))
        if obstacle == Obstacle.UNDEFINED:
            return found, None
        if obstacle and samples >= _HOPELESS_SAMPLES:
            return found, stop_at(obstacle)
        if goal.is_met(found.value, found.error):
            return found, None
        if not goal.atol and samples >= _HOPELESS_SAMPLES and abs(found.value) < parts["sampling"]:
            return found, NEAR_ZERO
        growth = 2 if found.error < _NEARLY_MET * goal.tolerance(found.value) else 4
        larger, work = continuum.enlarged(extent, growth), growth
        if parts["sampling"] >= parts["truncation"]:
            samples *= growth
        elif larger != extent:
            extent, work = larger, max(growth, (larger.coupled // extent.coupled) ** 3)
        elif parts["truncation"] < goal.tolerance(found.value):
            samples *= growth
        else:
            most = min(extent) if continuum.couples else extent.known
            return found, Stop(
                Cause.EIGENPAIRS, f"it would take more than {most} eigenpairs{advice}"
            )
        if samples > _MOST_SAMPLES:
            return found, Stop(Cause.LIMIT, "it would take too many points")
        # A round cannot be interrupted, so none is begun that would end late.
        if time.monotonic() + work * (time.monotonic() - started) > deadline:
            return found, OUT_OF_TIME


def _why_infinite(continuum: Continuum, tree: Tree, found: GaussianLimit) -> str:
    verdict = "the mean is infinite" if math.isinf(found.value) else "the mean has no limit"
    law = continuum.law(found.extent)
    if continuum.is_singular(tree):
        return f"{verdict}: it reads what a concentrated force makes infinite"
    for leaf in leaves(tree):
        if infinite_leaves(law, leaf):
            for field, order in derivatives_read(leaf):
                if not law.has_point_values(field, order):
                    lacking = ("point values", "slope", "curvature")[order]
                    return f"{verdict}: this noise is so rough that {field} has no {lacking}"
            return f"{verdict}: on this noise, its sum over the modes diverges"
    return f"{verdict}: the observable grows as fast as the density falls, or faster"
