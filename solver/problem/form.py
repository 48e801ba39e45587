"""What the terms of an equation imply: is it linear, autonomous, additive?"""

import contextlib
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..basics.errors import InputError
from ..domains import Box, Domain
from ..domains.boundaries import DIRICHLET
from ..formulas.function import Function, StoredFunction
from ..formulas.probes import probe_numbers
from ..formulas.spikes import without_spikes
from ..formulas.trees import AXES, FIELDS, degree, leaves, linear_terms, substitute
from ..shapes import integrals
from ..shapes.concentrated import spike_rule
from . import gathering
from .model import Model
from .periods import common_period, is_constant
from .sampling import sections
from .scales import unit_near
from .terms import DAMPING, FORCING, MULTIPLIER

ANY_SHIFT = 1.2345
"""This shift of u, in its own unit, stands for all others if no term depends on u."""

_STRAIGHT = 1e-9  # of a function's size: a curve that is nearer to a line than this is one
_MUTED = 1e-9  # of a multiplier's mean size; sin(pi*x) is no nearer to 0 at x = 1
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
    """The same model, with each summand of f and g under the key that fits what it reads."""
    equation = gathering.with_loads_gathered(model.equation)
    return model if equation is model.equation else replace(model, equation=equation)


def is_autonomous(model: Model) -> bool:
    acting = (
        f for term, f in model.terms.items() if model.noise.amplitude or term is not MULTIPLIER
    )
    return not any("t" in function.reads for function in acting)


def is_at_hand(model: Model) -> bool:
    """Whether every term can be evaluated. A store only names the Python functions of its study."""
    return not any(isinstance(function.body, StoredFunction) for function in model.terms.values())


def is_additive(model: Model) -> bool:
    return "u" not in model.multiplier.reads or not model.noise.amplitude


def is_linear(model: Model) -> bool:
    """Whether every term is a formula of the first degree in u and v."""
    return all(not callable(f.body) and degree(f.body) <= 1 for f in model.terms.values())


def is_gaussian(model: Model) -> bool:
    """Whether the equation is linear and autonomous, with a noise that does not read the state."""
    return is_linear(model) and is_autonomous(model) and is_additive(model)


def varies_in_space(model: Model) -> bool:
    return any(function.reads & set(AXES) for function in model.terms.values())


def whole_force(model: Model) -> Function:
    """The force f + g - h at time 0, as a function of v, u and the coordinates.

    The deltas of h have no values, and are left out.
    """
    names, equation = ("v", "u", *AXES[: model.domain.dimension]), model.equation
    f, g, h = (each.of_only(names, {"t": 0.0}) for each in (equation.f, equation.g, equation.h))
    return f.joined("+", g).joined("-", replace(h, body=without_spikes(h.body)))


def mutes_a_source(model: Model) -> bool:
    """Whether the multiplier vanishes where a source has a delta, so that little of that acts."""
    if not model.multiplier.reads & set(AXES) or not is_at_hand(model):
        return False
    domain = model.domain
    gain = model.multiplier.of_only(AXES[: domain.dimension], model.scales.point(0.73, 0.0, 0.83))
    least = _MUTED * integrals.size(gain, domain) / domain.volume
    places = (spike_rule(spike, domain)[0] for spike in model.modal_noise.spikes())
    return any((np.abs(gain(*points.T)) <= least).all() for points in places)


def nonlinear_fields(model: Model) -> list[str]:
    """The fields whose point values some term needs.

    A term such as u²v needs only those of u, which multiplies v as a shape would.
    """
    read = set(model.multiplier.reads)  # which the noise multiplies
    for function in model.terms.values():
        if not callable(function.body):
            curved = [term for term in linear_terms(function.body) if degree(term) > 1]
            read |= {"u" for term in curved if "u" in leaves(term)}
            read |= {"v" for term in curved if degree(substitute(term, {"u": "x"})) > 1}
            continue
        fields = function.reads & set(FIELDS)
        read |= {"u"} if len(fields) > 1 else set()
        read |= {field for field in fields - read if not _is_straight_in(field, function, model)}
    return [field for field in FIELDS if field in read]


def _is_straight_in(field: str, function: Function, model: Model) -> bool:
    """Whether a Python function is a straight line in a field, whatever its other arguments are."""
    if isinstance(function.body, StoredFunction):
        return False
    curves = sections(function, field, model.domain, model.scales)
    return all(_is_straight(curve, model) for curve in curves)


def _is_straight(function: Function, model: Model) -> bool:
    """Whether a Python function of one field is a straight line on every scale."""
    unit = unit_near(model.scales.of(function.variables[0]))
    x, curve = probe_numbers(), function.in_units(unit)
    at_0, at_1 = curve(np.array([0.0, 1.0]))
    line = at_0 + (at_1 - at_0) * x
    return bool((np.abs(curve(x) - line) <= _STRAIGHT * (np.abs(line) + abs(at_0))).all())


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
    if model.noise.amplitude and not model.modal_noise.is_diagonal:
        yield "a noise that couples the modes"
    if model.noise.amplitude and model.noise.correlation_time:
        yield "a coloured noise"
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
