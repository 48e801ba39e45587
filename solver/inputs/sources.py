"""Formulas and Python functions, by the keys that they have in a study."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np

from ..basics.arrays import Floats
from ..basics.errors import InputError
from ..domains import Domain
from ..formulas.binding import doubtful_defaults, given_by, is_of_a_library
from ..formulas.function import Function, StoredFunction
from ..formulas.parsing import named_in, parse
from ..formulas.printing import formula
from ..formulas.probes import probe_numbers, scattered
from ..formulas.python import PythonFunction
from ..formulas.trees import FIELDS, by_axis
from ..noise.given import DISTANCE, kernel_function, source_function
from ..problem.model import field_function
from ..problem.observables import BUILT_IN, parse_observable
from ..problem.scales import Scales
from ..problem.stepping import STEP_ARGUMENTS
from ..problem.terms import FORCING, MULTIPLIER, TERMS
from ..problem.watch import words_for

Sources = dict[str, Any]
"""Formulas and Python functions by their keys, such as {"equation.damping": "v^3"}."""

SCHEME = "solver.scheme"
"""The key of the scheme, which is among the sources only if it is a user's step."""

EVENTS = "events."
"""The keys of events begin so. An event is read as an observable is, and may name those."""

SOURCES, COVARIANCE = "noise.sources", "noise.covariance"
"""Each source of the noise has a key of its own: noise.sources[1], and so on."""

_PROBED_MODES, _TRUE_EIGENVALUES, _PROBED_POINTS = 1 << 16, 256, 4096
"""The sizes of the fixed probes, which take milliseconds. Stored fingerprints depend on them."""


Kind = Literal["term", "spectrum", "source", "covariance", "field", "observable", "scheme"]


def of_the_noise(noise: Any) -> Sources:
    """The formulas and functions of a `Noise`, or of a record with the same fields, by key."""
    found = {"noise.spectrum": noise.spectrum, COVARIANCE: noise.covariance}
    found |= {f"{SOURCES}[{i}]": each for i, each in enumerate(noise.sources or (), start=1)}
    found[MULTIPLIER.key] = noise.multiplier
    return {key: source for key, source in found.items() if source is not None}


def _place_among_sources(section: Mapping[str, Any], name: str) -> int | None:
    entry = re.fullmatch(r"sources\[(\d+)\]", name)
    return int(entry[1]) - 1 if entry and isinstance(section.get("sources"), list | tuple) else None


def taken_from(section: Mapping[str, Any], name: str) -> Any:
    """The value of a key in a section. A name such as sources[2] is an entry of that list."""
    place = _place_among_sources(section, name)
    return section[name] if place is None else section["sources"][place]


def put_into(section: dict[str, Any], name: str, value: Any) -> None:
    """Set what `taken_from` gives."""
    if (place := _place_among_sources(section, name)) is None:
        section[name] = value
    else:
        old = section["sources"]
        section["sources"] = type(old)([*old[:place], value, *old[place + 1 :]])


def kind_of(key: str) -> Kind:
    """A spectrum is any function of k and lam, and a field is one of the coordinates."""
    if key in TERMS:
        return "term"
    if key.startswith(("observables.", EVENTS)):
        return "observable"
    if key == SCHEME:
        return "scheme"
    if key.startswith(SOURCES):
        return "source"
    if key == COVARIANCE:
        return "covariance"
    return "spectrum" if key.endswith(("spectrum", "variance")) else "field"


