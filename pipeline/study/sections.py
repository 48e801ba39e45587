"""One class for each section of a study file."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from itertools import product
from typing import Annotated, Any, Self, cast

from pydantic import (
    BaseModel,
    ConfigDict,
    PlainSerializer,
    PlainValidator,
    ValidationInfo,
    model_validator,
)

from ergowave.solver import Equation, Noise
from ergowave.solver.basics.errors import InputError, suggestion
from ergowave.solver.domains.boundaries import boundary_from, plain_form
from ergowave.solver.domains.specification import specification
from ergowave.solver.facts.record import Cell
from ergowave.solver.formulas.function import Function
from ergowave.solver.noise.given import SHAPES, check_one_shape
from ergowave.solver.problem import watch
from ergowave.solver.problem.model import Model
from ergowave.solver.problem.norms import DEFAULT_NORM, norm_named
from ergowave.solver.problem.observables import EPSILON
from ergowave.solver.readers import values
from ergowave.solver.readers.times import DEFAULT_RECORD_EVERY, show, time_step
from ergowave.solver.schemes import DEFAULT_SCHEME

from . import hints, lists

LARGEST_STORED_SEED = 10**18
ALL_CELLS, CROSS = "all", "cross"


def read_by(reader: Callable[[Any], Any], *, optional: bool = False) -> PlainValidator:
    return PlainValidator(lambda value: None if optional and value is None else reader(value))


def _plain(value: Any) -> Any:
    if isinstance(value, Fraction):
        return show(value)
    if isinstance(value, range):
        return len(value)
    if isinstance(value, lists.Starts):
        return {lists.EACH: list(value)}
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    return [_plain(item) for item in value] if isinstance(value, tuple) else value


def _list(key: str, reader: Callable[[Any], Any]) -> PlainValidator:
    return PlainValidator(lambda value: reader(hints.with_commas(key, value)))


def _formula(value: Any) -> Any:
    if values.is_list(value) and not callable(value):
        raise InputError(
            "a formula cannot be a list; to sweep it, name a number in it, as in a*v^3, and "
            "write a = [1, 2] under [parameters]"
        )
    return values.source(value)


def _seeds(value: Any) -> Sequence[int]:
    found = values.seeds(value, LARGEST_STORED_SEED)
    if isinstance(found, range) or max(found) == len(found) - 1:
        return range(len(found))
    return tuple(sorted(found))


def _cells(value: Any) -> str:
    if (word := values.key(value)) not in (ALL_CELLS, CROSS):
        raise InputError(
            f'expected "{ALL_CELLS}", or "{CROSS}" for only the largest N at every tau and every N '
            "at the smallest tau"
        )
    return word


def _end(value: Any, info: ValidationInfo) -> Fraction:
    intervals = [info.data.get(key) for key in ("snapshot_every", "record_every")]
    return values.end(value, next(filter(None, intervals), DEFAULT_RECORD_EVERY))


MAY_CHANGE = object()
"""Marks a key or section that does not shape stored paths. All others must match on extension."""

Plain = PlainSerializer(_plain)
Formula = Annotated[Any, read_by(_formula), Plain]
Duration = Annotated[Fraction, read_by(values.duration), Plain]
Names = Annotated[tuple[str, ...] | None, read_by(watch.names, optional=True), Plain, MAY_CHANGE]


class Section(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, given: Any) -> Any:
        if isinstance(given, cls):
            return given
        if not isinstance(given, Mapping):
            raise InputError("expected a section in square brackets, with keys under it")
        keys = list(map(values.key, given))
        known = dict(zip(keys, given.values(), strict=True))
        for key, times in Counter(keys).items():
            if times > 1:
                raise InputError(f"the key {key!r} is given twice, in different spellings")
            if key not in cls.model_fields:
                raise InputError(f"unknown key {key!r}; {_key_hint(key, known[key], cls)}")
        return known

    def effective(self) -> dict[str, Any]:
        """The values in force, in one form for all spellings."""
        return dict(self)

    def fixed_settings(self) -> dict[str, Any]:
        """The values that may not change once a store holds paths, by dotted key."""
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
    domain: Annotated[Any, _list("domain", specification), Plain] = Equation.domain
    eta: Annotated[Any, read_by(lists.number("eta")), Plain] = Equation.eta
    damping: Formula = Equation.damping
    reaction: Formula = Equation.reaction
    forcing: Formula = Equation.forcing
    mass: Annotated[Any, read_by(lists.number("mass")), Plain] = Equation.mass
    speed: Annotated[Any, read_by(lists.number("speed")), Plain] = Equation.speed
    viscosity: Annotated[Any, read_by(lists.number("viscosity")), Plain] = Equation.viscosity
    boundary: Annotated[Any, read_by(boundary_from), Plain] = Equation.boundary

    @property
    def mesh_file(self) -> str | None:
        return self.domain.get("mesh") if isinstance(self.domain, dict) else None

    def effective(self) -> dict[str, Any]:
        """A mesh is told by its geometry, and not by its file's name."""
        domain = "a mesh" if self.mesh_file else self.domain
        return dict(self) | {"domain": domain, "boundary": plain_form(self.boundary)}


