"""What a stored study and a new one hold together."""

from typing import Any

from ergowave.solver.basics.errors import InputError
from ergowave.solver.formulas.function import StoredFunction
from ergowave.solver.inputs.sources import SCHEME

from .lists import NUMBERS, label_of
from .loading import study_from_mapping
from .rounding import merged
from .schema import Study, with_keys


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
    """The given study, with the stored one's lists, observables and second start added."""
    given = without_twins(given, stored)
    parameters = stored.parameters | given.parameters
    sections = {name: dict(getattr(given, name)) for name in ("equation", "noise", "solver")}
    for key in {**stored.grid, **given.grid}:
        both = {label_of(x): x for study in (stored, given) for x in values_of(study, key)}
        if key in parameters:
            parameters[key] = list(both.values())
        elif key == "scheme":
            sections["solver"][key] = list(both.values())
        elif values_of(given, key):
            sections[NUMBERS[key][0]][key] = list(both.values())
        else:
            raise InputError(f"the store sweeps {key}, so this study has to give it numbers too")
    for key, source in stored.sources.items():
        # A second start that one fingerprint describes can stay as it is, without its function.
        is_named = isinstance(source, StoredFunction) and key not in given.sources
        if is_named and key != SCHEME and (key.startswith("observables") or not source.fingerprint):
            raise InputError(
                f"{key} is the Python function {source.python!r} in the store; pass it again"
            )
    kept = {
        "parameters": parameters,
        "observables": stored.observables | given.observables,
        "contraction": given.contraction or stored.contraction,
    }
    return _together(dict(given) | sections | kept)


def widened(stored: Study, given: Study) -> Study:
    """The given study, enlarged to all the cells, seeds and time of the stored one."""
    sections = dict(given)
    if stored.sweep and stored.time:
        sweep, time = given.extent
        both = stored.sweep.seeds, sweep.seeds
        counts = all(isinstance(seeds, range) for seeds in both)
        sections["sweep"] = {
            "modes": {*stored.sweep.modes, *sweep.modes},
            "tau": {*stored.sweep.tau, *sweep.tau},
            "seeds": max(map(len, both)) if counts else {*both[0], *both[1]},
        }
        sections["time"] = {**dict(time), "end": max(stored.time.end, time.end)}
    if stored.contraction and given.contraction:
        seeds = max(given.contraction.seeds, stored.contraction.seeds)
        sections["contraction"] = dict(given.contraction) | {"seeds": seeds}
    return _together(sections)


def _together(sections: dict[str, Any]) -> Study:
    try:
        return study_from_mapping(sections)
    except InputError as error:
        raise InputError(f"together with what the store holds, {error}") from None
