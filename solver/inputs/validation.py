"""Whether formulas and Python functions make sense where they will be used."""

from collections.abc import Sequence

import numpy as np

from ..basics.errors import InputError, blame
from ..domains import Box, Domain
from ..domains.base import tensor_points
from ..formulas.function import Function, StoredFunction
from ..formulas.printing import formula
from ..formulas.probes import agree, probe_states
from ..formulas.python import PythonFunction
from ..formulas.trees import AXES, FIELDS, Tree, by_axis, leaves
from ..problem.equation import Noise
from ..problem.terms import inner_points
from .own_steps import check_step
from .sources import Setting, Sources, kind_of

_REACH = 20.0
"""f and g have to be finite from -_REACH to _REACH. Beyond that, a path that overflows says so."""

_ORDINARY = {"u": 0.37, "v": 0.61, "t": 0.83}
"""Values at which no usual formula has a zero or a pole."""

_GRID_SIZES = {1: 2001, 2: 41, 3: 21}
"""The points along each axis in the search for a pole, which make a few thousand in all."""

_ZOOMS = 12
"""Each zoom narrows the search at least fivefold, so these come within 1e-8 of a pole."""

_POLE = 1e5
"""A value that the zooms find to be so many times a typical one is taken for a pole."""

_INSET = 1e-13
"""The grid keeps this share off the boundary, where sin(x)/x is fine and 1/x is not."""

_COMPARED_SINGLY = 64
"""About so many probes are also given to a Python function one by one, which is slow."""


def check_sizes(domain: Domain, modes: Sequence[int], oversampling: float) -> None:
    if max(modes, default=0) > domain.max_modes:
        raise InputError(f"sweep.modes: the limit on this domain is {domain.max_modes}")
    if oversampling > domain.max_oversampling:
        limit = domain.max_oversampling
        raise InputError(f"solver.oversampling: the limit on this domain is {limit}")


def check_sources(sources: Sources, setting: Setting, modes: Sequence[int]) -> None:
    """Raise InputError for a source that makes no sense. `modes` has each N that is known."""
    for key, source in sources.items():
        if isinstance(source, tuple):
            continue
        with blame(key):
            function = setting.function(key, source)
            if isinstance(function.body, StoredFunction):
                function.body()
            match kind_of(key):
                case "scheme":
                    check_step(PythonFunction.of(source), min(modes, default=8))
                case "observable":
                    _check_observable(function, setting.domain, modes)
                case "spectrum" if not function.is_zero:
                    _check_spectrum(Noise(spectrum=source), setting.domain, modes)
                case "term" | "field" if not function.is_zero:
                    _check_pointwise(function, setting)


