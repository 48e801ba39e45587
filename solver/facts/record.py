"""The one record of what is known about a problem, from which every command takes its verdicts."""

import contextlib
import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction

from ..basics.errors import InputError
from ..basics.reasons import UNAVAILABLE, Reason
from ..gaussian.cubature import Obstacle
from ..gaussian.wells import Well
from ..inputs.description import doubts
from ..problem import form
from ..problem.linear_equation import LinearEquation, period_of
from ..problem.model import Model
from . import equilibrium, roughness
from .assumptions import Assumption, assess
from .drift import stays_at_zero
from .in_space import has_averaged_or_thinned_force, shape_error, unresolved_in_space
from .in_time import unresolved_in_time
from .obstacles import DRIFTS, drifting, heavy_tailed
from .step_bias import StepBias, step_bias
from .step_effects import relaxation_in_cell
from .waiting import Waiting

Cell = tuple[int, Fraction]


@dataclass(frozen=True)
class Facts:
    """What follows from a model's terms, with the reason for all that it lacks.

    A store keeps this record, since it cannot keep the Python functions that it may rest on.
    """

    stand_in: LinearEquation
    """The linear equation that is nearest to the model's, without its profile."""
    no_equilibrium: Reason | None
    """Why there is no invariant measure, if there is none."""
    relaxation_time: float
    """The time in which the slowest amplitude falls by a factor e. It is infinite if none does."""
    wave_period: float
    """The period of the slowest wave. It is infinite if that mode does not oscillate."""
    slowest_wave: tuple[float, float]
    """That wave's stiffness and friction, over the mass."""
    unseen_shift: float | None
    """A constant whose addition to u changes nothing, so that the constant mode wanders off."""
    no_limit: Reason | None
    """Why the equation has no limit as N grows, if it has none."""
    no_closed_forms: Reason | None
    """Why a linear equation has no closed forms, if it has none."""
    infinite_norms: list[str]
    """The norms in which the solution does not live, once N = ∞."""
    least_modes: int
    """The fewest modes that hold most of the shape of every term."""
    assumptions: list[Assumption]
    beyond_paper: list[str]
    """What the equation has that the paper's has not."""
    escape: Reason | None
    """A warning, if paths may leave for good the region where they seem to settle."""
    obstacles: dict[str, Reason]
    """By name, the observables that drift, and those whose tail is too heavy for an error bar."""
    doubts: list[Reason]
    """Warnings about inputs that may not say what was meant."""
    relaxation_in_cells: dict[Cell, float] = field(default_factory=dict)
    """The scheme's own relaxation time in the cells (N, τ) where it is known.

    It is infinite where the scheme is unstable.
    """
    wells: list[Well] = field(default_factory=list)
    """The wells and running states, if there are several. The stand-in is about the first."""
    held_moments: float = math.inf
    """The order from which on a constant mode that is held only weakly has no moments."""
    resting: list[str] = field(default_factory=list)
    """The observables that read a free constant mode which nothing moves, and which starts at 0."""
    shape_errors: dict[int, float] = field(default_factory=dict)
    """By N, the relative error that is left in the terms' shapes, where there is any."""
    tabled_modes: list[int] = field(default_factory=list)
    """The N at which the grid has local means or is thinned, whose error the paths have to show."""
    unresolved: list[Reason] = field(default_factory=list)
    """Warnings about features in space or time that some cell does not hold."""
    step_biases: dict[Cell, StepBias] = field(default_factory=dict)
    """The scheme's predicted bias in the reference cell, which is the only cell here."""
    waits: dict[str, str] = field(default_factory=dict)
    """For each event, its `Wait`."""

    @property
    def has_equilibrium(self) -> bool:
        return self.no_equilibrium is None

    @property
    def has_free_mode(self) -> bool:
        return self.unseen_shift is not None

    @property
    def no_whole_law(self) -> Reason | None:
        """Why the whole state has no stationary law, although some observables may have one."""
        return self.no_equilibrium or (equilibrium.FREE_STATE if self.has_free_mode else None)

    @property
    def modes_for_a_limit(self) -> int:
        """The least N from which to extrapolate. Half of it has to hold every shape already."""
        return 2 * self.least_modes if self.least_modes > 1 else 1

    @property
    def drifting(self) -> list[str]:
        """The observables that depend on a constant mode which wanders off."""
        return [name for name, reason in self.obstacles.items() if reason.code == DRIFTS.code]

    @property
    def heavy_tailed(self) -> list[str]:
        """The observables that have no variance, and so no error bar."""
        return [name for name in self.obstacles if name not in self.drifting]

    def no_mean(self, observable: str) -> Reason | None:
        """Why an observable has no stationary law, if it has none."""
        return self.no_equilibrium or (DRIFTS if observable in self.drifting else None)

    def step_bias(self, model: Model, cell: Cell) -> StepBias:
        """The scheme's predicted bias in a cell, of the observables that have a stationary mean."""
        names = ["energy", *model.extra_observables]
        names = [name for name in names if not self.no_mean(name) and name not in self.resting]
        if (known := self.step_biases.get(cell)) and list(known.shares) == names:
            return known
        return step_bias(model, self.stand_in, *cell, names) if names else StepBias()

    def with_cells(self, model: Model, cells: Sequence[Cell], end: Fraction) -> "Facts":
        """These facts, with what the scheme does in these cells, and what they hold up to `end`.

        The last of the cells is the reference.
        """
        if not cells:
            return self
        modes, steps = (tuple(dict.fromkeys(each)) for each in zip(*cells, strict=True))
        with contextlib.suppress(InputError):  # a coarse mesh is refused later, with the reason
            model = form.on_domain(model, model.domain.with_modes(max(modes)))
        times = dict(self.relaxation_in_cells)
        for cell in cells if self.has_equilibrium else ():
            if cell not in times and (time := relaxation_in_cell(model, self.stand_in, *cell)):
                times[cell] = time
        biases = {cells[-1]: self.step_bias(model, cells[-1])}
        facts = replace(self, relaxation_in_cells=times, step_biases=biases)
        with contextlib.suppress(InputError):  # a Python function that a store only names
            errors = {count: shape_error(model, count, float(end)) for count in modes}
            return replace(
                facts,
                shape_errors={count: error for count, error in errors.items() if error},
                tabled_modes=[
                    count for count in modes if has_averaged_or_thinned_force(model, count)
                ],
                unresolved=unresolved(model, modes, steps, end),
            )
        return facts


