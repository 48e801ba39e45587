"""A study's formulas: whether they make sense on its domain, and whether two are the same."""

import hashlib
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ergowave.solver.arrays import Floats
from ergowave.solver.domains import Box, Domain
from ergowave.solver.domains.base import tensor_points
from ergowave.solver.equation import damping_function
from ergowave.solver.errors import InputError
from ergowave.solver.formulas.function import Function, StoredFunction
from ergowave.solver.formulas.trees import AXES, FIELDS, leaves
from ergowave.solver.observables import parse_observable

from .schema import Study, blame

_REACH = 20.0
"""f and g have to be finite from -_REACH to _REACH. Beyond that, a path that overflows says so."""


def functions(study: Study, dimension: int) -> Iterator[tuple[str, Function]]:
    """Every formula and Python function in the study, by key."""
    eta, axes = study.equation.eta, AXES[:dimension]
    readers: dict[str, Callable[[Any], Function]] = {
        "equation.damping": lambda source: damping_function(source, eta),
        "equation.reaction": lambda source: Function.of(source, ("u",), {"eta": eta}),
        "noise.spectrum": lambda source: Function.of(source, ("k", "lam")),
    }
    for start in ("initial.u", "initial.v", "contraction.u", "contraction.v"):
        readers[start] = lambda source: Function.of(source, axes)
    for key, read in readers.items():
        section, name = key.split(".")
        if (source := getattr(getattr(study, section), name, None)) is not None:
            with blame(key):
                function = read(source)
            yield key, function
    for name, source in study.observables.items():
        with blame(f"observables.{name}"):
            body = source if callable(source) else parse_observable(source, dimension)
        label = getattr(source, "__name__", str(source))
        yield f"observables.{name}", Function(FIELDS, body, label)


def check_formulas(study: Study, domain: Domain) -> None:
    """Refuse a formula that cannot be parsed, or is not finite where it will be used."""
    modes = study.sweep.modes[-1] if study.sweep else 1
    if modes > domain.max_modes:
        raise InputError(f"sweep.modes: the limit on this domain is {domain.max_modes}")
    if study.solver.oversampling > domain.max_oversampling:
        limit = domain.max_oversampling
        raise InputError(f"solver.oversampling: the limit on this domain is {limit}")
    for key, function in functions(study, domain.dimension):
        with blame(key):
            if isinstance(function.body, StoredFunction):
                function.body()
            elif key.startswith("observables"):
                _check_observable(function, domain, study.sweep.modes[0] if study.sweep else modes)
            elif key.startswith("equation"):
                function.finite(np.arange(-_REACH, _REACH + 1))
                _check_bounded(function, Box((2 * _REACH,)), -_REACH)
            elif key.startswith("noise"):
                study.model(domain).noise.variances(domain.basis(modes).eigenvalues)
            elif not function.is_zero:
                _check_bounded(function, domain)


def _check_bounded(function: Function, domain: Domain, shift: float = 0) -> None:
    """Look on a grid, then zoom in on the largest value in case it lies beside a pole."""
    size = {1: 2001, 2: 41, 3: 21}[domain.dimension]
    low, high = domain.bounds
    # Just inside the boundary, where sin(x)/x is fine and 1/x is not.
    low, high = low + 1e-13 * (high - low), high - 1e-13 * (high - low)
    centre, reach, typical = (low + high) / 2, (high - low) / 2, 0.0
    for zoom in range(12):
        ends = zip(np.maximum(centre - reach, low), np.minimum(centre + reach, high), strict=True)
        points = tensor_points([np.linspace(a, b, size) for a, b in ends])
        points = points if zoom else points[domain.contains(points)]
        values = np.abs(function.finite(*(points + shift).T))
        if not zoom:
            typical = max(np.sort(values)[-1 - len(values) // size * 2], 1e-6 * values.max() ** 0.5)
        centre, reach = points[np.argmax(values)], reach * 4 / size
        if not domain.contains(np.array([centre - reach, centre + reach])).all():
            break
    if values.max() > 1e5 * typical:
        place = ", ".join(
            f"{name} = {round(x + shift, 9):.6g}"
            for name, x in zip(function.variables, centre, strict=True)
        )
        raise InputError(f"{function.label} is not finite near {place}; it must be finite there")


def _check_observable(function: Function, domain: Domain, modes: int) -> None:
    if callable(function.body):
        _probe_observable(function, modes)
        return
    for leaf in leaves(function.body):
        if isinstance(leaf, tuple) and leaf[0] == "at":
            if not domain.contains(np.array([leaf[2:]]))[0]:
                raise InputError(f"the point {list(leaf[2:])} lies outside the domain")
        elif isinstance(leaf, tuple) and leaf[0] == "integral":
            integrand = Function((*FIELDS, *AXES[: domain.dimension]), leaf[1], "the integrand")
            points = tensor_points([axis[1:-1] for axis in domain.axes(21)])
            points = points[domain.contains(points)]
            integrand.finite(np.array([[0.37], [-0.37]]), np.array([[0.61], [-0.61]]), *points.T)


def _probe_observable(function: Function, modes: int) -> Floats:
    assert callable(function.body)
    states = np.sin(np.arange(1.0, 1 + 8 * modes)).reshape(4, 2, modes)
    try:
        with np.errstate(all="ignore"):
            return np.array([float(function.body(u, v)) for u, v in states])
    except Exception as error:
        raise InputError(
            f"{function.label}(u, v) has to turn {modes} coefficients of each into a number, "
            f"but raised {type(error).__name__}: {error}"
        ) from error


def identity(key: str, function: Function, modes: int) -> Any:
    """What makes two functions the same: a formula's tree, or Python's values at fixed points."""
    if not callable(function.body) or isinstance(function.body, StoredFunction):
        return function.body
    if key.startswith("observables"):
        values = _probe_observable(function, modes)
    else:
        spread = np.sin(np.arange(1.0, 1 + 200 * len(function.variables))).reshape(-1, 200)
        points = spread * np.geomspace(0.1, _REACH, 200)
        values = function(*(points if key.startswith("equation") else np.abs(points)))
    text = " ".join(f"{value:.8e}" for value in values)
    return StoredFunction(function.label, hashlib.sha256(text.encode()).hexdigest()[:16])
