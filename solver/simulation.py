"""One ensemble, in memory."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from .arrays import Floats
from .equation import Equation, Noise
from .errors import InputError, SimulationError
from .formulas.function import Source
from .integrator import Integrator
from .model import Model
from .schemes import DEFAULT_SCHEME, scheme_named
from .state import failures
from .times import DEFAULT_RECORD_EVERY, Time, rational, steps_in, time_stamps, time_step


@dataclass(frozen=True)
class Paths:
    """Recorded paths. `u` and `v` are (seed, time, mode) coefficients in the eigenbasis.

    `value[name]` is an observable as a (seed, time) array, and `average[name]` its mean over every
    step so far.
    """

    time: Floats
    eigenvalues: Floats
    u: Floats
    v: Floats
    value: Mapping[str, Floats]
    average: Mapping[str, Floats]


def simulate(
    equation: Equation,
    noise: Noise,
    *,
    modes: int,
    tau: Time,
    end: Time,
    seeds: int | Sequence[int] = 1,
    u: Source = "0",
    v: Source = "0",
    record_every: Time = DEFAULT_RECORD_EVERY,
    scheme: str = DEFAULT_SCHEME.name,
    tolerance: float = Model.tolerance,
    oversampling: float = Model.oversampling,
    observables: Mapping[str, Source] = {},
) -> Paths:
    """Simulate from the initial fields `u` and `v`. The arguments are those of a study file.

    A seed gets the same noise here as in any study. Raises SimulationError if a path fails.
    """
    step, interval = time_step(tau), rational(record_every)
    names = list(seeds) if isinstance(seeds, Iterable) else list(range(seeds))
    if modes < 1 or not names or min(names) < 0 or interval <= 0 or rational(end) <= 0:
        raise InputError("modes, record_every and end must be positive, with at least one seed")
    steps = steps_in(interval, step, "record_every", "tau")
    records = steps_in(rational(end), interval, "end", "record_every")
    model = Model(equation, noise, scheme_named(scheme), tolerance, oversampling, observables)
    integrator = Integrator(model, modes, step, steps, alone=len(names) == 1)
    states, first = integrator.start(names, model.initial_state(modes, u, v))
    later = integrator.advance(states, names, 0, records)
    if failed := failures(states, names, step):
        raise SimulationError("; ".join(map(str, failed[:5])))
    arrays = {name: np.concatenate([first[name], later[name]], axis=1) for name in first}
    value, average = (
        dict(zip(model.observables.names, np.moveaxis(arrays[name], 2, 0), strict=True))
        for name in ("value", "average")
    )
    time = time_stamps(records, interval)
    return Paths(time, integrator.cell.basis.eigenvalues, arrays["u"], arrays["v"], value, average)
