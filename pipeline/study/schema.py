"""The study: what to compute. One class per section of the file."""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from fractions import Fraction
from typing import Annotated, Any, Self

from pydantic import BaseModel, ConfigDict, PlainSerializer, PlainValidator, model_validator

from ergowave.solver import Equation, Noise
from ergowave.solver.domains import SHAPES, Ball, Box, Disk, Domain
from ergowave.solver.errors import InputError, suggestion
from ergowave.solver.model import Linearization, Model
from ergowave.solver.observables import BUILT_IN, EPSILON
from ergowave.solver.schemes import DEFAULT_SCHEME, scheme_named
from ergowave.solver.times import DEFAULT_RECORD_EVERY, show, steps_in, time_step

from . import values

MAX_CELLS = 1000
MAX_STEPS = 10**11
MAX_RECORDS = 10**7
MAX_OBSERVABLES = 100


def _read(reader: Callable[[Any], Any], *, optional: bool = False) -> PlainValidator:
    return PlainValidator(lambda value: None if optional and value is None else reader(value))


def _plain(value: Any) -> Any:
    if isinstance(value, Fraction):
        return show(value)
    if isinstance(value, range):
        return len(value)
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    return [_plain(item) for item in value] if isinstance(value, tuple) else value


def _key(key: Any) -> str:
    return re.sub(r"[-\s]+", "_", str(key).strip().lower())


def _domain(value: Any) -> tuple[float, ...] | dict[str, Any]:
    length = values.number(1e-6, 1e6)
    if isinstance(value, Disk | Ball):
        value = {"shape": type(value).__name__, "radius": value.radius}
    if not isinstance(value, Mapping):
        return Box(tuple(map(length, value if values.is_list(value) else [value]))).lengths
    given = {_key(key): item for key, item in value.items()}
    allowed = ["mesh"] if "mesh" in given else ["shape", "radius"]
    if unknown := sorted(given.keys() - allowed):
        key = unknown[0]
        raise InputError(f"unknown key {key!r}; {suggestion(key, {*allowed, 'mesh'} - {key})}")
    if "mesh" in given:
        return {"mesh": str(given["mesh"])}
    if (shape := _key(given.get("shape", "")).replace("disc", "disk")) not in SHAPES:
        raise InputError(f"unknown shape {shape!r}; {suggestion(shape, SHAPES)}")
    return {"shape": shape, "radius": length(given.get("radius", Disk.radius))}


def _observables(value: Any) -> dict[str, Any]:
    if not isinstance(value, Mapping) or len(value) > MAX_OBSERVABLES:
        raise InputError(f'expected at most {MAX_OBSERVABLES} lines like name = "formula"')
    taken = set(BUILT_IN)
    for name in map(str, value):
        if name.lower() in taken:
            raise InputError(f"the name {name!r} is taken; choose another")
        if not (0 < len(name) <= 64 and name.isprintable()):
            raise InputError(f"the name {name[:70]!r} must be 1 to 64 printable characters")
        taken.add(name.lower())
    sources = {}
    for name, source in value.items():
        with blame(name):
            sources[str(name)] = values.source(source)
    return sources


MAY_CHANGE = object()
"""Marks a key or section that does not shape stored paths. All others must match on extension."""

Plain = PlainSerializer(_plain)
Formula = Annotated[Any, _read(values.source), Plain]
Duration = Annotated[Fraction, _read(values.duration), Plain]


@contextmanager
def blame(key: str) -> Iterator[None]:
    """Put a key in front of the message of any InputError."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{key}: {error}") from None


class Section(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, given: Any) -> Any:
        if isinstance(given, cls):
            return given
        if not isinstance(given, Mapping):
            raise InputError("expected a section in square brackets, with keys under it")
        keys = [_key(key) for key in given]
        for key, times in Counter(keys).items():
            if times > 1:
                raise InputError(f"the key {key!r} is given twice, in different spellings")
            if key not in cls.model_fields:
                hint = (home := _home_of(key)) and f"it belongs under [{home}]"
                raise InputError(
                    f"unknown key {key!r}; {hint or suggestion(key, cls.model_fields)}"
                )
        return dict(zip(keys, given.values(), strict=True))

    def effective(self) -> dict[str, Any]:
        """The values in force, in one form for all spellings."""
        return dict(self)

    def fixed_settings(self) -> dict[str, Any]:
        """All that has to stay as it is in a store, by dotted key."""
        settings: dict[str, Any] = {}
        for key, value in self.effective().items():
            if value is None or MAY_CHANGE in type(self).model_fields[key].metadata:
                continue
            if isinstance(value, Section):
                settings |= {f"{key}.{name}": item for name, item in value.fixed_settings().items()}
            else:
                settings[key] = value
        return settings


class EquationSection(Section):
    domain: Annotated[Any, _read(_domain), Plain] = Equation.domain
    eta: Annotated[float, _read(values.number(0, 1e12))] = Equation.eta
    damping: Formula = Equation.damping
    reaction: Formula = Equation.reaction

    @property
    def mesh_file(self) -> str | None:
        return self.domain.get("mesh") if isinstance(self.domain, dict) else None

    def effective(self) -> dict[str, Any]:
        """A mesh is told by its geometry, and not by its file's name."""
        return dict(self) | {"domain": "a mesh" if self.mesh_file else self.domain}


