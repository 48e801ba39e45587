"""The cells that `estimate` simulates, and how much of each it asks for."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ergowave.solver.domains import Box
from ergowave.solver.facts.assumptions import jumps
from ergowave.solver.facts.record import Facts
from ergowave.solver.formulas.function import Function
from ergowave.solver.formulas.trees import Tree
from ergowave.solver.gaussian.continuum import named_mode
from ergowave.solver.gaussian.stand_in import StandIn
from ergowave.solver.problem.conventions import LONGEST_STEP
from ergowave.solver.problem.model import Model
from ergowave.solver.problem.sampling import sections
from ergowave.solver.problem.scales import unit_near

from ..planning.ensemble import Ensemble
from ..planning.kinds import ensemble_of
from ..planning.roles import Role
from ..store.progress import Progress
from .goal import Goal

LEAST_SEEDS = 16
"""The fewest seeds of a cell that the value rests on. One that measures a bias has half."""

LOOSE_DRIFT = 1e-4
"""The errors of a loose solve add up to at most this share of the state in a relaxation time."""
_LOOSE_FROM = 5e-3
"""From this relative tolerance on, solves are loose. Their bound then takes a tenth of it or so."""

EXPLICIT, IMPLICIT = "exponential", "midpoint"
_LARGEST_PHASE = {IMPLICIT: 2.0, EXPLICIT: 0.75}
"""The most τω in the finest cell. Beyond it midpoint hides a mode from f, and the exponential
scheme resonates in the cell with 4τ."""
_LEAST_MODES = 16
"""The least N of the finest cell, so that the cell with N/4 still has four modes."""
_LENGTH, _SHORT_LENGTH = 16, 8
"""The paths' length in the first round, in relaxation times. The second, of which half is burn-in,
is for a round that would not be cheap even with the fewest modes, as on a fine mesh."""
_RECORD_SECONDS = 0.1
"""The most work that one record of a path should take, since workers stop only at a record."""
_MOST_CUTS = 1024
"""The most records in a relaxation time, since each one is stored."""
_NO_SNAPSHOTS = 1 << 40
"""A stride between snapshots that no path reaches."""
_SEED_GROUP = 8
"""Seeds are added in multiples of this, the number of paths that the kernel advances at once."""
_SEEDS_PER_WELL_SEED = 2
"""Each other well has at least the finest cell's seeds over this."""
_FIRST_ROUND_SECONDS = 1.5
"""The first round takes fewer modes than it would like, if it would take longer with those."""
_LEAST_BURN_IN, _LENGTH_PER_BURN_IN = 4, 16
"""The burn-in is four relaxation times, which leave e⁻⁴ of the start, and a sixteenth of the path.
So the start's bias keeps falling as the paths grow, at a small share of their cost."""
_AFFORDABLE_ON_A_BOX, _AFFORDABLE_ELSEWHERE = 1024, 64
"""A first round looks for the noise among so many modes only. Modes are cheapest on a box."""
_MOST_DAMPING_IF_V_IS_FELT, _MOST_DAMPING = 4, 8
"""The first design's coarsest step times the friction is at most the first number if a term that
the stand-in gets wrong reads v, and at most the second otherwise."""
_LIKELY_DEVIATIONS = 7
"""A Gaussian all but never strays so many standard deviations. The variance of v is taken as twice
its mean over the domain, to allow for the places where the modes peak."""
_LEADING_PHASE = 2
"""The most τω of the leading modes in the first design's coarsest cell, so that it follows them."""
_EXPLICIT_LIMIT = 2
"""The exponential scheme is explicit in f, and blows up once τ sup f' exceeds this."""


class Cell(NamedTuple):
    """A choice of N, τ and scheme, with a factor on the oversampling and the role of its paths."""

    modes: int
    tau: Fraction
    scheme: str
    refinement: int = 1
    role: Role = Role.SETTLED
    well: int = 0
    is_loose: bool = False


