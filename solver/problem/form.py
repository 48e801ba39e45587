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
from ..formulas.probes import OVERFLOWED, probe_numbers
from ..formulas.trees import AXES, FIELDS, Tree, leaves, linear_terms, simplified
from ..shapes import integrals
from .model import Model
from .periods import common_period, is_constant
from .sampling import pooled, sections
from .scales import unit_near
from .terms import DAMPING, FORCING, MULTIPLIER

ANY_SHIFT = 1.2345
"""This shift of u, in its own unit, stands for all others if no term depends on u."""

_FAR = np.outer([-1, 1], np.geomspace(1e5, 1e7, 4001))
"""Values of a field that are far out, in its own unit."""
_POINTS = 256  # over which a term is averaged in space
_STRAIGHT = 1e-9  # of a function's size: a curve that is nearer to a line than this is one
_LARGEST_PULL = 1e12  # times a typical one; larger pulls count alike, so that none drowns the rest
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
    """The same equation, with each summand of f and g under the key that fits what it reads.

    A load goes into h, and a force that reads u and not v goes into g. So the theory gives one
    answer, under whichever key a term was typed.
    """
    equation = model.equation
    bodies = {"damping": equation.f.body, "reaction": equation.g.body, "forcing": equation.h.body}
    trees = {key: body for key, body in bodies.items() if not callable(body)}
    changed: set[str] = set()
    for key in ("damping", "reaction"):
        for term, multiple in (terms := linear_terms(trees.get(key, 0.0))).copy().items():
            read = set(leaves(term))
            home = "damping" if "v" in read else "reaction" if "u" in read else "forcing"
            if home != key and home in trees:
                del terms[term]
                sign = -1.0 if home == "forcing" else 1.0
                trees[home] = simplified(("+", trees[home], _sum_of({term: sign * multiple})))
                trees[key], changed = _sum_of(terms), changed | {key, home}
    sources: dict[str, Any] = {key: formula(trees[key]) for key in changed}
    return replace(model, equation=replace(equation, **sources)) if sources else model


def _sum_of(terms: dict[Tree, float]) -> Tree:
    total: Tree = 0.0
    for term, multiple in terms.items():
        total = ("+", total, ("*", multiple, term))
    return simplified(total)


def is_autonomous(model: Model) -> bool:
    acting = (
        f for term, f in model.terms.items() if model.noise.amplitude or term is not MULTIPLIER
    )
    return not any("t" in function.reads for function in acting)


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
        if not callable(function.body):
            terms = linear_terms(function.body)
            read |= {str(x) for term in terms if _degree(term) > 1 for x in leaves(term)}
        elif len(function.reads) > 1 or not _is_straight(function, model):
            read |= function.reads
    return [field for field in FIELDS if field in read]


def _is_straight(function: Function, model: Model) -> bool:
    """Whether a Python function of one field is a straight line on every scale."""
    if isinstance(function.body, StoredFunction) or not function.reads & set(FIELDS):
        return False
    unit = unit_near(model.scales.of(function.variables[0]))
    x, curve = probe_numbers(), function.in_units(unit)
    at_0, at_1 = curve(np.array([0.0, 1.0]))
    line = at_0 + (at_1 - at_0) * x
    return bool((np.abs(curve(x) - line) <= _STRAIGHT * (np.abs(line) + abs(at_0))).all())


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
    unit = unit_near(model.scales.u)
    curves = [
        c.in_units(unit) for f in reading for c in sections(f, "u", model.domain, model.scales)
    ]
    varying = [curve for curve in curves if not is_constant(curve)]
    period = common_period(varying) if varying else ANY_SHIFT
    return period and unit * period


def _is_inwards(pull: np.ndarray) -> bool:
    """Whether a pull is positive on average, beyond what an oscillation could give by chance."""
    pull = np.nan_to_num(pull).clip(-OVERFLOWED, OVERFLOWED)
    pull = (pull / (np.quantile(np.abs(pull), 0.1) or np.abs(pull).max() or 1)).clip(
        -_LARGEST_PULL, _LARGEST_PULL
    )
    return bool(pull.mean() > _CLEAR_PULL * pull.std() / pull.size**0.5)


def _far(model: Model, field: str) -> np.ndarray:
    return np.asarray(unit_near(model.scales.of(field)) * _FAR)


def _spatial_mean(function: Function, field: str, model: Model) -> np.ndarray:
    """A term's mean over the domain, when one field is far out and the other is 0."""
    count = _POINTS if function.reads & set(AXES) else 1
    term = pooled(function, model.domain, model.scales, count)
    values = term.at({"u": 0.0, "v": 0.0, "t": 0.0, field: _far(model, field).ravel()})
    means = term.weights[term.weights > 0] @ values[term.weights > 0]
    return np.broadcast_to(means, _FAR.size).reshape(_FAR.shape)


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
    drag = np.sign(_FAR) * (friction * _far(model, "v") + _spatial_mean(equation.f, "v", model))
    repels = (
        first > 0
        and (_pull(model) / _far(model, "u") < -(equation.speed**2) * first).all(axis=1).any()
    )
    # A friction that reads u may act only away from u = 0, as van der Pol's does.
    return ("u" in equation.f.reads or _is_inwards(drag)) and not repels


@np.errstate(all="ignore")
def modes_in_shapes(model: Model) -> int:
    """How many modes it takes to hold most of each term's shape in space."""
    domain, counts = model.domain, [1]
    shaped = {term: f for term, f in model.terms.items() if f.reads & set(AXES)}
    if not shaped:
        return 1
    most = 256 if isinstance(domain, Box) else 32
    domain = domain.with_modes(most)
    for term, function in shaped.items():
        fixed = model.scales.point(0.73, 0.61 if term is DAMPING else 0.0, 0.83)
        shape = function.of_only(AXES[: domain.dimension], fixed)
        if term is FORCING:
            parts = integrals.coefficients(shape, domain, most)
            whole = integrals.size(shape.joined("*", shape), domain)
        else:
            parts, whole = integrals.from_first_mode(shape, domain, most)
        counts.append(1 + int(np.searchsorted(np.cumsum(parts**2), _HELD_SHARE * whole)))
    return max(counts)