class NoiseSection(Section):
    amplitude: Annotated[float, _read(values.number(0, 1e50))] = Noise.amplitude
    decay: Annotated[float | None, _read(values.number(0, 1000), optional=True)] = None
    spectrum: Annotated[Any, _read(values.source, optional=True), Plain] = None

    @model_validator(mode="after")
    def _one_shape(self) -> Self:
        if self.decay is not None and self.spectrum is not None:
            raise InputError("decay and spectrum are alternatives; remove one of them")
        return self

    def effective(self) -> dict[str, Any]:
        if self.decay is None and self.spectrum is None:
            return dict(self) | {"decay": Noise.decay}
        return dict(self)


class InitialSection(Section):
    u: Formula = "0"
    v: Formula = "0"


class SweepSection(Section):
    modes: Annotated[tuple[int, ...], _read(values.distinct(values.whole(1, Box.max_modes))), Plain]
    tau: Annotated[tuple[Fraction, ...], _read(values.distinct(time_step, falling=True)), Plain]
    seeds: Annotated[Sequence[int], _read(values.seeds), Plain]


class TimeSection(Section):
    end: Annotated[Duration, MAY_CHANGE]
    burn_in: Annotated[Fraction | None, _read(values.moment, optional=True), Plain, MAY_CHANGE] = (
        None
    )
    record_every: Duration = DEFAULT_RECORD_EVERY
    snapshot_every: Annotated[Fraction | None, _read(values.duration, optional=True), Plain] = None

    @property
    def records(self) -> int:
        return steps_in(self.end, self.record_every, "end", "record_every")

    @property
    def stride(self) -> int:
        """Records per snapshot."""
        every = self.snapshot_every or self.record_every
        return steps_in(every, self.record_every, "snapshot_every", "record_every")

    def effective(self) -> dict[str, Any]:
        return dict(self) | {"snapshot_every": self.stride * self.record_every}

    @model_validator(mode="after")
    def _nested(self) -> Self:
        if self.snapshot_every:
            steps_in(self.end, self.stride * self.record_every, "end", "snapshot_every")
        if self.records > MAX_RECORDS:
            raise InputError(
                f"end / record_every is {self.records} records; the limit is {MAX_RECORDS}. "
                "Record less often: averages still count every step"
            )
        if self.burn_in is not None and self.burn_in >= self.end:
            raise InputError(f"burn_in = {show(self.burn_in)} must be below end = {show(self.end)}")
        return self


class SolverSection(Section):
    scheme: Annotated[str, _read(lambda name: scheme_named(str(name)).name)] = DEFAULT_SCHEME.name
    tolerance: Annotated[float, _read(values.number(1e-14, 1e-2))] = Model.tolerance
    oversampling: Annotated[float, _read(values.number(1, Box.max_oversampling))] = (
        Model.oversampling
    )
    control_variate: Annotated[bool, _read(values.switch)] = False
    lyapunov_epsilon: Annotated[float, _read(values.number(0, 2))] = EPSILON


class ContractionSection(InitialSection):
    seeds: Annotated[int, _read(values.whole(1, values.MAX_SEEDS)), MAY_CHANGE] = 16


class AnalysisSection(Section):
    p: Annotated[tuple[float, ...], _read(values.powers), Plain] = (1.0, 2.0)


class Study(Section):
    """A validated, frozen study. Its sections and keys are those of the study file.

    Build one from dictionaries, `Study(equation={...}, sweep={...}, time={...})`, or read one with
    `load_study`. A Python function may stand wherever the file has a formula.
    """

    name: Annotated[str, _read(lambda name: " ".join(str(name).split())[:100]), MAY_CHANGE] = (
        "study"
    )
    equation: EquationSection = EquationSection()
    noise: NoiseSection = NoiseSection()
    initial: InitialSection = InitialSection()
    sweep: Annotated[SweepSection | None, MAY_CHANGE] = None
    time: TimeSection | None = None
    solver: SolverSection = SolverSection()
    observables: Annotated[dict[str, Any], _read(_observables), Plain] = {}
    contraction: ContractionSection | None = None
    analysis: Annotated[AnalysisSection, MAY_CHANGE] = AnalysisSection()

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        if self.sweep and (cells := len(self.sweep.modes) * len(self.sweep.tau)) > MAX_CELLS:
            raise InputError(f"sweep: modes and tau make {cells} cells; the limit is {MAX_CELLS}")
        if self.sweep and self.time:
            with blame("sweep.tau"):
                for tau in self.sweep.tau:
                    steps_in(self.time.record_every, tau, "record_every", "tau")
                if self.time.end / self.sweep.tau[-1] > MAX_STEPS:
                    raise InputError(
                        f"end / tau passes the limit of {MAX_STEPS:.0e} steps per path"
                    )
        return self

    @property
    def extent(self) -> tuple[SweepSection, TimeSection]:
        if self.sweep is None or self.time is None:
            lacking = "[sweep], with modes, tau and seeds" if self.time else "[time], with end"
            raise InputError(f"the study needs a section {lacking}")
        return self.sweep, self.time

    @property
    def observable_names(self) -> list[str]:
        return [*BUILT_IN, *self.observables]

    def model(self, domain: Domain, control: Linearization | None = None) -> Model:
        equation, noise, solver = self.equation, self.noise, self.solver
        return Model(
            Equation(domain, equation.eta, equation.damping, equation.reaction),
            Noise(
                noise.amplitude, Noise.decay if noise.decay is None else noise.decay, noise.spectrum
            ),
            scheme_named(solver.scheme),
            solver.tolerance,
            solver.oversampling,
            self.observables,
            solver.lyapunov_epsilon,
            control,
        )


def _home_of(key: str) -> str | None:
    """The section that has this key."""
    for section in Section.__subclasses__():
        if section is not Study and key in section.model_fields:
            return section.__name__.removesuffix("Section").lower()
    return None