class NoiseSection(Section):
    amplitude: Annotated[Any, read_by(lists.number("amplitude")), Plain] = Noise.amplitude
    decay: Annotated[Any, read_by(lists.number("decay"), optional=True), Plain] = None
    spectrum: Annotated[Any, read_by(values.source, optional=True), Plain] = None
    sources: Annotated[Any, read_by(values.sources, optional=True), Plain] = None
    covariance: Annotated[Any, read_by(values.source, optional=True), Plain] = None
    correlation_time: Annotated[
        Any, read_by(lists.number("correlation_time"), optional=True), Plain
    ] = None
    multiplier: Formula = Noise.multiplier
    time_unit: Annotated[Fraction | None, read_by(values.duration, optional=True), Plain] = None

    @model_validator(mode="after")
    def _one_shape(self) -> Self:
        check_one_shape(self._shapes)
        return self

    @property
    def _shapes(self) -> list[str]:
        return [key for key in SHAPES if getattr(self, key) is not None]

    def effective(self) -> dict[str, Any]:
        """Each source has a key of its own, by which it is compared."""
        found = dict(self) | {"correlation_time": self.correlation_time or 0.0, "sources": None}
        return found if self._shapes else found | {"decay": Noise.decay}


class InitialSection(Section):
    u: Annotated[Any, _list("u", lists.start), Plain] = "0"
    v: Annotated[Any, _list("v", lists.start), Plain] = "0"
    u_variance: Formula = "0"
    v_variance: Formula = "0"

    @property
    def is_random(self) -> bool:
        variances = self.u_variance, self.v_variance
        return not all(Function.of(each, ("k", "lam")).is_zero for each in variances)


class SweepSection(Section):
    modes: Annotated[tuple[int, ...], _list("modes", values.distinct(values.modes)), Plain]
    tau: Annotated[
        tuple[Fraction, ...], _list("tau", values.distinct(time_step, falling=True)), Plain
    ]
    seeds: Annotated[Sequence[int], _list("seeds", _seeds), Plain]
    cells: Annotated[str, read_by(_cells)] = ALL_CELLS

    @property
    def grid(self) -> list[Cell]:
        """Every pair (N, τ) that the results have a place for, with τ varying fastest."""
        return list(product(self.modes, self.tau))

    @property
    def computed(self) -> list[Cell]:
        """The pairs that the sweep computes. A cross has those with the last N or the last τ."""
        if self.cells == ALL_CELLS:
            return self.grid
        return [(n, tau) for n, tau in self.grid if n == self.modes[-1] or tau == self.tau[-1]]


class TimeSection(Section):
    record_every: Duration = DEFAULT_RECORD_EVERY
    snapshot_every: Annotated[Fraction | None, read_by(values.duration, optional=True), Plain] = (
        None
    )
    end: Annotated[Fraction, PlainValidator(_end), Plain, MAY_CHANGE]
    burn_in: Annotated[
        Fraction | None, read_by(values.moment, optional=True), Plain, MAY_CHANGE
    ] = None
    stop: Annotated[str | None, read_by(watch.one_name, optional=True)] = None
    peaks: Names = None

    @property
    def records(self) -> int:
        return int(self.end / self.record_every)

    @property
    def stride(self) -> int:
        """The number of records from one snapshot to the next."""
        return int((self.snapshot_every or self.record_every) / self.record_every)

    def effective(self) -> dict[str, Any]:
        stop = self.stop and self.stop.lower()
        return dict(self) | {"snapshot_every": self.stride * self.record_every, "stop": stop}

    @model_validator(mode="after")
    def _leaves_data(self) -> Self:
        if self.burn_in is not None and self.burn_in >= self.end:
            raise InputError(f"burn_in = {show(self.burn_in)} must be below end = {show(self.end)}")
        return self


class SolverSection(Section):
    scheme: Annotated[Any, read_by(lists.schemes), Plain] = DEFAULT_SCHEME.name
    tolerance: Annotated[float, read_by(values.tolerance)] = Model.tolerance
    oversampling: Annotated[float, read_by(values.oversampling)] = Model.oversampling
    control_variate: Annotated[bool, read_by(values.switch)] = False
    lyapunov_epsilon: Annotated[float, read_by(values.number(0, 2))] = EPSILON


class ContractionSection(InitialSection):
    seeds: Annotated[int, read_by(values.whole(1, values.MAX_SEEDS)), MAY_CHANGE] = 16


class AnalysisSection(Section):
    p: Annotated[tuple[float, ...], _list("p", values.powers), Plain] = (1.0, 2.0)
    norm: Annotated[str, read_by(norm_named)] = DEFAULT_NORM
    spectra: Names = None
    space_time: Annotated[bool | None, read_by(values.switch, optional=True)] = None


HOMES = {
    key: section.__name__.removesuffix("Section").lower()
    for section in reversed(Section.__subclasses__())
    for key in section.model_fields
}
"""The section of each key. A key that two sections have belongs to the first."""


def written_list(sections: Mapping[str, Any], key: str) -> list[Any]:
    """The very list in which a study's stored sections hold the values of a swept key."""
    if key in (sections.get("parameters") or ()):
        holder = sections["parameters"]
    elif key in lists.STARTS:
        section, field = lists.STARTS[key]
        holder, key = sections[section][field], lists.EACH
    else:
        holder = sections[HOMES[key]]
    return cast("list[Any]", holder[key])


def _key_hint(key: str, value: Any, section: type[Section]) -> str:
    if key in HOMES:
        return f"it belongs under [{HOMES[key]}]"
    if meant := hints.OTHER_KEYS.get(key):
        return f"write {hints.line(meant, value)} under [{HOMES[meant]}]"
    return suggestion(key, section.model_fields)