@dataclass(frozen=True)
class Design:
    """The finest cell, and six that each differ from it in a way that measures one bias.

    If the equation has other wells than the one that these start in, there is one more for each.
    """

    finest: Cell
    record_length: Fraction
    cuts: int
    """The records in a relaxation time. A path can be stopped, and resumed, only at a record."""
    length: int = _LENGTH
    """The length of each path, in relaxation times."""
    seeds: Mapping[str, int] = field(default_factory=dict)
    """The number of seeds of each of `cells`, by name, where it differs from the first round's."""
    wells: tuple[int, ...] = ()
    """The other wells, by their places in the facts."""

    @property
    def burn_in(self) -> int:
        """The burn-in, in relaxation times. It grows with the paths."""
        return _LEAST_BURN_IN + self.length // _LENGTH_PER_BURN_IN

    @property
    def records(self) -> int:
        return self.length * self.cuts

    @property
    def relaxation_time(self) -> Fraction:
        return self.cuts * self.record_length

    @property
    def cells(self) -> dict[str, Cell]:
        finest = self.finest
        coarse = finest._replace(tau=4 * finest.tau)
        return {
            "finest": finest,
            "2 tau": finest._replace(tau=2 * finest.tau),
            "4 tau": coarse,
            "N/2": finest._replace(modes=finest.modes // 2),
            "N/4": finest._replace(modes=finest.modes // 4),
            "finer grid": coarse._replace(refinement=2 * finest.refinement, role=Role.PROBE),
            "distant": finest._replace(role=Role.DISTANT),
        } | {well_name(i): finest._replace(role=Role.WELL, well=i) for i in self.wells}

    def seeds_of(self, name: str) -> int:
        own = self.seeds.get(name, LEAST_SEEDS if name == "finest" else LEAST_SEEDS // 2)
        if name not in map(well_name, self.wells):
            return own
        # A few paths may all meet their partners, while most paths from that start would not.
        share = self.seeds_of("finest") // (_SEEDS_PER_WELL_SEED * _SEED_GROUP) * _SEED_GROUP
        return max(own, share)

    def with_seeds(self, names: tuple[str, ...], count: float) -> "Design":
        """The design with at least `count` seeds in each of the named cells."""
        wanted = _SEED_GROUP * math.ceil(count / _SEED_GROUP)
        raised = {name: wanted for name in names if wanted > self.seeds_of(name)}
        return replace(self, seeds={**self.seeds, **raised})

    def with_finest(self, stand_in: StandIn, **changes: object) -> "Design":
        """The design with another finest cell, whose step is cut until it follows every mode."""
        cell = self.finest._replace(**changes)  # type: ignore[arg-type]
        phase = _LARGEST_PHASE[cell.scheme]
        tau = min(cell.tau, _power_of_two(phase / _frequency(stand_in, cell.modes)))
        return replace(self, finest=cell._replace(tau=tau))

    def ensembles(self, model: Model) -> dict[str, Ensemble]:
        return {
            name: ensemble_of(
                model,
                cell.role,
                cell.modes,
                cell.tau,
                seeds=self.seeds_of(name),
                records=self.records,
                record_every=self.record_length,
                stride=_NO_SNAPSHOTS,
                refinement=cell.refinement,
                scheme=cell.scheme,
                well=cell.well,
                tolerance=cell.is_loose * LOOSE_DRIFT * float(cell.tau / self.relaxation_time),
            )
            for name, cell in self.cells.items()
        }

    @property
    def steps(self) -> int:
        """The number of time steps in all paths of all cells."""
        length = self.records * self.record_length
        return sum(int(self.seeds_of(name) * length / c.tau) for name, c in self.cells.items())


def well_name(place: int) -> str:
    return f"well {place + 1}"


def _power_of_two(most: float) -> Fraction:
    return Fraction(2) ** math.floor(math.log2(most))


def _frequency(stand_in: StandIn, mode: int) -> float:
    eigenvalue = stand_in.spectrum.first(mode)[0][-1]
    linear = replace(stand_in.overall, stiffness=max(stand_in.overall.stiffness, 0))
    return math.sqrt(linear.springs(stand_in.domain.lifted(eigenvalue)))


def _half_of_the_noise(stand_in: StandIn) -> int:
    """How many modes carry half of the variance that f and g feel, of those that are affordable."""
    most = _AFFORDABLE_ON_A_BOX if isinstance(stand_in.domain, Box) else _AFFORDABLE_ELSEWHERE
    eigenvalues, variances = stand_in.spectrum.first(most)
    counts = [1]
    for name in stand_in.felt_fields:
        if math.isinf(stand_in.spectrum.beyond(0, stand_in.overall.weight(name))):
            continue  # only a linear term can read it
        trace = np.cumsum(variances * stand_in.overall.variance(name, eigenvalues))
        counts.append(1 + int(np.searchsorted(trace, trace[-1] / 2)))
    return max(counts)


def _along_v(stand_in: StandIn) -> Iterator[Function]:
    return sections(stand_in.model.equation.f, "v", stand_in.domain, stand_in.model.scales)


def _steepest(stand_in: StandIn) -> float:
    """The largest f' that a path is likely to meet."""
    variance = stand_in.continuous(_LEAST_MODES).centred_sums["vv0"] / stand_in.domain.volume
    v = np.linspace(-_LIKELY_DEVIATIONS, _LIKELY_DEVIATIONS, 57) * math.sqrt(2 * variance)
    v += stand_in.overall.about.velocity
    equation = stand_in.model.equation
    slopes = np.diff([f(v) for f in _along_v(stand_in)]) / (v[1] - v[0] or 1.0)
    return float(np.nan_to_num(slopes, posinf=0).max()) / equation.mass


def first_design(stand_in: StandIn, tree: Tree, progress: Progress) -> Design:
    """Choose the design of the first round, which is cheap.

    If that allows, even its coarsest cells resolve each mode that has much of the noise. They
    always resolve those that the observable names.
    """
    named, wells = named_mode(tree), _other_wells(stand_in.model, progress.facts)
    leading = max(named, _half_of_the_noise(stand_in))
    while True:
        design = replace(_design_for(stand_in, named, leading), wells=wells)
        ensembles = design.ensembles(stand_in.model).values()
        seconds = sum(e.cost(e.seeds, e.records) for e in ensembles)
        if seconds <= _FIRST_ROUND_SECONDS or leading == named:
            break
        leading = max(leading // 2, named)
    if seconds > _FIRST_ROUND_SECONDS:
        design = replace(design, length=_SHORT_LENGTH)
    relaxation, record = design.relaxation_time, design.record_length
    for stored in progress.manifest.ensembles.values():
        record = stored.steps * stored.tau
    design = replace(design, record_length=record, cuts=math.ceil(relaxation / record))
    return design.with_finest(stand_in, tau=min(design.finest.tau, record / 4))


def loosened(design: Design, stand_in: StandIn, goal: Goal) -> Design:
    """The design with loose solves, if a nonlinear damping makes them dear and the goal allows.

    A tolerance that the study names is kept.
    """
    model = stand_in.model
    if design.finest.scheme != IMPLICIT or model.tolerance != Model.tolerance:
        return design
    if goal.relative_tolerance < _LOOSE_FROM or "v" not in stand_in.felt_fields:
        return design
    return replace(design, finest=design.finest._replace(is_loose=True))


def _other_wells(model: Model, facts: Facts) -> tuple[int, ...]:
    """The wells that need paths of their own: all but the one that the control is about."""
    assert model.control is not None
    return tuple(i for i, well in enumerate(facts.wells) if well.state != model.control.about)


def _design_for(stand_in: StandIn, named: int, leading: int) -> Design:
    model, linear = stand_in.model, stand_in.overall
    length = Fraction(2) ** round(math.log2(linear.relaxation_time(stand_in.domain)))
    # An implicit step has no solution where f jumps across its equation.
    scheme = model.scheme.name
    unit, rate = unit_near(model.scales.v), unit_near(model.scales.friction)
    if any(jumps(f.in_units(unit).times(1 / (unit * rate))) for f in _along_v(stand_in)):
        scheme = EXPLICIT
    friction = float(linear.frictions(np.array(stand_in.domain.first_eigenvalue)))
    friction /= _MOST_DAMPING_IF_V_IS_FELT if "v" in stand_in.felt_fields else _MOST_DAMPING
    rates = [
        _frequency(stand_in, leading) / _LEADING_PHASE,
        friction,
        1 / float(length),
        1 / float(LONGEST_STEP * model.conventions.time_unit),
    ]
    if scheme == EXPLICIT:
        rates.append(_steepest(stand_in) / _EXPLICIT_LIMIT)
    tau = _power_of_two(1 / max(rates)) / 4  # the rates bound the coarsest step, which is 4τ
    # The cell with N/4 holds every named mode, and that with N/2 the leading ones.
    modes = max(_LEAST_MODES, 4 << (named - 1).bit_length())
    modes = min(max(modes, 2 << (leading - 1).bit_length()), stand_in.model.max_modes)
    design = Design(Cell(modes, tau, scheme), length, 1).with_finest(stand_in)
    seconds = design.ensembles(model)["finest"].cost(1, 1)
    cuts = min(math.ceil(1 / _power_of_two(_RECORD_SECONDS / seconds)), _MOST_CUTS)
    record = max(length / cuts, 4 * design.finest.tau)
    return replace(design, record_length=record, cuts=math.ceil(length / record))


def _stored_cells(progress: Progress) -> dict[Cell, Ensemble]:
    default = progress.manifest.study.solver.scheme
    return {
        Cell(e.modes, e.tau, e.scheme or default, e.refinement, e.role, e.well, e.tolerance > 0): e
        for e in progress.manifest.paths.values()
    }


def with_stored_seeds(design: Design, progress: Progress) -> Design:
    """The same design, with every seed for which the store has a whole path in each cell."""
    stored = _stored_cells(progress)
    seeds = {
        name: int(np.cumprod(progress.reached(stored[cell]) >= design.records).sum())
        for name, cell in design.cells.items()
    }
    return replace(design, seeds=seeds)


def resumed(first: Design, progress: Progress) -> Design:
    """The last design that a store has completed, if it is no coarser than `first`."""
    stored = _stored_cells(progress)
    for cell in reversed(stored):
        design = replace(first, finest=cell._replace(role=Role.SETTLED))
        if cell.role != Role.DISTANT or cell.modes < first.finest.modes:
            continue
        if cell.is_loose and not first.finest.is_loose:
            continue
        ensembles = {name: stored[c] for name, c in design.cells.items() if c in stored}
        if len(ensembles) < len(design.cells) or any(map(progress.failures, ensembles.values())):
            continue
        records = min(
            int(progress.reached(e)[: first.seeds_of(name)].min()) for name, e in ensembles.items()
        )
        if records >= first.records:
            length = 1 << (records // design.cuts).bit_length() - 1
            return with_stored_seeds(replace(design, length=length), progress)
    return first
