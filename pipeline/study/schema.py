"""The study: what to compute."""

import contextlib
import math
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Annotated, Any, Self

from pydantic import Field, ValidationError, model_validator

from ergowave.solver import Equation, Noise
from ergowave.solver.basics.activity import counted
from ergowave.solver.basics.errors import InputError, blame
from ergowave.solver.domains import Domain
from ergowave.solver.formulas.function import StoredFunction, callable_of
from ergowave.solver.formulas.parsing import parse, word_of
from ergowave.solver.inputs.coverage import NO_USAGE, Usage
from ergowave.solver.inputs.settling import Settler
from ergowave.solver.inputs.sources import (
    EVENTS,
    SCHEME,
    SOURCES,
    Setting,
    Sources,
    of_the_noise,
    put_into,
)
from ergowave.solver.inputs.validation import check_sizes
from ergowave.solver.problem import watch
from ergowave.solver.problem.conventions import (
    Conventions,
    check_correlation_time,
    check_steps,
    time_unit_for,
)
from ergowave.solver.problem.equation import NUMBERS as EQUATION_NUMBERS
from ergowave.solver.problem.equation import region_of
from ergowave.solver.problem.linear_equation import LinearEquation
from ergowave.solver.problem.model import Model
from ergowave.solver.problem.observables import BUILT_IN, named_observables
from ergowave.solver.problem.scales import Scales, scales_of
from ergowave.solver.readers.timetable import Timetable
from ergowave.solver.schemes import scheme_from

from . import lists
from .changes import changed
from .lists import MAX_CELLS, NUMBERS, STARTS, YOUNGER_NUMBERS, Starts, label_of
from .points import Label, Point, points_of
from .sections import (
    MAY_CHANGE,
    AnalysisSection,
    ContractionSection,
    EquationSection,
    InitialSection,
    NoiseSection,
    Plain,
    Section,
    SolverSection,
    SweepSection,
    TimeSection,
    read_by,
)
from .showing import PlainHelp, shortened
from .text import name_from

_FUNCTIONS = {
    "equation": ("damping", "reaction", "forcing"),
    "initial": tuple(InitialSection.model_fields),
    "contraction": tuple(InitialSection.model_fields),
}
"""The keys that hold a formula or a Python function, beside the noise's, the observables and the
scheme."""

_START_SECTIONS = ("initial.", "contraction.")


