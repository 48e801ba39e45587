"""The study: what to compute. One class per section of the file."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from typing import Annotated, Any, Self

from pydantic import (
    BaseModel,
    ConfigDict,
    PlainSerializer,
    PlainValidator,
    ValidationError,
    ValidationInfo,
    model_validator,
)

from ergowave.solver import Equation, Noise, values
from ergowave.solver.domains import Domain
from ergowave.solver.domains.specification import domain_from, specification
from ergowave.solver.errors import InputError, blame, suggestion
from ergowave.solver.inputs.checks import check_sizes, check_sources
from ergowave.solver.inputs.settling import settled
from ergowave.solver.inputs.sources import Setting, Sources
from ergowave.solver.model import Linearization, Model
from ergowave.solver.norms import DEFAULT_NORM, norm_named
from ergowave.solver.observables import BUILT_IN, EPSILON, named_observables
from ergowave.solver.schemes import DEFAULT_SCHEME, scheme_named
from ergowave.solver.times import DEFAULT_RECORD_EVERY, show, steps_in, time_step

from . import hints

MAX_CELLS = 1000
LARGEST_STORED_SEED = 10**18
_FUNCTIONS = {
    "equation": ("damping", "reaction"),
    "noise": ("spectrum",),
    "initial": ("u", "v"),
    "contraction": ("u", "v"),
}
"""The keys that hold a formula or a Python function, beside the observables."""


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


def _list(key: str, reader: Callable[[Any], Any]) -> PlainValidator:
    return PlainValidator(lambda value: reader(hints.with_commas(key, value)))


def _seeds(value: Any) -> Sequence[int]:
    found = values.seeds(value, LARGEST_STORED_SEED)
    if isinstance(found, range) or max(found) == len(found) - 1:
        return range(len(found))
    return tuple(sorted(found))


def _end(value: Any, info: ValidationInfo) -> Fraction:
    intervals = [info.data.get(key) for key in ("snapshot_every", "record_every")]
    return values.end(value, next(filter(None, intervals), DEFAULT_RECORD_EVERY))


MAY_CHANGE = object()
"""Marks a key or section that does not shape stored paths. All others must match on extension."""

Plain = PlainSerializer(_plain)
Formula = Annotated[Any, _read(values.source), Plain]
Duration = Annotated[Fraction, _read(values.duration), Plain]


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
    domain: Annotated[Any, _list("domain", specification), Plain] = Equation.domain
    eta: Annotated[float, _read(values.eta)] = Equation.eta
    damping: Formula = Equation.damping
    reaction: Formula = Equation.reaction

    @property
    def mesh_file(self) -> str | None:
        return self.domain.get("mesh") if isinstance(self.domain, dict) else None

    def effective(self) -> dict[str, Any]:
        """A mesh is told by its geometry, and not by its file's name."""
        return dict(self) | {"domain": "a mesh" if self.mesh_file else self.domain}


class NoiseSection(Section):
    amplitude: Annotated[float, _read(values.amplitude)] = Noise.amplitude
    decay: Annotated[float | None, _read(values.decay, optional=True)] = None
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
    u: Annotated[Any, _list("u", values.field), Plain] = "0"
    v: Annotated[Any, _list("v", values.field), Plain] = "0"


class SweepSection(Section):
    modes: Annotated[tuple[int, ...], _list("modes", values.distinct(values.modes)), Plain]
    tau: Annotated[
        tuple[Fraction, ...], _list("tau", values.distinct(time_step, falling=True)), Plain
    ]
    seeds: Annotated[Sequence[int], _list("seeds", _seeds), Plain]


class TimeSection(Section):
    record_every: Duration = DEFAULT_RECORD_EVERY
    snapshot_every: Annotated[Fraction | None, _read(values.duration, optional=True), Plain] = None
    end: Annotated[Fraction, PlainValidator(_end), Plain, MAY_CHANGE]
    burn_in: Annotated[Fraction | None, _read(values.moment, optional=True), Plain, MAY_CHANGE] = (
        None
    )

    @property
    def records(self) -> int:
        return values.records(self.end, self.record_every)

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
        values.records(self.end, self.record_every)
        if self.burn_in is not None and self.burn_in >= self.end:
            raise InputError(f"burn_in = {show(self.burn_in)} must be below end = {show(self.end)}")
        return self


