"""What was understood of an equation, in words, and where that may not be what was meant."""

import re
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from ..basics.errors import listed
from ..domains.boundaries import PERIODIC, in_words
from ..formulas.function import Function, name_of
from ..formulas.printing import formula
from ..formulas.trees import FIELDS, Tree, leaves
from ..noise.given import kernel_function, source_function
from ..problem.model import Model, Start, field_function
from ..problem.observables import is_python, parse_observable, reads_state
from ..problem.terms import FORCING, MULTIPLIER, Term
from .own_steps import inconsistency

_SIZES = {1: "length", 2: "area", 3: "volume"}
_SHOWN_SOURCES = 6
_LONGEST = 200
"""A formula is cut off after so many characters, which is about two lines of a terminal."""


class Statement(NamedTuple):
    """One thing that was understood, such as the domain."""

    subject: str
    text: str
    name: str = ""
    """It tells apart statements on one subject, such as those on the observables."""

    def line(self, place: str = "") -> str:
        """The statement as it is printed, with the points where it holds if there is a `place`."""
        text = f"{self.name} = {self.text}" if self.name else self.text
        return f"{self.subject} at {place}: {text}" if place else f"{self.subject}: {text}"


def _shown(function: Function) -> str:
    if callable(function.body):
        return f"the Python function {function.label}"
    return _short(function.body)


def _short(tree: Tree) -> str:
    text = formula(tree)
    return text if len(text) <= _LONGEST else text[:_LONGEST] + "…"


def _named(term: Term, function: Function) -> str:
    return term.symbol + (f"({', '.join(function.variables)})" if function.variables else "")


def _equation(model: Model) -> str:
    equation, terms = model.equation, model.terms
    mass, speed = ("" if equation.mass == 1 else "m "), ("" if equation.speed == 1 else "c²")
    drift, noise = f"{speed}Δu − ηv" + (" + νΔv" if equation.viscosity else ""), "dW"
    numbers = {"m": equation.mass} if mass else {}
    numbers |= {"c": equation.speed} if speed else {}
    numbers |= {"η": equation.eta} | ({"ν": equation.viscosity} if equation.viscosity else {})
    given = [f"{name} = {number:g}" for name, number in numbers.items()]
    for term, function in terms.items():
        if function.body != (1.0 if term is MULTIPLIER else 0.0):
            given.append(f"{(name := _named(term, function))} = {_shown(function)}")
            if term is MULTIPLIER:
                noise = f"{name} dW" + (" (Itô)" if "u" in function.reads else "")
            else:
                drift += f" {'+' if term is FORCING else '−'} {name}"
    return f"du = v dt, {mass}dv = ({drift}) dt + {noise}, with {', '.join(given)}"


def _in_space(model: Model) -> str:
    domain, noise = model.domain, model.noise
    if noise.sources is not None:
        shapes = [_shown(source_function(each, domain)) for each in noise.sources]
        more = [f"{len(shapes) - _SHOWN_SOURCES} more"] * (len(shapes) > _SHOWN_SOURCES)
        each = "one Brownian motion" + " each" * (len(shapes) > 1)
        return f"{noise.amplitude:.6g} times {listed(shapes[:_SHOWN_SOURCES] + more)}, with {each}"
    if noise.covariance is not None:
        images = ", summed over the periodic images" * (PERIODIC in np.atleast_1d(domain.boundary))
        kernel = _shown(kernel_function(noise.covariance))
        return f"covariance {noise.amplitude**2:.6g} ({kernel}) between two points{images}"
    shape = f"{'max(λ_k/λ₂, 1)' if domain.has_constant_mode else '(λ_k/λ₁)'}^−{noise.decay:g}"
    if noise.spectrum is not None:
        shape = f"({_shown(Function.of(noise.spectrum, ('k', 'lam')))})"
    elif not noise.decay:
        shape = "(white noise)"
    return f"variance q_k = {noise.amplitude**2:.6g} {shape} in mode k"


def _in_time(model: Model) -> str:
    if not (theta := model.noise.correlation_time):
        return ""
    return f"; in place of dW the force is ξ dt, where θ dξ = −ξ dt + dW with θ = {theta:g}"


