"""What the terms of an equation imply: is it linear, autonomous, additive, confined?"""

import contextlib
import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ..basics.errors import InputError
from ..domains import Box, Domain
from ..domains.boundaries import DIRICHLET
from ..formulas.function import Function, StoredFunction
from ..formulas.printing import formula
from ..formulas.trees import AXES, FIELDS, Tree, by_axis, leaves, linear_terms, simplified
from .model import Model
from .periods import common_period, is_constant
from .terms import DAMPING, FORCING, inner_points, sections

ANY_SHIFT = 1.2345
"""This shift of u stands for all others, if no term depends on u."""

_FAR = np.outer([-1, 1], np.geomspace(1e5, 1e7, 4001))
_CLEAR_PULL = 4.0  # standard errors, which an oscillating force does not reach by chance
_HELD_SHARE = 0.8  # of a shape's mean square; the rest is left to the refinement in N


def on_domain(model: Model, domain: Domain) -> Model:
    """The same model on a domain that has gained eigenpairs."""
    if domain is model.domain:
        return model
    return replace(model, equation=replace(model.equation, domain=domain))


def with_profiled_modes(model: Model) -> Model:
    """The same model with the eigenpairs that a stand-in is fitted on, as far as it has them."""
    for count in (model.domain.profiled_modes, 4):
        with contextlib.suppress(InputError):  # a coarse mesh has few
            return on_domain(model, model.domain.with_modes(count))
    return on_domain(model, model.domain.with_modes(1))


def with_loads_gathered(model: Model) -> Model:
    """The same equation, with any summand of f or g that reads neither field moved into h.

    So the theory gives one answer, under whichever key a load was typed.
    """
    equation = model.equation
    sources: dict[str, Any] = {}
    if callable(load := equation.h.body):
        return model
    for key, function in (("damping", equation.f), ("reaction", equation.g)):
        terms = {} if callable(function.body) else linear_terms(function.body)
        loads = {term: -multiple for term, multiple in terms.items() if _degree(term) == 0}
        if loads:
            rest = {term: multiple for term, multiple in terms.items() if term not in loads}
            load = ("+", load, _sum_of(loads))
            sources |= {key: formula(_sum_of(rest)), "forcing": formula(simplified(load))}
    return replace(model, equation=replace(equation, **sources)) if sources else model


def _sum_of(terms: dict[Tree, float]) -> Tree:
    total: Tree = 0.0
    for term, multiple in terms.items():
        total = ("+", total, ("*", multiple, term))
    return simplified(total)


def is_autonomous(model: Model) -> bool:
    return not any("t" in function.reads for function in model.terms.values())


def is_at_hand(model: Model) -> bool:
    """Whether every term can be evaluated. A store only names the Python functions of its study."""
    return not any(isinstance(function.body, StoredFunction) for function in model.terms.values())


def is_additive(model: Model) -> bool:
    return "u" not in model.multiplier.reads


def is_linear(model: Model) -> bool:
    """Whether every term is a formula of the first degree in u and v."""
    return all(not callable(f.body) and _degree(f.body) <= 1 for f in model.terms.values())


def nonlinear_fields(model: Model) -> list[str]:
    """The fields whose point values some term needs."""
    read = set(model.multiplier.reads)  # which the noise multiplies
    for function in model.terms.values():
        if callable(function.body) or _degree(function.body) > 1:
            read |= function.reads
    return [field for field in FIELDS if field in read]


def _degree(tree: Tree) -> float:
    """The degree of a formula in u and v. It is infinite for what is no polynomial."""
    if not set(FIELDS) & set(leaves(tree)):
        return 0
    match tree:
        case ("+" | "-", left, right):
            return max(_degree(left), _degree(right))
        case ("*", left, right):
            return _degree(left) + _degree(right)
        case ("/", left, right) if _degree(right) == 0:
            return _degree(left)
        case ("where", condition, yes, no) if _degree(condition) == 0:
            return max(_degree(yes), _degree(no))
    return 1 if isinstance(tree, str) else math.inf


