"""Formulas and Python functions, by the keys that they have in a study."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Floats
from ..domains import Domain, Mesh
from ..equation import damping_function, reaction_function
from ..formulas.function import Function, StoredFunction, callable_of
from ..formulas.parsing import named_in, parse
from ..formulas.printing import formula
from ..formulas.probes import probe_numbers, scattered
from ..formulas.python import PythonFunction
from ..formulas.trees import FIELDS, Tree
from ..model import field_function
from ..observables import BUILT_IN, parse_observable
from ..stepping import STEP_ARGUMENTS

Sources = dict[str, Any]
"""Such as {"equation.damping": "v^3", "observables.first": lambda u, v: u[0]}."""

SCHEME = "solver.scheme"
"""A source only if it is a user's step."""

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
        if key == SCHEME:
            return Function.of(source, STEP_ARGUMENTS)
        if section_of(key) != "observables":
            return field_function(source, self.domain)
        if callable(source):
            return Function.of(callable_of(source), FIELDS)
        return Function(FIELDS, parse_observable(source, self.domain, self.eta), str(source))

    def with_parameters(self, key: str, source: Any, parameters: Mapping[str, float]) -> Any:
        """The source with their numbers in place of their names."""
        if isinstance(source, tuple | StoredFunction):
            return source
        variables = self.function(key, lambda: None).variables
        if callable(source):
            return PythonFunction.of(source).with_parameters(parameters, len(variables))
        if not (numbers := named_in(source, parameters)):
            return source
        section, coordinates, eta = section_of(key), self.domain.coordinates, {"eta": self.eta}
        if section == "observables":
            return formula(
                parse(source, BUILT_IN, self.domain.dimension, coordinates | eta, numbers)
            )
        definitions: Mapping[str, Tree] = {"equation": eta, "noise": {}}.get(section, coordinates)
        return formula(parse(source, variables, None, definitions, numbers))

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
