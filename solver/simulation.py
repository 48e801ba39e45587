"""`simulate`, which computes the paths of one cell (N, τ) in memory, without a store."""

import dataclasses
import logging
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from .basics.arrays import Floats
from .basics.errors import InputError, SimulationError, blame
from .basics.machine import memory_limit
from .facts.record import unresolved
from .formulas.function import Source
from .in_memory import Paths
from .inputs.coverage import Usage
from .inputs.description import doubts
from .inputs.settling import settled
from .inputs.sources import EVENTS, SCHEME, Setting, Sources, of_the_noise, put_into
from .inputs.validation import check_sizes
from .integrator import Integrator
from .kernel.cost import kernel_bytes
from .methods.interface import Discretization, Results
from .methods.state import Spare, failures
from .noise.given import Noise
from .problem import watch
from .problem.conventions import Conventions, check_correlation_time, check_steps, time_unit_for
from .problem.equation import Equation, region_of
from .problem.model import Model
from .problem.observables import BUILT_IN, Observables, named_observables
from .problem.scales import scales_of
from .readers import values
from .readers.times import DEFAULT_RECORD_EVERY, Time, rational, time_stamps, time_step
from .readers.timetable import Timetable
from .schemes import DEFAULT_SCHEME, scheme_from

T = TypeVar("T")
_TERMS = ("damping", "reaction", "forcing")
_log = logging.getLogger("ergowave")


def simulate(
    equation: Equation,
    noise: Noise,
    *,
    modes: int,
    tau: Time,
    end: Time,
    seeds: int | Sequence[int] = 1,
    u: Source | ArrayLike = "0",
    v: Source | ArrayLike = "0",
    record_every: Time = DEFAULT_RECORD_EVERY,
    scheme: str | Callable[..., Any] = DEFAULT_SCHEME.name,
    tolerance: float = Model.tolerance,
    oversampling: float = Model.oversampling,
    observables: Mapping[str, Source] = {},
    u_variance: Source = "0",
    v_variance: Source = "0",
    events: Mapping[str, Source] = {},
    stop: str | None = None,
    peaks: Sequence[str] = (),
) -> Paths:
    """Compute paths in memory, for one number of modes and one time step.

    A seed gets the same noise here as in any study. A time is a number, or a text such as "1/64".

    Args:
        equation: The equation, with its domain.
        noise: The noise that drives it.
        modes: N, the number of eigenfunctions of the Laplacian.
        tau: The time step. Powers of two are the fastest.
        end: The last time.
        seeds: How many paths, or a list of their seeds.
        u: The displacement at time 0: a formula or a function of x, y and z, or the
            coefficients of modes 1, 2, ...
        v: The velocity at time 0, likewise.
        record_every: The time between records. It is a multiple of `tau`, and divides `end`.
        scheme: "backward-euler", "midpoint", "exponential", or your own step.
        tolerance: The relative error of each implicit solve.
        oversampling: Quadrature cells for each of the shortest half waves.
        observables: Your own observables, by name: formulas such as "u(0.5)^2", or functions
            of the two arrays of coefficients.
        u_variance: For a random start: the variance of a Gaussian that is added to each
            coefficient of u, as a formula in k and lam.
        v_variance: The same for v.
        events: Conditions by name, such as "max(abs(u)) > 10", which are tested at every step.
        stop: The name of the event at which a path ends. It is NaN from there on.
        peaks: The names of the observables whose largest value between records is kept.

    Returns:
        The coefficients and the observables at each record.

    Raises:
        InputError: If an argument cannot be used.
        SimulationError: If a path overflows, or a step has no solution.

    Examples:
        >>> from ergowave import Equation, Noise, simulate
        >>> simulate(Equation(damping="v^3"), Noise(2), modes=16, tau="1/64", end=10, seeds=8)
        <Paths: 8 seed(s), 11 times up to 10, 16 mode(s)>
    """
    if not (isinstance(equation, Equation) and isinstance(noise, Noise)):
        raise InputError("the first two arguments are an Equation(...) and a Noise(...)")
    modes, step = _read("modes", values.modes, modes), _read("tau", time_step, tau)
    names = _read("seeds", values.seeds, seeds)
    interval = _read("record_every", values.duration, record_every)
    last = _read("end", lambda given: values.end(given, interval), end)
    Timetable(last, interval, steps=(step,)).check()
    steps, records = int(interval / step), int(last / interval)
    oversampling = _read("oversampling", values.oversampling, oversampling)
    domain = region_of(equation.domain, equation.boundary)
    check_sizes(domain, [modes], oversampling, noise.covariance)
    domain = _read("equation.domain", domain.with_modes, modes)

    own = _read("observables", named_observables, observables)
    events = _read("events", watch.named_events, events)
    peaks = watch.observables_meant("peaks", _read("peaks", watch.names, peaks), [*BUILT_IN, *own])
    if stop is not None:
        stop = _read("stop", lambda x: watch.spelt_as(watch.one_name(x), events, "event"), stop)
    sources = _sources(equation, noise, own) | {EVENTS + x: each for x, each in events.items()}
    sources |= {"initial.u": _read("u", values.field, u), "initial.v": _read("v", values.field, v)}
    for name, source in (("u_variance", u_variance), ("v_variance", v_variance)):
        sources[f"initial.{name}"] = _read(name, values.source, source)
    if callable(scheme):
        sources[SCHEME] = scheme
    scales = partial(scales_of, domain, equation.numbers, noise, sources)
    setting, typed = Setting(domain, equation.numbers, scales, tuple(own)), sources
    sources = settled(typed, setting, Usage((modes,), (step,), last, oversampling))
    for text in setting.doubts_about_defaults(typed):
        _log.warning(text)
    unit = rational(noise.time_unit) if noise.time_unit else time_unit_for([step], interval)
    check_steps(unit, [step])
    check_correlation_time(unit, noise.correlation_time)
    terms = {name: sources[f"equation.{name}"] for name in _TERMS}
    model = Model(
        replace(equation, domain=domain, **terms),
        _with_sources(noise, sources),
        _read("scheme", scheme_from, sources.get(SCHEME, scheme)),
        _read("tolerance", values.tolerance, tolerance),
        oversampling,
        {name: sources[f"observables.{name}"] for name in own},
        starts={key: source for key, source in sources.items() if key.startswith("initial.")},
        conventions=Conventions(unit),
    ).watching({name: sources[EVENTS + name] for name in events}, peaks, stop)
    _refuse_what_cannot_fit(model, modes, len(names), records)
    for _, text in [*doubts(model, modes), *unresolved(model, (modes,), (step,), last)]:
        _log.warning(text)

    integrator = Integrator(model, modes, step, steps, alone=len(names) == 1)
    start = model.initial_state(modes, sources["initial.u"], sources["initial.v"])
    variances = sources["initial.u_variance"], sources["initial.v_variance"]
    states, first = integrator.start(
        names, start + integrator.scatter(names, variances, Spare.START)
    )
    later = integrator.advance(states, names, 0, records)
    if failed := failures(states, names, step):
        raise SimulationError("; ".join(map(str, failed[:5])))
    arrays = {name: np.concatenate([first[name], later[name]], axis=1) for name in first}
    return _as_paths(integrator.cell, names, time_stamps(records, interval), arrays)