@dataclass(frozen=True)
class Setting:
    """The domain and the numbers that give a formula or a Python function its meaning."""

    domain: Domain
    numbers: Mapping[str, float]
    """The equation's eta, mass, speed and viscosity."""
    find_scales: Callable[[], Scales] = Scales
    observables: tuple[str, ...] = ()
    """The names of the study's own observables."""

    @cached_property
    def scales(self) -> Scales:
        """The study's own time and amplitudes. They are worked out only if a check needs them."""
        return self.find_scales()

    def function(self, key: str, source: Any) -> Function:
        """Read the source of a key. An observable's variables are the arrays of coefficients."""
        match kind_of(key):
            case "term":
                return TERMS[key].function(source, self.domain, self.numbers)
            case "spectrum":
                return Function.of(source, ("k", "lam"))
            case "scheme":
                return Function.of(source, STEP_ARGUMENTS)
            case "source":
                return source_function(source, self.domain)
            case "covariance":
                return kernel_function(source)
            case "field":
                return field_function(source, self.domain)
        if callable(source):
            return Function.of(source, FIELDS, self.numbers)
        tree = parse_observable(source, self.domain, self.numbers, self._named_in(key))
        return Function(FIELDS, tree, str(source))

    def _named_in(self, key: str) -> set[str]:
        """The words for the study's own observables that the formula of a key may use."""
        return set(words_for(self.observables, self.domain) if key.startswith(EVENTS) else ())

    def with_parameters(self, key: str, source: Any, parameters: Mapping[str, float]) -> Any:
        """A formula with numbers in place of the parameters, or a function that knows them."""
        if isinstance(source, tuple | StoredFunction):
            return source
        if callable(source):
            return replace(PythonFunction.of(source), parameters=parameters)
        term = TERMS.get(key)
        variables = term.allowed(self.domain) if term else self.function(key, "0").variables
        if not (numbers := named_in(source, parameters)):
            return source
        kind, dimension = kind_of(key), self.domain.dimension
        if kind == "covariance" and DISTANCE in numbers:
            raise InputError(f"{DISTANCE} is the variable here, so a parameter needs another name")
        if (
            kind == "source"
            and re.search(r"(delta|δ) *\(", source.lower())
            and {"delta", "δ"} & {*numbers}
        ):
            raise InputError("delta(...) is a point force here, so a parameter needs another name")
        definitions = {**self.domain.coordinates, **self.numbers}
        if kind == "observable":
            named = [*BUILT_IN, *self._named_in(key) - numbers.keys()]
            return formula(parse(source, named, dimension, definitions, numbers))
        if kind != "term":
            definitions = self.domain.coordinates if kind in ("field", "source") else {}
        with_spikes = kind == "source" or term is FORCING
        return formula(
            parse(source, variables, None, definitions, numbers, with_spikes=with_spikes)
        )

    def _bound(self, key: str, source: Any) -> PythonFunction | None:
        body = self.function(key, source).body if callable(source) else None
        return body if isinstance(body, PythonFunction) else None

    def parameters_taken(self, key: str, source: Any) -> list[str]:
        """The names of the parameters that a Python function gets. Other sources get none."""
        if not ((python := self._bound(key, source)) and python.binding):
            return []
        given = given_by(python.binding, python.written)
        return [name for name in python.parameters if isinstance(given.get(name), float)]

    def doubts_about_defaults(self, sources: Sources) -> list[str]:
        """Warnings where a Python function's arguments may not be what its author thinks."""
        found = [
            f"{key}: {python.name} {text}"
            for key, source in sources.items()
            if (python := self._bound(key, source)) and python.binding
            for text in doubtful_defaults(python.binding, python.written, self.numbers)
        ]
        python = self._bound(MULTIPLIER.key, sources.get(MULTIPLIER.key))
        if (
            python
            and python.binding
            and is_of_a_library(python.written)
            and "u" not in python.binding.reads
        ):
            found.append(
                f"{MULTIPLIER.key}: its library names the argument of {python.name} x, so it gets "
                "the coordinate. To say which you mean, write lambda u: f(u) or lambda x: f(x)."
            )
        return found

    def probes(self, function: Function) -> tuple[Floats, ...]:
        """Fixed arguments that span many scales. Fingerprints use them, so they never change."""
        if function.variables in (("u",), ("v",)):
            return (probe_numbers(),)
        if function.variables == ("k", "lam"):
            return np.arange(1.0, _PROBED_MODES + 1), self._eigenvalues()
        low, high = self.domain.bounds
        if function.variables == (DISTANCE,):
            near, far = np.geomspace(1e-9, 1, _PROBED_POINTS), np.linspace(0, 8, 8 * _PROBED_POINTS)
            return (np.sort(np.append(near, far)) * np.linalg.norm(high - low),)
        points = low + (high - low) * scattered(_PROBED_POINTS, self.domain.dimension)
        points = points[self.domain.contains(points)]
        known, numbers = by_axis(points.T), probe_numbers()
        for name, stride in (("u", 1009), ("v", 2003), ("t", 3001)):
            known[name] = numbers[stride * np.arange(len(points)) % len(numbers)]
        known["t"] = np.abs(known["t"])
        return tuple(known[name] for name in function.variables)

    def _eigenvalues(self) -> Floats:
        """Eigenvalues to probe with: the domain's first ones if exact, and then Weyl's law."""
        k, power = np.arange(1.0, _PROBED_MODES + 1), 2 / self.domain.dimension
        if not self.domain.is_exact:
            return np.asarray(4 * np.pi * (k / self.domain.volume) ** power)
        known = self.domain.basis(_TRUE_EIGENVALUES).eigenvalues
        return np.append(known, known[-1] * (k[len(known) :] / len(known)) ** power)