def beyond_paper(model: Model) -> Iterator[str]:
    """What this equation has, and the paper's has not."""
    equation = model.equation
    if not equation.g.is_zero:
        yield "a reaction term"
    if others := sorted(equation.f.reads - {"v"}):
        yield f"a damping that depends on {' and '.join(others)}"
    if not equation.h.is_zero:
        yield "forcing"
    if model.gain is None:
        yield "a multiplier of the noise" if is_additive(model) else "multiplicative noise"
    if model.domain.boundary != DIRICHLET:
        yield "a boundary other than u = 0"
    if equation.mass != 1:
        yield "a mass other than 1"
    if equation.speed != 1:
        yield "a wave speed other than 1"
    if equation.viscosity:
        yield "viscosity"


def unseen_shift(model: Model) -> float | None:
    """The least constant that can be added to u with no effect on the equation, if there is one.

    The constant mode then wanders off, and all that such a shift leaves alone may still settle.
    """
    if not model.domain.has_constant_mode:
        return None
    reading = [function for function in model.terms.values() if "u" in function.reads]
    curves = [curve for f in reading for curve in sections(f, "u", model.domain)]
    varying = [curve for curve in curves if not is_constant(curve)]
    return common_period(varying) if varying else ANY_SHIFT


def _is_inwards(pull: np.ndarray) -> bool:
    """Whether a pull is positive on average, beyond what an oscillation could give by chance."""
    pull = np.nan_to_num(pull).clip(-1e9, 1e9)
    return bool(pull.mean() > _CLEAR_PULL * pull.std() / pull.size**0.5)


def _spatial_mean(function: Function, field: str, model: Model) -> np.ndarray:
    """A term's mean over the domain, when one field is far out and the other is 0."""
    points = inner_points(model.domain, 256 if function.reads & set(AXES) else 1)
    known = {"u": 0.0, "v": 0.0, "t": 0.0, field: _FAR[..., None]}
    values = function.at(known | by_axis(points.T))
    return np.asarray(np.broadcast_to(values, (*_FAR.shape, len(points))).mean(axis=-1))


@np.errstate(all="ignore")
def _pull(model: Model) -> np.ndarray:
    """The force against a large constant u."""
    f, g, h = (_spatial_mean(each, "u", model) for each in list(model.terms.values())[:3])
    return np.asarray((f if "u" in model.equation.f.reads else 0) + g - h)


def holds_constant_mode(model: Model) -> bool:
    """Whether the force pulls a large constant u back, from both sides."""
    return all(map(_is_inwards, np.sign(_FAR) * _pull(model)))


@np.errstate(all="ignore")
def is_confined(model: Model) -> bool:
    """Whether friction and stiffness still hold a path that is far out."""
    equation, first = model.equation, model.domain.first_eigenvalue
    friction = equation.eta + equation.viscosity * first
    drag = np.sign(_FAR) * (friction * _FAR + _spatial_mean(equation.f, "v", model))
    repels = first > 0 and (_pull(model) / _FAR < -(equation.speed**2) * first).all(axis=1).any()
    # A friction that reads u may act only away from u = 0, as van der Pol's does.
    return ("u" in equation.f.reads or _is_inwards(drag)) and not repels


@np.errstate(all="ignore")
def modes_in_shapes(model: Model) -> int:
    """How many modes it takes to hold most of each term's shape in space."""
    domain, counts = model.domain, [1]
    shaped = {term: f for term, f in model.terms.items() if f.reads & set(AXES)}
    if not shaped:
        return 1
    points, most = inner_points(domain, 4096), 256 if isinstance(domain, Box) else 32
    modes = domain.basis(most).at(points) * domain.volume**0.5
    for term, function in shaped.items():
        known = {"u": 0.73, "v": 0.61 if term is DAMPING else 0.0, "t": 0.83}
        shape = function.at(known | by_axis(points.T))
        shape = shape if term is FORCING else shape * modes[:, 0]
        held = np.cumsum((shape @ modes / len(points)) ** 2)
        counts.append(1 + int(np.searchsorted(held, _HELD_SHARE * np.mean(shape**2))))
    return max(counts)
