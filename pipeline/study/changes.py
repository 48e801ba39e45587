"""How `Study.replace` merges changes into the sections of a study."""

from collections.abc import Mapping
from typing import Any

from ergowave.solver.noise.given import SHAPES
from ergowave.solver.readers import values

from .sections import HOMES, Section


def changed(study: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """A study's sections with these changes, which are whole sections, keys or parameters."""
    sections = {name: _as_keys(section) for name, section in study.items()}
    for name, change in changes.items():
        if name in study["parameters"]:
            name, change = "parameters", {name: change}
        elif name in HOMES:
            name, change = HOMES[name], {name: change}
        if isinstance(change, Mapping) and isinstance(sections.get(name), dict):
            change = _merged(name, sections[name], change)
        sections[name] = change
    return {name: section for name, section in sections.items() if section is not None}


def _as_keys(section: Any) -> Any:
    return dict(section) if isinstance(section, Section) else section


def _merged(section: str, old: dict[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    if section not in ("observables", "events", "parameters"):
        changes = {values.key(key): value for key, value in changes.items()}
        if any(changes.get(key) is not None for key in SHAPES):
            changes = dict.fromkeys(SHAPES) | changes
    return {key: value for key, value in {**old, **changes}.items() if value is not None}