def _as_paths(cell: Discretization, seeds: Sequence[int], time: Floats, arrays: Results) -> Paths:
    def by_name(array: str, of: Observables) -> dict[str, Floats]:
        return {name: arrays[array][:, :, i] for i, name in enumerate(of.names)}

    observables, events = cell.model.observables, cell.model.watch.events
    return Paths(
        time,
        cell.basis.eigenvalues,
        arrays["u"],
        arrays["v"],
        by_name("value", observables),
        by_name("average", observables),
        first_time={name: met.min(axis=1) for name, met in by_name("met", events).items()},
        count={name: begun.cumsum(axis=1) for name, begun in by_name("begun", events).items()},
        peak=by_name("peak", cell.model.watch.peaks),
        seeds=seeds,
        domain=cell.model.domain,
    )


def _read(name: str, reader: Callable[[Any], T], given: Any) -> T:
    with blame(name):
        return reader(given)


def _sources(equation: Equation, noise: Noise, observables: Mapping[str, Source]) -> Sources:
    sources = {f"equation.{name}": getattr(equation, name) for name in _TERMS}
    sources |= of_the_noise(noise)
    return sources | {f"observables.{name}": source for name, source in observables.items()}


def _with_sources(noise: Noise, sources: Sources) -> Noise:
    """The noise with its formulas and functions as they were settled."""
    fields = {field.name: getattr(noise, field.name) for field in dataclasses.fields(noise)}
    for key in of_the_noise(noise):
        put_into(fields, key.removeprefix("noise."), sources[key])
    return Noise(**fields)


def _refuse_what_cannot_fit(model: Model, modes: int, seeds: int, records: int) -> None:
    """Refuse a run that needs too much memory, before the system kills the interpreter for it."""
    record_bytes = 8 * (2 * modes + 2 * len(model.evaluated.names) + 8)
    needed = kernel_bytes(model, modes) + (2 * seeds + 8) * (records + 2) * record_bytes
    if needed > (limit := memory_limit()):
        raise InputError(
            f"this needs about {needed / 1e9:.3g} GB of memory, and there are {limit / 1e9:.3g}; "
            "lower modes, oversampling or seeds, raise record_every, or use a study and its store"
        )