def describe(model: Model, start: Mapping[str, Start] = {}) -> list[Statement]:
    """State the model, with its formulas as they were read. `start` has the keys of a start."""
    domain, equation = model.domain, model.equation
    first = f"λ₁ = {domain.first_positive_eigenvalue:.5g}"
    if domain.has_constant_mode:
        first = f"λ₁ = 0, λ₂ = {domain.first_positive_eigenvalue:.5g}"
    region = f"{domain.in_words}; {_SIZES[domain.dimension]} {domain.volume:.4g}, {first}"
    found = [
        Statement("Domain", f"{region}; {in_words(domain.boundary)}"),
        Statement("Equation", _equation(model)),
        Statement("Noise", _in_space(model) + _in_time(model)),
    ]
    if start:
        found.append(Statement("Start", ", ".join(_start(field, start, model) for field in FIELDS)))
    for name, source in model.extra_observables.items():
        if callable(source):
            text = _shown(Function.of(source, FIELDS, equation.numbers))
        else:
            text = _short(parse_observable(source, domain, equation.numbers))
        found.append(Statement("Observable", text, name))
    return found + list(_watched(model))


def _watched(model: Model) -> Iterator[Statement]:
    watch = model.watch
    for name, tree in watch.typed.items():
        text = f"the Python function {name_of(tree[1])}" if is_python(tree) else _short(tree)
        ends = watch.events.tree_of(name) == watch.stop
        yield Statement("Event", f"{text}; a path ends there" if ends else text, name)
    if watch.peaks.names:
        yield Statement("Peaks", f"of {listed(watch.peaks.names)}, over every step")


def _start(field: str, start: Mapping[str, Any], model: Model) -> str:
    if isinstance(source := start[field], tuple):
        text = f"{field} = the given coefficients of modes 1 to {len(source)}"
    else:
        text = f"{field} = {_shown(field_function(source, model.domain))}"
    variance = Function.of(start.get(f"{field}_variance", "0"), ("k", "lam"))
    if not variance.is_zero:
        text += f" plus Gaussian coefficients of variance {_shown(variance)}"
    return text


def doubts(model: Model, modes: int) -> Iterator[tuple[str, str]]:
    """Warnings, each with a code. A user's scheme is tried with so many `modes`."""
    if not model.scheme.is_built_in and (term := inconsistency(model.scheme, modes)):
        text = (
            f"The scheme {model.scheme.name} does not seem to approximate the equation: a very "
            f"short step gets {term} wrong."
        )
        yield "inconsistent-scheme", text
    yield from (("mesh", remark) for remark in model.domain.remarks)
    for key, function in (("damping", model.equation.f), ("reaction", model.equation.g)):
        if not (callable(function.body) or function.is_zero or any(leaves(function.body))):
            number, (variable,) = _short(function.body), function.variables
            text = (
                f"{key} = {number} is a constant force. For one that is proportional to "
                f'{variable}, write {key} = "{formula(("*", function.body, variable))}".'
            )
            yield "constant-force", text
    if (read := model.equation.f.reads) and "v" not in read:
        text = (
            f"damping = {_shown(model.equation.f)} does not depend on v, so it is a force and no "
            "friction. For a friction, multiply it by v."
        )
        yield "constant-force", text
    for name, source in model.extra_observables.items():
        tree = parse_observable(source, model.domain, model.equation.numbers)
        has_e = isinstance(source, str) and re.search(r"(?<![\w.])E\b(?! *(\^|\*\*))", source)
        advice = " E is read as Euler's number; for the energy, write `energy`." if has_e else ""
        if not reads_state(tree):
            text = f"The observable {name} is the constant {_short(tree)}: it reads no state."
            yield "constant-observable", text + advice
        elif has_e:
            yield "constant-observable", f"In the observable {name},{advice}"
    for name, tree in zip(model.watch.events.names, model.watch.events.trees, strict=True):
        if not reads_state(tree):
            yield "constant-observable", f"The event {name} reads no state, so it never changes."
