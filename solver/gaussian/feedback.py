"""What a multiplier that grows with u does far out: to the second moments, and to single paths.

Second moments grow if it puts back more than the friction takes out. Paths may shrink all the same,
and then there is an equilibrium with a heavy tail. That is decided by the top Lyapunov exponent,
which has no closed form, so a short pilot measures it.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..basics.arrays import Floats
from ..problem.linear_equation import LinearEquation
from .coupled import cholesky
from .uniform_fit import Linearizer

_MODES = 24
"""The feedback is judged on so many modes only, since a multiplier couples every triple of them."""
_HUGE_AMPLITUDE = 1e6
"""At so many times the usual amplitude, only a multiplier's growth with u is left to see."""
_PILOT_MODES, _PILOT_PATHS, _PILOT_STEPS = 12, 128, 1600
_STEPS_PER_RELAXATION = 50
"""The pilot lasts 32 relaxation times, or fewer if the noise is faster, and takes 0.1 s."""
_MOST_SWINGS = 10.0
"""Beyond so many radians in a relaxation time, only the ratio of noise to friction matters. So both
are raised until the pilot can follow the waves."""
_CLEAR, _STEP_BIAS = 4.0, 0.02
"""A pace has a known sign beyond so many standard errors, and this allowance for the step."""
_MOST_PILOTS = 8
_HOPELESS = 1e3
"""A feedback above this is that of a multiplier which grows faster than u. It needs no pilot."""


class Feedback(NamedTuple):
    """The linear equation far out: its uniform terms, and a white noise that is linear in u."""

    far: LinearEquation
    eigenvalues: Floats
    couplings: Floats
    """The force on mode j from mode l of u and Brownian motion k, as a (j, l, k) array."""

    @classmethod
    def of(cls, linearizer: Linearizer, modes: int, linear: LinearEquation) -> "Feedback":
        averages, spectrum = linearizer.averages, linearizer.spectrum
        eigenvalues, variances = spectrum.first(count := min(averages.modes, _MODES))
        linear = replace(linear, gain=linear.gain or linearizer.gain_unit)
        huge = linearizer.field(modes, amplified=_HUGE_AMPLITUDE)(linear)
        squares, sizes, weights = averages.squares(linearizer.model.multiplier, huge, of_means=True)
        slopes = np.nan_to_num(np.sqrt(squares / sizes)).clip(0, 1e50) * spectrum.domain.volume
        shapes = averages.shapes[:, :count]
        triples = np.einsum("p,pj,pl,pk->jlk", slopes * weights, *[shapes] * 3, optimize=True)
        far = replace(linearizer.far_out(modes, linear), gain=1.0, correlation_time=0.0)
        if (shared := spectrum.covariance(count)) is None:
            return cls(far, eigenvalues, triples * np.sqrt(variances))
        return cls(far, eigenvalues, triples @ cholesky(shared, np.ones(count)))

    def share(self) -> float:
        """The share of a large energy's loss that is put back, under a weak friction."""
        variances = np.abs(self.far.variance("u", self.eigenvalues))
        loop = variances[:, None] * (self.couplings**2).sum(axis=2)
        return round(float(np.abs(np.linalg.eigvals(np.nan_to_num(loop))).max()), 4)

    def pace(self, relaxation_time: float) -> float | None:
        """The rate at which a large path shrinks, over that without noise.

        It is 0 if the path clearly grows, and None if the pilot cannot tell.
        """
        if self.share() > _HOPELESS or math.isinf(relaxation_time):
            return 0.0
        paces, rng = np.zeros(0), np.random.default_rng(0)
        for _ in range(_MOST_PILOTS):
            paces = np.append(paces, self._pilot(relaxation_time, rng))
            if abs(paces.mean()) > _CLEAR * paces.std() / math.sqrt(len(paces)) + _STEP_BIAS:
                return max(float(paces.mean()), 0.0)
        return None

    @np.errstate(all="ignore")
    def _pilot(self, relaxation_time: float, rng: np.random.Generator) -> Floats:
        """The paces of some paths, which are scaled back to the size 1 after every step."""
        from scipy.linalg import expm

        far, n = self.far, min(len(self.eigenvalues), _PILOT_MODES)
        springs = far.springs(self.eigenvalues[:n])
        frictions = far.frictions(self.eigenvalues[:n]) * np.ones(n)
        swings = min(relaxation_time, 2 / frictions[0]) * math.sqrt(springs[springs > 0].min())
        haste = max(swings / _MOST_SWINGS, 1.0)
        tau = relaxation_time / haste / _STEPS_PER_RELAXATION / max(self.share() / 2, 1)
        forces = np.hstack([np.diag(springs), haste * np.diag(frictions)])
        flow = expm(tau * np.vstack([np.eye(n, 2 * n, n), -forces])).T
        kicks = math.sqrt(haste * tau) / far.mass * self.couplings[:n, :n, :n].reshape(n, -1).T
        weights = np.append(np.maximum(springs, 0), np.ones(n))
        states = rng.standard_normal((_PILOT_PATHS, 2 * n)) / np.sqrt(np.where(weights, weights, 1))
        logs = np.zeros(_PILOT_PATHS)
        for step in range(-_PILOT_STEPS // 8, _PILOT_STEPS):  # the first ones forget the start
            products = states[:, :n, None] * rng.standard_normal((_PILOT_PATHS, 1, n))
            states[:, n:] += products.reshape(_PILOT_PATHS, -1) @ kicks
            states = states @ flow
            sizes = np.sqrt(states**2 @ weights)
            states /= sizes[:, None]
            logs += np.log(sizes) * (step >= 0)
        return -logs / (_PILOT_STEPS * tau) * relaxation_time / haste
