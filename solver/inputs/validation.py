"""Whether formulas and Python functions make sense where they will be used."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..basics.errors import InputError, blame
from ..domains import Domain
from ..domains.base import tensor_points
from ..formulas.function import Function, StoredFunction
from ..formulas.printing import formula
from ..formulas.probes import agree, probe_states, scattered
from ..formulas.python import PythonFunction
from ..formulas.trees import AXES, FIELDS, Tree, by_axis, evaluate, is_over_the_domain, leaves
from ..noise.choosing import in_modes
from ..noise.given import Noise
from ..problem.observables import values_read
from ..problem.scales import REACH, Scales, ordinary_values
from ..problem.terms import inner_points
from .coverage import Usage
from .noise_checks import check_covariance, check_spikes
from .own_steps import check_step
from .poles import check_bounded, check_on_line
from .sources import EVENTS, Setting, Sources, kind_of

_COMPARED_SINGLY = 64
"""About so many probes are also given to a Python function one by one, which is slow."""


def check_sizes(
    domain: Domain, modes: Sequence[int], oversampling: float, covariance: Any = None
) -> None:
    if max(modes, default=0) > domain.max_modes:
        raise InputError(f"sweep.modes: the limit on this domain is {domain.max_modes}")
    most = in_modes(Noise(covariance=covariance), domain).most_modes
    if max(modes, default=0) > most:
        raise InputError(
            f"sweep.modes: with noise.covariance, the limit on this domain is {most}. For more, "
            "give the noise as a spectrum or by sources"
        )
    if oversampling > domain.max_oversampling:
        limit = domain.max_oversampling
        raise InputError(f"solver.oversampling: the limit on this domain is {limit}")


def check_sources(sources: Sources, setting: Setting, usage: Usage) -> None:
    """Raise InputError for a source that makes no sense for what the study will run."""
    modes = usage.modes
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
                    _check_observable(function, setting, modes)
                    if key.startswith(EVENTS):
                        _check_condition(function, min(modes, default=8))
                case "spectrum" if not function.is_zero:
                    _check_spectrum(Noise(spectrum=source), setting.domain, modes)
                case "covariance":
                    _check_elementwise(function, setting)
                    check_covariance(function, setting.domain)
                case "term" | "field" | "source" if not function.is_zero:
                    check_spikes(function, setting.domain)
                    _check_pointwise(function, setting, float(usage.end))


def _check_pointwise(function: Function, setting: Setting, end: float) -> None:
    """Check that it is finite along each variable in turn, and acts on each point by itself."""
    domain = setting.domain
    axes = AXES[: domain.dimension]
    scales, place = setting.scales, by_axis(inner_points(domain, 1)[0])
    for field in (field for field in FIELDS if field in function.reads):
        scales = scales.under(function.of_only((field,), scales.point(0, 0, 0.83) | place))
    fixed = scales.ordinary | place | ({"t": 0.83 * end} if end else {})
    if not (function.reads or np.isfinite(function.at(fixed))):
        raise InputError(f"{function.label} is not finite anywhere; look for a division by 0")
    for field in function.reads & set(FIELDS):
        _check_force(function.of_only((field,), fixed), scales)
    if "t" in function.reads:
        check_on_line(function.of_only(("t",), fixed), 0, end or REACH * scales.time)
    if function.reads & set(axes):
        check_bounded(function.of_only(axes, fixed), domain)
    _check_elementwise(function, setting)


def _check_elementwise(function: Function, setting: Setting) -> None:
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


def _check_force(function: Function, scales: Scales) -> None:
    (field,) = function.variables
    centre, reach = scales.point(0, 0, 0)[field], REACH * scales.of(field)
    while np.isinf(function(centre + np.array([-reach, reach]))).any() and reach > scales.of(field):
        reach /= 2  # a force that overflows keeps the paths well away
    spacing = 10.0 ** math.floor(math.log10(reach / 2))  # so that a message names a round number
    count = math.floor(reach / spacing)
    try:
        function.finite(centre + spacing * np.arange(-count, count + 1))
    except InputError as error:
        if callable(function.body) or not (odd := _odd_extension(function, reach)):
            raise
        raise InputError(f"{error}. For an odd function, write {odd}") from None
    check_on_line(function, centre - reach, centre + reach)


def _odd_extension(function: Function, reach: float) -> str | None:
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
    x = np.linspace(0, reach, 20)
    for signed in (True, False):
        tree = mended(function.body, signed=signed)
        other = Function(function.variables, tree, "")
        if np.isfinite(other(x)).all() and agree(other(-x), -other(x)):
            return formula(tree)
    return None


def _check_spectrum(noise: Noise, domain: Domain, modes: Sequence[int]) -> None:
    eigenvalues = domain.basis(max(modes, default=2)).eigenvalues
    variances = noise.variances(eigenvalues)
    if callable(noise.spectrum):
        function = Function.of(noise.spectrum, ("k", "lam"))
        _check_repeatable(function, variances, noise.variances(eigenvalues))
        if not modes and not agree(variances[:1], noise.variances(eigenvalues[:1])):
            raise InputError(f"{function.label} depends on N, so there is no limit as N grows")


def _check_observable(function: Function, setting: Setting, modes: Sequence[int]) -> None:
    domain = setting.domain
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
        elif is_over_the_domain(leaf):
            label = "the integrand" if leaf[0] == "integral" else formula(leaf[1])
            points = tensor_points([axis[1:-1] for axis in domain.axes(21)])
            points = points[domain.contains(points)]
            known = ordinary_values(setting.scales, domain, np.array([[1], [-1]]))
            names = (*values_read(leaf), *AXES[: domain.dimension])
            Function(names, leaf[1], label).finite(
                *(known[x] for x in values_read(leaf)), *points.T
            )


@np.errstate(all="ignore")
def _check_condition(function: Function, modes: int) -> None:
    """Refuse an event that gives other values than those of a comparison."""
    if callable(body := function.body):
        found = np.array([body(*state) for state in probe_states(modes)[8:24]])
    else:
        names = list(dict.fromkeys(leaves(body)))
        found = evaluate(body, dict(zip(names, 3 * scattered(64, len(names) or 1).T, strict=False)))
    if not (np.isin(found, (0, 1)) | np.isnan(found)).all():
        raise InputError(
            f"an event is a condition, and {function.label[:60]} is a number; write a comparison, "
            "as in max(abs(u)) > 10, and join several with `and` or `or`"
        )