def unresolved(
    model: Model, modes: tuple[int, ...], steps: tuple[Fraction, ...], end: Fraction
) -> list[Reason]:
    """Warnings about the features in space or time that these modes and steps do not hold."""
    texts = [*unresolved_in_space(model, modes, float(end)), *unresolved_in_time(model, steps, end)]
    return [Reason("unresolved", text) for text in texts]


def facts_of(model: Model, modes: tuple[int, ...], known: Facts | None = None) -> Facts:
    """Work out the facts of a model that will run with these numbers of modes, if those are known.

    A `known` record of the same equation gives all but what depends on the observables.
    """
    if known and known.stand_in.lent_friction:  # which rests on the starts, and one may be new
        known = None
    facts = known or _of_the_equation(form.with_loads_gathered(model))
    obstacles, resting = {}, []
    if facts.has_equilibrium:
        heavy = heavy_tailed(model, modes, facts.stand_in, facts.held_moments)
        obstacles = dict.fromkeys(heavy, Obstacle.HEAVY_TAIL.reason)
    if facts.unseen_shift is not None:
        resting = drifting(model, modes, facts.unseen_shift)
        if not (facts.has_equilibrium and stays_at_zero(model, facts.stand_in)):
            obstacles, resting = obstacles | dict.fromkeys(resting, DRIFTS), []
    warnings = list(map(Reason._make, doubts(model, min(modes, default=8))))
    waits = _waits(model, facts, min(modes, default=8))
    return replace(facts, obstacles=obstacles, resting=resting, doubts=warnings, waits=waits)


def _waits(model: Model, facts: Facts, modes: int) -> dict[str, str]:
    if not (events := model.watch.events).names:
        return {}
    shift, places = facts.unseen_shift, [well.state for well in facts.wells]
    if shift and facts.has_equilibrium and stays_at_zero(model, facts.stand_in):
        shift = None
    waiting = Waiting(model, places or [facts.stand_in.about], shift, modes)
    return {name: waiting.of(events.tree_of(name)).value for name in events.names}


def _of_the_equation(model: Model) -> Facts:
    domain, shift, least_modes = model.domain, form.unseen_shift(model), 1
    if not (model.is_diagonal and model.noise.is_by_mode):
        model = form.with_profiled_modes(model)  # once, for the fit and for the roughness
    verdict = equilibrium.judge(model, shift)
    stand_in, absence = verdict.fit.linear, verdict.absence
    with contextlib.suppress(InputError):  # a mesh that is too coarse for any fine shape
        least_modes = form.modes_in_shapes(model)
    return Facts(
        stand_in=stand_in,
        no_equilibrium=absence,
        relaxation_time=math.inf if absence else stand_in.relaxation_time(domain),
        wave_period=period_of(*verdict.fit.slowest_wave),
        slowest_wave=verdict.fit.slowest_wave,
        unseen_shift=shift,
        no_limit=None
        if absence
        else equilibrium.leaves_rest(model) or roughness.why_no_limit(model, stand_in),
        no_closed_forms=_why_no_closed_forms(model),
        infinite_norms=roughness.infinite_norms(model),
        least_modes=least_modes,
        assumptions=assess(model),
        beyond_paper=list(form.beyond_paper(model)),
        escape=None if absence else verdict.escape,
        obstacles={},
        doubts=[],
        wells=verdict.wells if len(verdict.wells) > 1 and not absence else [],
        held_moments=verdict.held_moments,
    )


def _why_no_closed_forms(model: Model) -> Reason | None:
    if form.is_linear(model) and not form.is_additive(model):
        return Reason(UNAVAILABLE, "the multiplier reads u, so the law is not Gaussian")
    return None
