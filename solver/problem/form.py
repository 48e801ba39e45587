"""What the terms of an equation imply: is it linear, autonomous, additive, confined?"""

import math
from collections.abc import Iterator

import numpy as np

from ..domains import Box
from ..domains.boundaries import DIRICHLET
from ..formulas.function import Function
from ..formulas.trees import AXES, FIELDS, Tree, by_axis, leaves, linear_terms
from .model import Model
from .terms import DAMPING, FORCING, inner_points, sections

ANY_SHIFT = 1.2345
"""Stands for all, if no term reads u."""

_FAR = np.outer([-1, 1], np.geomspace(1e5, 1e7, 4001))
_MOST_TURNS = 12


def is_autonomous(model: Model) -> bool:
    return not any("t" in function.reads for function in model.terms.values())


def is_additive(model: Model) -> bool:
    return "u" not in model.multiplier.reads


def is_linear(model: Model) -> bool:
    """Whether every term is a formula of the first degree in u and v."""
    return all(not callable(f.body) and _degree(f.body) <= 1 for f in model.terms.values())


def nonlinear_fields(model: Model) -> list[str]:
    """Those that a term needs point values of."""
    read = set(model.multiplier.reads)  # which the noise multiplies
    for function in model.terms.values():
        if callable(function.body) or _degree(function.body) > 1:
            read |= function.reads
    return [field for field in FIELDS if field in read]


def _degree(tree: Tree) -> float:
    """In u and v. Infinite for what is no polynomial."""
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


@np.errstate(all="ignore")
def unseen_shift(model: Model) -> float | None:
    """A constant that can be added to u with no effect on the equation, if there is one.

    The constant mode then wanders off, and all that such a shift leaves alone may still settle.
    """
    if not model.domain.has_constant_mode:
        return None
    reading = [function for function in model.terms.values() if "u" in function.reads]
    if not reading:
        return ANY_SHIFT
    u = np.linspace(-40, 40, 997)
    curves = [curve for f in reading for curve in sections(f, "u", model.domain)]
    periods = {2 * math.pi / rate for f in reading for rate in _rates(f.body)} or {1, math.pi}
    for shift in sorted(period * n for period in periods for n in range(1, _MOST_TURNS + 1)):
        if all(_repeats(curve(u), curve(u + shift), curve(u + 1000 * shift)) for curve in curves):
            return shift
    return None


def _repeats(values: np.ndarray, *shifted: np.ndarray) -> bool:
    return all(np.allclose(values, other, 0, 1e-8 * np.abs(values).max()) for other in shifted)


def _rates(tree: object) -> Iterator[float]:
    """The angular frequencies in u of a formula's periodic parts."""
    if isinstance(tree, tuple):
        rate = abs(linear_terms(tree[1]).get("u", 0.0))
        if rate and tree[0] in ("sin", "cos", "tan"):
            yield rate
        if rate and tree[0] == "mod" and isinstance(tree[2], float) and tree[2]:
            yield 2 * math.pi * rate / abs(tree[2])
        for branch in tree[1:]:
            yield from _rates(branch)


def _is_inwards(pull: np.ndarray) -> bool:
    """On average, and beyond what an oscillation could give by chance."""
    pull = np.nan_to_num(pull).clip(-1e9, 1e9)
    return bool(pull.mean() > 4 * pull.std() / pull.size**0.5)


def _spatial_mean(function: Function, field: str, model: Model) -> np.ndarray:
    """Far out in one field, and at rest in the other."""
    points = inner_points(model.domain, 256 if function.reads & set(AXES) else 1)
    known = {"u": 0.0, "v": 0.0, "t": 0.0, field: _FAR[..., None]}
    values = function.at(known | by_axis(points.T))
    return np.asarray(np.broadcast_to(values, (*_FAR.shape, len(points))).mean(axis=-1))


@np.errstate(all="ignore")
def _pull(model: Model) -> np.ndarray:
    """The force against a large constant u."""
    f, g, h = (_spatial_mean(each, "u", model) for each in list(model.terms.values())[:3])
    return np.asarray((f if "u" in model.equation.f.reads else 0) + g - h)


def may_settle(model: Model) -> bool:
    """As far as its form tells. Any constant mode has to be held, or to affect nothing."""
    if not is_autonomous(model):
        return False
    if not model.domain.has_constant_mode or unseen_shift(model):
        return True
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
        counts.append(1 + int(np.searchsorted(held, 0.8 * np.mean(shape**2))))
    return max(counts)