def _check_pointwise(function: Function, setting: Setting) -> None:
    """Check that it is finite along each variable in turn, and acts on each point by itself."""
    domain = setting.domain
    axes = AXES[: domain.dimension]
    fixed = _ORDINARY | by_axis(inner_points(domain, 1)[0])
    if not (function.reads or np.isfinite(function.at(fixed))):
        raise InputError(f"{function.label} is not finite anywhere; look for a division by 0")
    for field in function.reads & set(FIELDS):
        _check_force(function.of_only((field,), fixed))
    if "t" in function.reads:
        _check_bounded(function.of_only(("t",), fixed), Box((_REACH,)))
    if function.reads & set(axes):
        _check_bounded(function.of_only(axes, fixed), domain)
    if isinstance(python := function.body, PythonFunction):
        arguments = [
            probes[:: 1 + len(probes) // _COMPARED_SINGLY] for probes in setting.probes(function)
        ]
        together = function(*arguments)
        _check_repeatable(function, together, function(*arguments))
        with np.errstate(all="ignore"):
            apart = python.one_by_one(*arguments, strict=False)
        if np.isnan(apart).all():  # it takes arrays only
            apart = np.concatenate([function(*x[:, None]) for x in np.transpose(arguments)])
        if not agree(apart, np.where(np.isnan(apart), apart, together)):
            raise InputError(
                f"{function.label} gives other values for an array than for its numbers one by "
                "one; it has to act on each point by itself"
            )


def _check_repeatable(function: Function, first: np.ndarray, second: np.ndarray) -> None:
    if not agree(first, second):
        raise InputError(
            f"{function.label} gives another value each time that it is called; draw any random "
            "numbers outside it"
        )


def _check_force(function: Function) -> None:
    whole = np.arange(-_REACH, _REACH + 1)
    try:
        function.finite(whole)
    except InputError as error:
        if callable(function.body) or not (odd := _odd_extension(function)):
            raise
        raise InputError(f"{error}. For an odd function, write {odd}") from None
    _check_bounded(function, Box((2 * _REACH,)), -_REACH)


def _odd_extension(function: Function) -> str | None:
    """The odd formula that may be meant by one that takes roots of negative numbers."""

    def mended(tree: Tree, *, signed: bool) -> Tree:
        match tree:
            case ("^", base, float(power)) if power % 1:
                root = ("^", ("abs", base), power)
            case ("sqrt", base):
                root = ("sqrt", ("abs", base))  # type: ignore[assignment]
            case (operation, *branches):
                return (operation, *(mended(branch, signed=signed) for branch in branches))
            case _:
                return tree
        return ("*", ("sign", base), root) if signed else root

    assert not callable(function.body)
    x = np.arange(0.0, _REACH)
    for signed in (True, False):
        tree = mended(function.body, signed=signed)
        other = Function(function.variables, tree, "")
        if np.isfinite(other(x)).all() and agree(other(-x), -other(x)):
            return formula(tree)
    return None


def _check_bounded(function: Function, domain: Domain, shift: float = 0) -> None:
    """Look on a grid, then zoom in on the largest value in case it lies beside a pole."""
    size = _GRID_SIZES[domain.dimension]
    low, high = domain.bounds
    low, high = low + _INSET * (high - low), high - _INSET * (high - low)
    centre, reach, typical = (low + high) / 2, (high - low) / 2, 0.0
    for zoom in range(_ZOOMS):
        ends = zip(np.maximum(centre - reach, low), np.minimum(centre + reach, high), strict=True)
        points = tensor_points([np.linspace(a, b, size) for a, b in ends])
        points = points if zoom else points[domain.contains(points)]
        values = np.abs(function.finite(*(points + shift).T))
        if not zoom:  # the largest value off two lines of the grid, with a floor in case that is 0
            typical = max(np.sort(values)[-1 - len(values) // size * 2], 1e-6 * values.max() ** 0.5)
        centre, reach = points[np.argmax(values)], reach * 4 / size
        if not domain.contains(np.array([centre - reach, centre + reach])).all():
            break
    if values.max() > _POLE * typical:
        place = ", ".join(
            f"{name} = {round(x + shift, 9):.6g}"
            for name, x in zip(function.variables, centre, strict=True)
        )
        raise InputError(f"{function.label} is not finite near {place}; it must be finite there")


def _check_spectrum(noise: Noise, domain: Domain, modes: Sequence[int]) -> None:
    eigenvalues = domain.basis(max(modes, default=2)).eigenvalues
    variances = noise.variances(eigenvalues)
    if callable(noise.spectrum):
        function = Function.of(noise.spectrum, ("k", "lam"))
        _check_repeatable(function, variances, noise.variances(eigenvalues))
        if not modes and not agree(variances[:1], noise.variances(eigenvalues[:1])):
            raise InputError(f"{function.label} depends on N, so there is no limit as N grows")


def _check_observable(function: Function, domain: Domain, modes: Sequence[int]) -> None:
    if callable(python := function.body):
        for count in modes:
            states = probe_states(count)[[8, 16]]
            with np.errstate(all="ignore"):
                first, second = (np.array([python(*state) for state in states]) for _ in range(2))
            _check_repeatable(function, first, second)
        return
    for leaf in leaves(python):
        if isinstance(leaf, tuple) and leaf[0] == "at":
            if not domain.contains(np.array([leaf[2:]]))[0]:
                raise InputError(f"the point {list(leaf[2:])} lies outside the domain")
        elif isinstance(leaf, tuple) and leaf[0] == "integral":
            integrand = Function((*FIELDS, *AXES[: domain.dimension]), leaf[1], "the integrand")
            points = tensor_points([axis[1:-1] for axis in domain.axes(21)])
            points = points[domain.contains(points)]
            u, v = (_ORDINARY[field] * np.array([[1], [-1]]) for field in FIELDS)
            integrand.finite(u, v, *points.T)