class SolverSection(Section):
    scheme: Annotated[str, _read(lambda name: scheme_named(name).name)] = DEFAULT_SCHEME.name
    tolerance: Annotated[float, _read(values.tolerance)] = Model.tolerance
    oversampling: Annotated[float, _read(values.oversampling)] = Model.oversampling
    control_variate: Annotated[bool, _read(values.switch)] = False
    lyapunov_epsilon: Annotated[float, _read(values.number(0, 2))] = EPSILON


class ContractionSection(InitialSection):
    seeds: Annotated[int, _read(values.whole(1, values.MAX_SEEDS)), MAY_CHANGE] = 16


class AnalysisSection(Section):
    p: Annotated[tuple[float, ...], _list("p", values.powers), Plain] = (1.0, 2.0)
    norm: Annotated[str, _read(norm_named)] = DEFAULT_NORM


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
    observables: Annotated[dict[str, Any], _read(named_observables), Plain] = {}
    contraction: ContractionSection | None = None
    analysis: Annotated[AnalysisSection, MAY_CHANGE] = AnalysisSection()

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        if self.sweep and (cells := len(self.sweep.modes) * len(self.sweep.tau)) > MAX_CELLS:
            raise InputError(f"sweep: modes and tau make {cells} cells; the limit is {MAX_CELLS}")
        if self.sweep and self.time:
            with blame("sweep.tau"):
                for tau in self.sweep.tau:
                    values.steps_per_record(self.time.end, self.time.record_every, tau)
        return self

    def __init__(self, /, **sections: Any) -> None:
        """Raises InputError. Meshes and Python functions are looked at when the study is run."""
        try:
            super().__init__(**sections)
        except ValidationError as error:
            raise described(error) from None
        if not self.equation.mesh_file:
            check_sizes(domain := self.domain(), self.all_modes, self.solver.oversampling)
            texts = {key: source for key, source in self.sources.items() if isinstance(source, str)}
            check_sources(texts, self.setting(domain), self.all_modes)

    # So pydantic leaves it out when it reads a stored study, which has to open whatever it holds.
    __init__.__pydantic_base_init__ = True  # type: ignore[attr-defined]

    def domain(self) -> Domain:
        """A mesh is read from its file, and comes without eigenpairs."""
        with blame("equation.domain"):
            return domain_from(self.equation.domain)

    def setting(self, domain: Domain) -> Setting:
        return Setting(domain, self.equation.eta)

    @property
    def all_modes(self) -> tuple[int, ...]:
        return self.sweep.modes if self.sweep else ()

    @property
    def sources(self) -> Sources:
        found = {
            f"{section}.{key}": getattr(getattr(self, section), key, None)
            for section, keys in _FUNCTIONS.items()
            for key in keys
        }
        found |= {f"observables.{name}": source for name, source in self.observables.items()}
        return {key: source for key, source in found.items() if source is not None}

    def settled(self, domain: Domain) -> "Study":
        """Checked, and with its Python functions as they are now."""
        check_sizes(domain, self.all_modes, self.solver.oversampling)
        sources = settled(self.sources, self.setting(domain), self.all_modes)
        changes: dict[str, Any] = {
            name: section.model_copy(update={k: sources.get(f"{name}.{k}") for k in keys})
            for name, keys in _FUNCTIONS.items()
            if (section := getattr(self, name))
        }
        changes["observables"] = {name: sources[f"observables.{name}"] for name in self.observables}
        return self.model_copy(update=changes)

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


def described(error: ValidationError) -> InputError:
    """With a line for each key at fault."""
    lines = []
    for fault in error.errors()[:10]:
        cause = fault.get("ctx", {}).get("error", fault["msg"])
        if fault["type"] == "missing":
            cause = "this key is required; add it"
        key = ".".join(map(str, fault["loc"]))
        lines.append(f"{key}: {cause}" if key else str(cause))
    return InputError("\n".join(lines))


def _key_hint(key: str, value: Any, section: type[Section]) -> str:
    homes = {
        name: each.__name__.removesuffix("Section").lower()
        for each in reversed(Section.__subclasses__())
        for name in each.model_fields
        if each is not Study
    }
    if key in homes:
        return f"it belongs under [{homes[key]}]"
    if meant := hints.OTHER_KEYS.get(key):
        return f"write {hints.line(meant, value)} under [{homes[meant]}]"
    return suggestion(key, section.model_fields)
