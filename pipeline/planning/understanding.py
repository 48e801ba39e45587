"""What was understood of a study, with which `check`, `run` and the report begin."""

from collections.abc import Mapping

from ergowave.solver.facts.record import Facts
from ergowave.solver.inputs.description import Statement, describe
from ergowave.solver.problem.model import Model
from ergowave.solver.readers.times import show

from ..study import Study
from ..study.points import Grid, Point, by_place, grid_of, shown, spread_over
from ..study.sections import CROSS
from .cautions import about_pictures, sparse_records
from .physics import Physics
from .scheme_cautions import bias_in_words

_VARIANTS = 3
"""A statement that differs between points is shown for the first, the middle and the last."""

_LABELS = 8
"""A longer list of values would not fit on a line, and is abridged."""


def understood(study: Study, model: Model, facts: Facts) -> list[Statement]:
    """The statements on one point: its equation as it was read, and what that means in time."""
    lines = describe(model, dict(study.initial) if study.time else {})
    lines.append(Statement("Waves", Physics.of(study, model, facts).in_words()))
    if study.sweep or not model.scheme.is_built_in:
        lines.append(Statement("Scheme", _scheme(study, model, facts)))
    too_sparse = sparse_records(study, facts)
    if too_sparse and not about_pictures(study, model, facts):  # or it is a warning
        lines.append(Statement("Records", too_sparse))
    return lines


def _scheme(study: Study, model: Model, facts: Facts) -> str:
    """The scheme's name, with its predicted bias in the reference cell if that is known."""
    scheme = model.scheme
    text = scheme.name if scheme.is_built_in else f"the Python function {scheme.name}"
    if study.cells and (shares := facts.step_bias(model, study.cells[-1]).known):
        modes, tau = study.cells[-1]
        text += f"; by the Gaussian stand-in, at N = {modes} and τ = {show(tau)} it "
        text += bias_in_words(shares)
    return text


def across(found: Mapping[Point, list[Statement]]) -> list[str]:
    """The lines to print. A statement that differs between points is given for a few of them."""
    if not (grid := grid_of(list(found))):
        return [statement.line() for statement in found[Point()]]
    variants: dict[tuple[str, str], list[str]] = {}
    for place, statement in by_place(found):
        variants.setdefault((statement.subject, statement.name), []).append(statement.line(place))
    lines = [line for each in variants.values() for line in spread_over(each, _VARIANTS)]
    return [f"Points: {len(found)}, with {'; '.join(lists_in_words(grid))}", *lines]


def lists_in_words(grid: Grid) -> list[str]:
    return [f"{key} = {_abridged(list(map(shown, labels)))}" for key, labels in grid.items()]


def cells_in_words(study: Study) -> str:
    """The cells, the seeds and the end of a study that has a sweep."""
    sweep, time = study.extent
    modes, steps = _abridged(list(map(str, sweep.modes))), _abridged(list(map(show, sweep.tau)))
    seeds = f"{len(sweep.seeds)} seed(s)"
    if not isinstance(sweep.seeds, range):
        seeds += f" from {sweep.seeds[0]} to {sweep.seeds[-1]}"
    cross = " (a cross)" if sweep.cells == CROSS else ""
    return f"N = {modes}; τ = {steps}{cross}; {seeds}; end = {show(time.end)}"


def _abridged(texts: list[str]) -> str:
    if len(texts) > _LABELS:
        texts = [*texts[:3], "…", f"{texts[-1]} ({len(texts)} values)"]
    return ", ".join(texts)
