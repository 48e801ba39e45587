"""The terms of the equation that are functions: what each may read, and how it is read."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from ..basics.arrays import Floats
from ..domains import Domain
from ..formulas.binding import Offer, binding_of
from ..formulas.function import Function, Source, callable_of
from ..formulas.probes import scattered
from ..formulas.python import PythonFunction
from ..formulas.trees import AXES

DAMPINGS = {"sawtooth": "eta * sawtooth(v)"}


@dataclass(frozen=True)
class Term:
    """A term of the equation. It may read its `fields`, the coordinates and t."""

    key: str
    symbol: str
    fields: tuple[str, ...]
    """The term's own field comes first."""
    lone_is_field: bool = False
    """Whether a Python function's lone argument is that field, whatever it is called."""

    def allowed(self, domain: Domain) -> tuple[str, ...]:
        return (*self.fields, *AXES[: domain.dimension], "t")

    def function(self, source: Source, domain: Domain, numbers: Mapping[str, float]) -> Function:
        """The source as a function of what it reads. A formula always has the term's own field."""
        allowed, own = self.allowed(domain), self.fields[:1]
        definitions = {**domain.coordinates, **numbers}
        if callable(source) and isinstance(python := callable_of(source), PythonFunction):
            offer = Offer(allowed, own, definitions, self.lone_is_field)
            binding = binding_of(python.written, python.name, offer, python.parameters)
            variables = tuple(x for x in allowed if x in binding.reads)
            python = replace(python, binding=replace(binding, variables=variables))
            return Function(variables, python, python.name)
        if self is DAMPING and isinstance(source, str):
            source = DAMPINGS.get(source.strip().lower(), source)
        found = Function.of(source, allowed, definitions, with_spikes=self is FORCING)
        read = () if callable(found.body) else found.reads
        return replace(found, variables=tuple(x for x in allowed if x in own or x in read))


DAMPING = Term("equation.damping", "f", ("v", "u"), lone_is_field=True)
REACTION = Term("equation.reaction", "g", ("u",), lone_is_field=True)
FORCING = Term("equation.forcing", "h", ())
MULTIPLIER = Term("noise.multiplier", "σ", ("u",))
TERMS = {term.key: term for term in (DAMPING, REACTION, FORCING, MULTIPLIER)}


def grid_variables(domain: Domain) -> tuple[str, ...]:
    """The variables that a term can read, in the order in which the methods hold them."""
    return ("v", "u", "t", *AXES[: domain.dimension])


@lru_cache(maxsize=32)
def inner_points(domain: Domain, count: int) -> Floats:
    """Up to `count` points inside the domain, spread evenly and on no grid."""
    low, high = domain.bounds
    tried = math.ceil(2 * count * math.prod(high - low) / domain.volume) + 16
    points = low + (high - low) * scattered(min(tried, 1 << 18), domain.dimension)
    found = np.array(points[domain.contains(points)][:count])
    found.flags.writeable = False  # all who ask share them
    return found
