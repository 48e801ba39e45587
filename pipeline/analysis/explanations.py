"""Why values are missing or doubtful, and a run's warnings, as records that a dataset carries.

The attribute `judgement` holds them as JSON, which any file format can keep. The lists of sentences
and codes beside it are printed from the records, for people and programs to read.
"""

import json
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from ergowave.solver.basics.reasons import Reason

from ..study.points import Located, Point
from .quantity import Need

RECORDS = "judgement"


class Subject(NamedTuple):
    """What an explanation is about."""

    name: str
    """The name of a quantity; or a `Need`, for all the quantities that have that need."""
    labels: tuple[Any, ...] = ()
    """The labels of a part of it, along its first dimensions. A need takes an observable."""
    point: Point = Point()

    def __str__(self) -> str:
        name = f"all that needs {self.name}" if self.name in tuple(Need) else self.name
        shown = [f"{label:g}" if isinstance(label, float) else str(label) for label in self.labels]
        name += f"[{', '.join(shown)}]" if shown else ""
        return f"{name} at {self.point}" if self.point else name


Explanations = dict[Subject, Reason]


def as_attributes(explanations: Explanations, warnings: Sequence[Located]) -> dict[str, Any]:
    """The attributes in which a dataset carries them."""
    records = {
        "reasons": [[s.name, s.labels, s.point.items, *why] for s, why in explanations.items()],
        "warnings": [[each.place, *each.reason] for each in warnings],
    }
    return {
        "reasons": [f"{subject}: {why.text}" for subject, why in explanations.items()],
        "reason_codes": [why.code for why in explanations.values()],
        "warnings": list(map(str, warnings)),
        "warning_codes": [each.reason.code for each in warnings],
        RECORDS: json.dumps(records, ensure_ascii=False),
    }


@lru_cache(maxsize=8)
def _decoded(text: str) -> tuple[Explanations, list[Located]]:
    records = json.loads(text)
    explanations = {
        Subject(name, tuple(labels), Point(tuple(map(tuple, point)))): Reason(code, why)
        for name, labels, point, code, why in records["reasons"]
    }
    return explanations, [Located(place, Reason(*why)) for place, *why in records["warnings"]]


def explanations_of(estimates: xr.Dataset) -> Explanations:
    return _decoded(estimates.attrs[RECORDS])[0]


def warnings_of(estimates: xr.Dataset) -> list[Located]:
    if RECORDS in estimates.attrs:
        return _decoded(estimates.attrs[RECORDS])[1]
    return [Located("", each) for each in _printed(estimates, "warning_codes", "warnings")]


def first_explanation(estimates: xr.Dataset, subjects: Iterable[Subject]) -> Reason | None:
    """The explanation of the first of these subjects that has one."""
    if RECORDS in estimates.attrs:
        return next(filter(None, map(explanations_of(estimates).get, subjects)), None)
    lines = _printed(estimates, "reason_codes", "reasons")
    found = (
        Reason(code, line.removeprefix(f"{subject}: "))
        for subject in subjects
        for code, line in lines
        if line.startswith(f"{subject}: ")
    )
    return next(found, None)


def _printed(estimates: xr.Dataset, codes: str, lines: str) -> list[Reason]:
    """The sentences of a dataset that an earlier release saved to a file, without records."""
    # netCDF gives a list of one text back as that text.
    columns = (np.atleast_1d(estimates.attrs.get(key, [])).tolist() for key in (codes, lines))
    return list(map(Reason, *columns))
