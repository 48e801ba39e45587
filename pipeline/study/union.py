"""What a stored study and a new one hold together."""

from typing import Any

from ergowave.solver.basics.errors import InputError
from ergowave.solver.formulas.function import StoredFunction
from ergowave.solver.inputs.sources import SCHEME, kind_of

from .lists import NUMBERS, STARTS, Starts, label_of
from .loading import study_from_mapping
from .rounding import merged
from .schema import Study, with_keys
from .sections import ALL_CELLS, CROSS


def values_of(study: Study, key: str) -> list[Any]:
    """The values that a sweepable key takes. There are none if it is absent or a formula."""
    value = study.sweepable.get(key)
    if value is None or (key in NUMBERS and isinstance(value, str)):
        return []
    return list(value) if isinstance(value, tuple) else [value]


def without_twins(given: Study, stored: Study | None = None) -> Study:
    """The study with one spelling of numbers that differ only by rounding: the store's, if any."""
    changes = {}
    for key in (*given.parameters, *NUMBERS):
        own = values_of(given, key)
        if (kept := merged(values_of(stored, key) if stored else [], own)) != own:
            section = "parameters" if key in given.parameters else NUMBERS[key][0]
            changes[f"{section}.{key}"] = tuple(kept) if key in given.grid else kept[0]
    return with_keys(given, changes)


def joined(stored: Study, given: Study) -> Study:
    """The given study, with the stored one's lists, observables, events and second start added."""
    given = without_twins(given, stored)
    parameters = stored.parameters | given.parameters
    swept = {name: getattr(given, name) for name in ("equation", "noise", "solver", "initial")}
    swept["contraction"] = given.contraction or stored.contraction
    sections = {name: dict(section) for name, section in swept.items() if section}
    for key in {**stored.grid, **given.grid}:
        both = {label_of(x): x for study in (stored, given) for x in values_of(study, key)}
        if key in parameters:
            parameters[key] = list(both.values())
        elif key == "scheme":
            sections["solver"][key] = list(both.values())
        elif key in STARTS:
            section, field = STARTS[key]
            if not isinstance(sections[section][field], str | Starts):
                raise InputError(f"the store sweeps {section}.{field}, so it has to be a formula")
            sections[section][field] = Starts(both.values())
        elif values_of(given, key):
            sections[NUMBERS[key][0]][key] = list(both.values())
        else:
            raise InputError(f"the store sweeps {key}, so this study has to give it numbers too")
    for key, source in stored.sources.items():
        # A second start that one fingerprint describes can stay as it is, without its function.
        is_named = isinstance(source, StoredFunction) and key not in given.sources
        if is_named and key != SCHEME and (kind_of(key) == "observable" or not source.fingerprint):
            raise InputError(
                f"{key} is the Python function {source.python!r} in the store; pass it again"
            )
    kept = {"parameters": parameters, "observables": stored.observables | given.observables}
    kept["events"] = stored.events | given.events
    if given.time and stored.peaks:
        kept["time"] = dict(given.time) | {"peaks": [*stored.peaks, *given.peaks]}
    return _together(dict(given) | sections | kept)


def widened(stored: Study, given: Study) -> Study:
    """The given study, enlarged to all the cells, seeds and time of the stored one."""
    sections = dict(given)
    if stored.sweep and stored.time:
        sweep, time = given.extent
        both = stored.sweep.seeds, sweep.seeds
        counts = all(isinstance(seeds, range) for seeds in both)
        is_full = stored.sweep.cells == sweep.cells == ALL_CELLS
        is_full = is_full or _holds_all_of(stored, given) or _holds_all_of(given, stored)
        sections["sweep"] = {
            "modes": {*stored.sweep.modes, *sweep.modes},
            "tau": {*stored.sweep.tau, *sweep.tau},
            "seeds": max(map(len, both)) if counts else {*both[0], *both[1]},
            "cells": ALL_CELLS if is_full else CROSS,
        }
        sections["time"] = {**dict(time), "end": max(stored.time.end, time.end)}
    if stored.contraction and given.contraction:
        seeds = max(given.contraction.seeds, stored.contraction.seeds)
        sections["contraction"] = dict(given.contraction) | {"seeds": seeds}
    return _together(sections)


def _holds_all_of(study: Study, other: Study) -> bool:
    """Whether the study is a full grid, with all the cells, seeds and time of the other."""
    (sweep, time), (other_sweep, other_time) = study.extent, other.extent
    return (
        sweep.cells == ALL_CELLS
        and set(other_sweep.grid) <= set(sweep.grid)
        and other_time.end <= time.end
        and set(other_sweep.seeds) <= set(sweep.seeds)
    )


def _together(sections: dict[str, Any]) -> Study:
    try:
        return study_from_mapping(sections)
    except InputError as error:
        raise InputError(f"together with what the store holds, {error}") from None
