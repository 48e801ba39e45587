"""How far a scheme's step moves the stationary means, as the Gaussian stand-in predicts it."""

import contextlib
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ..basics.errors import InputError
from ..gaussian.cell_means import CellMeans, Setup
from ..gaussian.stand_in import StandIn
from ..problem import form
from ..problem.linear_equation import LinearEquation
from ..problem.model import Model
from ..problem.observables import BUILT_IN
from ..readers.times import show
from ..schemes import exponential, midpoint, scheme_named
from .step_effects import step_effects

TOLERATED = 0.1
"""A mean that the step moves by more than this share is wrong in its first digit or nearly so."""
_ADVISED = (midpoint.SCHEME.name, exponential.SCHEME.name)
"""The schemes that add no damping. The implicit one comes first, since it holds any force."""
_CLEAR = 10
"""A share is given of a mean that is so many errors of the cubature from 0."""
_ROUNDING = 1e-9
"""A mean below this share of the observable's mean size, or of its mean under the step, is 0 but
for rounding, as that of uv is."""
_FEW_SAMPLES = 8
"""They are enough for that size, of which only the order of magnitude counts."""
_MOST_HALVINGS = 30
"""A step that is a billion times smaller is no advice."""


class StepBias(NamedTuple):
    """The bias of the energy and of the user's observables in one cell."""

    shares: Mapping[str, float | None] = {}
    """By name, the stand-in's mean in the cell over its mean for τ = 0, less 1.

    It is None where the stand-in has no such mean, or where that is 0.
    """
    remedies: tuple[str, ...] = ()
    """If some share is not tolerated, the lines of a study with which all would be."""

    @property
    def known(self) -> dict[str, float]:
        return {name: share for name, share in self.shares.items() if share is not None}

    @property
    def excessive(self) -> dict[str, float]:
        return {name: share for name, share in self.known.items() if abs(share) > TOLERATED}


@np.errstate(all="ignore")
def step_bias(
    model: Model, stand_in: LinearEquation, modes: int, tau: Fraction, names: Sequence[str]
) -> StepBias:
    """The bias of these observables. It is unknown without noise, or if the step is not linear."""
    with contextlib.suppress(InputError):  # a Python function that a store only names
        prediction = _Prediction(CellMeans(StandIn(model, stand_in)), modes, names)
        if bias := prediction.at(tau):
            return bias._replace(remedies=prediction.remedies(tau, bias) if bias.excessive else ())
    return StepBias(dict.fromkeys(names))


class _Prediction:
    """The stand-in's means with so many modes, under any step and scheme."""

    def __init__(self, means: CellMeans, modes: int, names: Sequence[str]) -> None:
        self.means, self.modes, self.model = means, modes, means.stand_in.model
        observables = self.model.observables
        self.trees = {name: observables.trees[observables.names.index(name)] for name in names}

    def at(self, tau: Fraction, scheme: str | None = None) -> StepBias | None:
        """The shares under a step, unless it has no stationary Gaussian law."""
        setup = Setup(self.modes, tau, scheme)
        chain = self.means.chain(setup)
        if not (chain.uniform.variances.any() and chain.uniform.is_linear() and chain.is_stable):
            return None
        if not self._is_the_schemes_own(tau, scheme):
            return None
        return StepBias({name: self._share(name, setup) for name in self.trees})

    def _is_the_schemes_own(self, tau: Fraction, scheme: str | None) -> bool:
        """Whether the stand-in's chain takes a nonlinear force as the scheme does.

        Where an explicit step on the force's mean slope is unstable, the chain takes it otherwise.
        """
        model = replace(self.model, scheme=scheme_named(scheme)) if scheme else self.model
        effects = step_effects(model, self.means.stand_in.overall, self.modes, tau)
        return form.is_gaussian(model) or bool(effects and effects.chain.is_stable)

    def _share(self, name: str, setup: Setup) -> float | None:
        tree = self.trees[name]
        continuous = self.means.in_continuous_time(self.modes, self.model.oversampling)
        true = self.means.rough_mean(continuous, tree)
        biased = self.means.rough_mean(self.means.of_stand_in(setup), tree)
        if true.obstacle or biased.obstacle or not abs(true.value) > _CLEAR * true.error:
            return None
        if name not in BUILT_IN:
            size = self.means.rough_mean(continuous, ("abs", tree), _FEW_SAMPLES).value
            if abs(true.value) < _ROUNDING * max(size, abs(biased.value)):
                return None
        share = biased.value / true.value - 1
        return share if math.isfinite(share) else None

    def remedies(self, tau: Fraction, bias: StepBias) -> tuple[str, ...]:
        """The first other scheme that would do at this step, and a step at which this one would."""
        others = (name for name in _ADVISED if name != self.model.scheme.name)
        scheme = next((name for name in others if _would_do(self.at(tau, name))), None)
        step = self._sufficient_step(tau, bias)
        lines = scheme and f'scheme = "{scheme}"', step and f'tau = "{show(step)}"'
        return tuple(line for line in lines if line)

    def _sufficient_step(self, tau: Fraction, bias: StepBias | None) -> Fraction | None:
        smallest = tau / 2**_MOST_HALVINGS
        while not _would_do(bias):
            worst = max(map(abs, bias.excessive.values())) if bias else 1.0
            # No scheme here has an order above 2, so this never passes the step that would do.
            tau /= 2 ** max(1, int(math.log2(worst / TOLERATED) / 2))
            if tau < smallest:
                return None
            bias = self.at(tau)
        return tau


def _would_do(bias: StepBias | None) -> bool:
    return bias is not None and not bias.excessive
