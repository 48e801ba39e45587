"""Formulas and Python functions, by the keys that they have in a study."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Floats
from ..domains import Domain, Mesh
from ..equation import damping_function, reaction_function
from ..formulas.function import Function, callable_of
from ..formulas.probes import probe_numbers, scattered
from ..formulas.trees import FIELDS
from ..model import field_function
from ..observables import parse_observable

Sources = dict[str, Any]
"""Such as {"equation.damping": "v^3", "observables.first": lambda u, v: u[0]}."""

_PROBED_MODES, _TRUE_EIGENVALUES, _PROBED_POINTS = 1 << 16, 256, 4096


def section_of(key: str) -> str:
    return key.partition(".")[0]


@dataclass(frozen=True)
class Setting:
    """What gives a source its meaning."""

    domain: Domain
    eta: float

    def function(self, key: str, source: Any) -> Function:
        """An observable's variables are the arrays of coefficients."""
        if key == "equation.damping":
            return damping_function(source, self.eta)
        if key == "equation.reaction":
            return reaction_function(source, self.eta)
        if key == "noise.spectrum":
            return Function.of(source, ("k", "lam"))
        if section_of(key) != "observables":
            return field_function(source, self.domain)
        if callable(source):
            return Function.of(callable_of(source), FIELDS)
        return Function(FIELDS, parse_observable(source, self.domain, self.eta), str(source))

    def probes(self, key: str) -> tuple[Floats, ...]:
        """Arguments over the whole range that this key's function is given. They never change."""
        if section_of(key) == "equation":
            return (probe_numbers(),)
        if section_of(key) == "noise":
            return np.arange(1.0, _PROBED_MODES + 1), self._eigenvalues()
        low, high = self.domain.bounds
        points = low + (high - low) * scattered(_PROBED_POINTS, self.domain.dimension)
        return tuple(points[self.domain.contains(points)].T)

    def _eigenvalues(self) -> Floats:
        """The first ones are the domain's own, where they do not depend on an eigensolver."""
        k, power = np.arange(1.0, _PROBED_MODES + 1), 2 / self.domain.dimension
        if isinstance(self.domain, Mesh):
            return np.asarray(4 * np.pi * (k / self.domain.volume) ** power)
        known = self.domain.basis(_TRUE_EIGENVALUES).eigenvalues
        return np.append(known, known[-1] * (k[len(known) :] / len(known)) ** power)