class Study(Section, metaclass=PlainHelp):
    """What to compute: an equation, and the numbers of modes, time steps and seeds to try.

    Each argument is a section of the study file, as a dictionary of its keys; all may be left
    out. A Python function may stand wherever the file has a formula or a scheme. A study is
    checked at once, and cannot be changed: `replace` makes a copy.

    Args:
        name: For the report and the Prefect run.
        parameters: Named numbers for the formulas. A list is swept.
        equation: domain, boundary, eta, damping, reaction, forcing, mass, speed and viscosity.
        noise: amplitude; one of decay, spectrum, sources and covariance; correlation_time,
            multiplier and time_unit.
        initial: u and v, and for a random start u_variance and v_variance. A list of formulas
            is swept.
        sweep: modes, tau, seeds and cells. `run` needs it.
        time: end, burn_in, record_every, snapshot_every, stop and peaks. `run` needs it.
        solver: scheme, tolerance, oversampling, control_variate and lyapunov_epsilon.
        observables: Your own formulas or functions, by name.
        events: Conditions by name, which are tested at every step.
        contraction: A second start, with the keys of `initial`, and its number of seeds.
        analysis: p and norm, of the distances; spectra and space_time, for the report.

    Raises:
        InputError: Naming the key at fault.

    Examples:
        >>> ergowave.Study(equation={"damping": "v^3"}, noise={"amplitude": [1, 2]})
        Study(equation={'damping': 'v^3'}, noise={'amplitude': [1.0, 2.0]})
    """

    name: Annotated[str, read_by(name_from), MAY_CHANGE] = "study"
    parameters: Annotated[dict[str, Any], read_by(lists.parameters), Plain, MAY_CHANGE] = Field(
        default_factory=dict
    )
    equation: EquationSection = EquationSection()
    noise: NoiseSection = NoiseSection()
    initial: InitialSection = InitialSection()
    sweep: Annotated[SweepSection | None, MAY_CHANGE] = None
    time: TimeSection | None = None
    solver: SolverSection = SolverSection()
    observables: Annotated[dict[str, Any], read_by(named_observables), Plain] = Field(
        default_factory=dict
    )
    events: Annotated[dict[str, Any], read_by(watch.named_events), Plain] = Field(
        default_factory=dict
    )
    contraction: ContractionSection | None = None
    analysis: Annotated[AnalysisSection, MAY_CHANGE] = AnalysisSection()

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        for key, start in self._start_formulas.items():
            if isinstance(start, Starts) and key in self.parameters:
                raise InputError(f"parameters: {key!r} names the list of starts; choose another")
        for key in YOUNGER_NUMBERS & self.parameters.keys():
            if isinstance(getattr(self.noise, key), tuple):
                raise InputError(f"parameters: {key!r} names the list in [noise]; choose another")
        for dimension in self.grid.keys() & {name for name, x in self.labels.items() if x}:
            raise InputError(
                f"parameters: {dimension!r} is a dimension of the results; choose another name"
            )
        _ = self.stop, self.spectra
        factors = {name: len(labels) for name, labels in self.grid.items()}
        if self.sweep:
            factors |= {"modes": len(self.sweep.modes), "tau": len(self.sweep.tau)}
        if (cells := math.prod(factors.values())) > MAX_CELLS:
            *others, last = factors
            names = f"{', '.join(others)} and {last}"
            raise InputError(f"sweep: {names} make {cells} cells; the limit is {MAX_CELLS}")
        if self.time:
            self.timetable.check(with_sections=True)
            with blame("sweep.tau"):
                check_steps(self.time_unit() or Fraction(1), self.timetable.steps)
        return self

    def __init__(self, /, **sections: Any) -> None:
        """Check the sections. Meshes and Python functions are checked when the study is run."""
        try:
            super().__init__(**sections)
        except ValidationError as error:
            raise described(error) from None
        if not self.equation.mesh_file:
            self.settled(self.domain(), only_formulas=True)

    # So pydantic leaves it out when it reads a stored study, which has to open whatever it holds.
    __init__.__pydantic_base_init__ = True  # type: ignore[attr-defined]

    def replace(self, /, **changes: Any) -> "Study":
        """Make a copy with changes, which is checked like any study.

        Args:
            **changes: Sections, whose keys are merged in; or single keys and parameters. None
                removes a section, an observable or a parameter, and gives a key its default.

        Returns:
            The new study.

        Examples:
            >>> ergowave.Study(noise={"amplitude": 4}).replace(eta=2, noise={"decay": 3})
            Study(equation={'eta': 2.0}, noise={'amplitude': 4.0, 'decay': 3.0})
        """
        return Study(**changed(dict(self), changes))

    __replace__ = replace

    def __repr__(self) -> str:
        """Show only the keys that differ from their defaults."""
        given = self.model_dump(exclude_defaults=True, warnings=False)
        sections = [f"{name}={shortened(keys)}" for name, keys in given.items()]
        return f"Study({', '.join(sections)})"

    __str__ = __repr__

    def domain(self) -> Domain:
        """The domain with its boundary. A mesh is read from its file, without eigenpairs."""
        return region_of(self.equation.domain, self.equation.boundary)

    @property
    def sweepable(self) -> dict[str, Any]:
        """The value of every key that may be a list, by the name that its dimension has."""
        numbers = {key: getattr(self, home).effective()[key] for key, (home, _) in NUMBERS.items()}
        starts = {key: x for key, x in self._start_formulas.items() if key not in self.parameters}
        numbers = {key: x for key, x in numbers.items() if key not in self.parameters}
        return self.parameters | numbers | starts | {"scheme": self.solver.scheme}

    @property
    def _start_formulas(self) -> dict[str, str | Starts]:
        found = {key: getattr(getattr(self, home), x, None) for key, (home, x) in STARTS.items()}
        return {key: x for key, x in found.items() if isinstance(x, str | Starts)}

    @property
    def grid(self) -> dict[str, list[Label]]:
        listed = {key: value for key, value in self.sweepable.items() if isinstance(value, tuple)}
        return {key: list(map(label_of, value)) for key, value in listed.items()}

    def at(self, point: Point, domain: Domain) -> "Study":
        """The study of one point, with no list and no parameter left in it."""
        chosen: dict[str, Any] = self.sweepable | point.labels
        if isinstance(self.solver.scheme, tuple):
            chosen["scheme"] = self.solver.scheme[self.grid["scheme"].index(chosen["scheme"])]
        parameters = {name: chosen[name] for name in self.parameters}
        numbers = {word_of(name): number for name, number in parameters.items()}
        if taken := numbers.keys() & domain.coordinates.keys():
            raise InputError(
                f"parameters: {min(taken)!r} is a coordinate here; choose another name"
            )
        changes = {SCHEME: chosen["scheme"]}
        for key in self._start_formulas.keys() - self.parameters.keys():
            changes[".".join(STARTS[key])] = chosen[key]
        for key, (section, read) in NUMBERS.items():
            is_shadowed = key in self.parameters
            value = getattr(self, section).effective()[key] if is_shadowed else chosen[key]
            if isinstance(value, str):
                with blame(f"{section}.{key}"):
                    value = read(parse(value, (), numbers=numbers))
            if (key in point.labels and not is_shadowed) or getattr(
                getattr(self, section), key
            ) is not None:
                changes[f"{section}.{key}"] = value
            if section == "equation":
                numbers[key] = value
        study = with_keys(self, changes).model_copy(update={"parameters": {}})
        setting, sources = study.setting(domain), study.sources
        for key, source in sources.items() if parameters else ():
            with blame(key):
                sources[key] = setting.with_parameters(key, source, parameters)
        return with_keys(study, sources)

    def settled(
        self, domain: Domain, earlier: Usage = NO_USAGE, *, only_formulas: bool = False
    ) -> dict[Point, "Study"]:
        """The study of each point: checked, and with its Python functions as they are now.

        Functions that a store only names are left as they are. `earlier` is what a store has run.
        """
        check_sizes(domain, self.all_modes, self.solver.oversampling, self.noise.covariance)
        settler, found = Settler(self.usage, earlier), {}
        wrapped = with_keys(
            self, {k: callable_of(f) for k, f in self.sources.items() if callable(f)}
        )
        for point in counted(points_of(self.grid), "checking the formulas of point"):
            with blame(f"at {point}") if point else contextlib.nullcontext():
                study = wrapped.at(point, domain)
                check_correlation_time(
                    self.time_unit() or Fraction(1), study._noise().correlation_time
                )
                sources = {
                    key: source
                    for key, source in study.sources.items()
                    if not isinstance(source, StoredFunction)
                    if not (only_formulas and callable(source))
                }
                found[point] = with_keys(study, settler(sources, study.setting(domain)))
        return found

    def setting(self, domain: Domain) -> Setting:
        """The domain and numbers that give formulas their meaning. The study is of one point."""
        numbers = {key: getattr(self.equation, key) for key in EQUATION_NUMBERS}

        def scales() -> Scales:
            return scales_of(domain, numbers, self._noise(), self.sources)

        return Setting(domain, numbers, scales, tuple(self.observables))

    def _noise(self) -> Noise:
        return Noise(**{key: value for key, value in self.noise if value is not None})

    def time_unit(self) -> Fraction | None:
        """The noise's unit of time in a new store, if the study names it or has steps."""
        if self.noise.time_unit or not (self.sweep and self.time):
            return self.noise.time_unit
        return time_unit_for(self.sweep.tau, self.time.record_every)

    @property
    def timetable(self) -> Timetable:
        """Its times and steps. The study has to have the section [time]."""
        assert self.time is not None
        time = self.time
        return Timetable(time.end, time.record_every, time.snapshot_every, self.usage.steps)

    @property
    def all_modes(self) -> tuple[int, ...]:
        return self.sweep.modes if self.sweep else ()

    @property
    def cells(self) -> list[tuple[int, Fraction]]:
        """The pairs (N, τ) that its sweep computes, if it has one."""
        return self.sweep.computed if self.sweep else []

    @property
    def usage(self) -> Usage:
        steps = self.sweep.tau if self.sweep else ()
        end = self.time.end if self.time else Usage.end
        return Usage(self.all_modes, steps, end, self.solver.oversampling)

    @property
    def sources(self) -> Sources:
        found = {
            f"{section}.{key}": getattr(getattr(self, section), key, None)
            for section, keys in _FUNCTIONS.items()
            for key in keys
        }
        found |= of_the_noise(self.noise)
        found |= {f"observables.{name}": source for name, source in self.observables.items()}
        found |= {EVENTS + name: source for name, source in self.events.items()}
        if callable(self.solver.scheme):
            found[SCHEME] = self.solver.scheme
        return {key: source for key, source in found.items() if source is not None}

    @property
    def extent(self) -> tuple[SweepSection, TimeSection]:
        if self.sweep is None or self.time is None:
            lacking = "[sweep], with modes, tau and seeds" if self.time else "[time], with end"
            raise InputError(f"the study needs a section {lacking}")
        return self.sweep, self.time

    @property
    def observable_names(self) -> list[str]:
        return [*BUILT_IN, *self.observables]

    @property
    def peaks(self) -> tuple[str, ...]:
        """The observables whose peaks are kept, as their own section spells them."""
        given = self.time and self.time.peaks
        return watch.observables_meant("time.peaks", given or (), self.observable_names)

    @property
    def spectra(self) -> tuple[str, ...]:
        """The observables whose power spectra the report shows."""
        given = self.analysis.spectra or ()
        return watch.observables_meant("analysis.spectra", given, self.observable_names)

    @property
    def stop(self) -> str | None:
        """The event at which paths end, if there is one."""
        if not self.time or self.time.stop is None:
            return None
        with blame("time.stop"):
            return watch.spelt_as(self.time.stop, self.events, "event")

    @property
    def labels(self) -> dict[str, Sequence[str]]:
        """The names along each dimension of the results that a later study may add to."""
        return {"observable": self.observable_names, "event": [*self.events], "peaked": self.peaks}

    def model(
        self,
        domain: Domain,
        control: LinearEquation | None = None,
        conventions: Conventions | None = None,
    ) -> Model:
        """The solver's model of this study, which has to be that of one point."""
        equation: dict[str, Any] = dict(self.equation) | {"domain": domain}
        solver = self.solver
        return Model(
            Equation(**equation),
            self._noise(),
            scheme_from(solver.scheme),
            solver.tolerance,
            solver.oversampling,
            self.observables,
            solver.lyapunov_epsilon,
            control,
            starts={
                key: source
                for key, source in self.sources.items()
                if key.startswith(_START_SECTIONS)
            },
            conventions=conventions or Conventions(self.time_unit() or Fraction(1)),
        ).watching(self.events, self.peaks, self.stop)


def with_keys(study: Study, changes: Mapping[str, Any]) -> Study:
    """A copy with changes by dotted keys, such as "equation.eta". It is not validated."""
    sections: dict[str, Any] = {}
    for dotted, value in changes.items():
        name, key = dotted.split(".", 1)
        keys = sections.setdefault(name, {})
        if dotted.startswith(SOURCES):
            keys.setdefault("sources", study.noise.sources)
        put_into(keys, key, value)
    for name, keys in sections.items():
        old = getattr(study, name)
        sections[name] = old | keys if isinstance(old, dict) else old.model_copy(update=keys)
    return study.model_copy(update=sections)


def described(error: ValidationError) -> InputError:
    """Turn pydantic's error into an InputError with a line for each key at fault."""
    lines = []
    for fault in error.errors()[:10]:
        cause = fault.get("ctx", {}).get("error", fault["msg"])
        if fault["type"] == "missing":
            cause = "this key is required; add it"
        key = ".".join(map(str, fault["loc"]))
        lines.append(f"{key}: {cause}" if key else str(cause))
    return InputError("\n".join(lines))
