"""What was understood of a study, with which `check`, `run` and the report begin."""

from collections.abc import Mapping

from ergowave.solver.inputs.description import describe
from ergowave.solver.problem.linear_equation import LinearEquation
from ergowave.solver.problem.model import Model

from ..study import Study
from ..study.points import Point, by_place, grid_of, shown, spread_over
from .cautions import about_pictures, sparse_records

_VARIANTS, _LABELS = 3, 8


def understood(study: Study, model: Model, linearization: LinearEquation) -> list[str]:
    if not study.time:
        return describe(model)
    lines = describe(model, dict(study.initial))
    too_sparse = sparse_records(study, model, linearization)
    if too_sparse and not about_pictures(study, model, linearization):  # or it is a warning
        lines.append(f"Records: {too_sparse}")
    return lines


def across(found: Mapping[Point, list[str]]) -> list[str]:
    """A line that differs between points is given for a few of them."""
    if not (grid := grid_of(list(found))):
        return found[Point()]
    variants: dict[str, list[str]] = {}
    for place, line in by_place(found):
        subject, text = line.split(": ", 1)
        kind = line.split(" = ")[0] if subject == "Observable" else subject
        variants.setdefault(kind, []).append(f"{subject} at {place}: {text}" if place else line)
    lists = []
    for key, labels in grid.items():
        texts = list(map(shown, labels))
        if len(texts) > _LABELS:
            texts = [*texts[:3], "…", f"{texts[-1]} ({len(texts)} values)"]
        lists.append(f"{key} = {', '.join(texts)}")
    lines = [line for each in variants.values() for line in spread_over(each, _VARIANTS)]
    return [f"Points: {len(found)}, with {'; '.join(lists)}", *lines]
