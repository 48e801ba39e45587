"""What was understood of an equation, in words, and where that may not be what was meant."""

import re
from collections.abc import Iterator, Mapping

from ..domains import Mesh
from ..formulas.function import Function
from ..formulas.printing import formula
from ..formulas.trees import Tree, leaves
from ..model import Model, Start, field_function
from ..observables import parse_observable, reads_state
from .steps import inconsistency

_SIZES = {1: "length", 2: "area", 3: "volume"}
_LONGEST = 200


def _shown(function: Function) -> str:
    if callable(function.body):
        return f"the Python function {function.label}"
    return _short(function.body)


def _short(tree: Tree) -> str:
    text = formula(tree)
    return text if len(text) <= _LONGEST else text[:_LONGEST] + "…"


def describe(model: Model, start: Mapping[str, Start] = {}) -> list[str]:
    """Formulas are written out as they were read. `start` holds u and v at time 0."""
    domain, equation, noise = model.domain, model.equation, model.noise
    terms = {"f(v)": equation.f, "g(u)": equation.g}
    terms = {name: function for name, function in terms.items() if not function.is_zero}
    drift = " − ".join(["Δu", "ηv", *terms])
    given = [f"η = {equation.eta:g}", *(f"{name} = {_shown(f)}" for name, f in terms.items())]
    shape = f"(λ_k/λ₁)^−{noise.decay:g}"
    if noise.spectrum is not None:
        shape = f"({_shown(Function.of(noise.spectrum, ('k', 'lam')))})"
    lines = [
        f"Domain: {domain.in_words}; {_SIZES[domain.dimension]} {domain.volume:.4g}, "
        f"λ₁ = {domain.first_eigenvalue:.5g}; u = 0 on its boundary",
        f"Equation: du = v dt, dv = ({drift}) dt + dW, with {', '.join(given)}",
        f"Noise: variance q_k = {noise.amplitude**2:.6g} {shape} in mode k",
    ]
    if not model.scheme.is_built_in:
        lines.append(f"Scheme: the Python function {model.scheme.name}")
    if fields := [f"{name} = {_start(source, model)}" for name, source in start.items()]:
        lines.append(f"Start: {', '.join(fields)}")
    for name, source in model.extra_observables.items():
        if callable(source):
            text = _shown(Function.of(source, ("u", "v")))
        else:
            text = _short(parse_observable(source, domain, equation.eta))
        lines.append(f"Observable: {name} = {text}")
    return lines


def _start(source: Start, model: Model) -> str:
    if isinstance(source, tuple):
        return f"the given coefficients of modes 1 to {len(source)}"
    return _shown(field_function(source, model.domain))


def doubts(model: Model, modes: int) -> Iterator[tuple[str, str]]:
    """Warnings, each with a code. A user's scheme is tried with so many `modes`."""
    if not model.scheme.is_built_in and (term := inconsistency(model.scheme, modes)):
        text = (
            f"The scheme {model.scheme.name} does not seem to approximate the equation: a very "
            f"short step gets {term} wrong."
        )
        yield "inconsistent-scheme", text
    if isinstance(model.domain, Mesh):
        yield from (("mesh", remark) for remark in model.domain.remarks)
    for key, function in (("damping", model.equation.f), ("reaction", model.equation.g)):
        if not (callable(function.body) or function.is_zero or any(leaves(function.body))):
            number, (variable,) = _short(function.body), function.variables
            text = (
                f"{key} = {number} is a constant force. For one that is proportional to "
                f'{variable}, write {key} = "{formula(("*", function.body, variable))}".'
            )
            yield "constant-force", text
    for name, source in model.extra_observables.items():
        tree = parse_observable(source, model.domain, model.equation.eta)
        has_e = isinstance(source, str) and re.search(r"(?<![\w.])E\b(?! *(\^|\*\*))", source)
        advice = " E is read as Euler's number; for the energy, write `energy`." if has_e else ""
        if not reads_state(tree):
            text = f"The observable {name} is the constant {_short(tree)}: it reads no state."
            yield "constant-observable", text + advice
        elif has_e:
            yield "constant-observable", f"In the observable {name},{advice}"
