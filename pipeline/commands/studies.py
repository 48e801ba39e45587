"""The ways to name a study: a `Study`, its sections, its text, its file, or a store that has it."""

import os
from pathlib import Path
from typing import Any

from ergowave.solver.basics.errors import InputError
from ergowave.solver.domains.specification import MeshAtHand

from ..store.catalog_files import ROOT_COPY, find_catalog, read_catalog
from ..store.location import Location
from ..store.manifest import LIMIT_STORE
from ..store.skeleton import load_mesh
from ..study import Study
from ..study.loading import study_from_file, study_from_mapping, study_from_text
from ..study.own_schemes import Steps, with_own_schemes
from ..study.schema import with_keys


def load_study(path: str | os.PathLike[str], *, schemes: Steps | None = None) -> Study:
    """Read and check a study file, or take the study out of a store. Neither is run as Python.

    A store gives all that was ever asked of it, with its mesh. It only names a Python function
    that is no formula, so pass that again with `Study.replace`.

    Args:
        path: A study file, or a store's folder or s3:// URL.
        schemes: Your own steps, by the names that `solver.scheme` gives them.

    Returns:
        The study.

    Raises:
        InputError: Naming the key at fault.

    Examples:
        >>> ergowave.load_study("study.toml").equation.damping
        'sawtooth'
        >>> ergowave.load_study("results.zarr").equation.damping
        'sawtooth'
    """
    if os.fspath(path).startswith(("s3://", "file://")) or Path(path).expanduser().is_dir():
        return _from_store(Location.of(path), schemes)
    return study_from_file(Path(path), schemes)


def study_of(given: Any, schemes: Steps | None = None) -> Study:
    """Make a study from a Study, its sections, the text of a study file, or a file or a store."""
    if isinstance(given, Study):
        return given
    if isinstance(given, dict):
        return study_from_mapping(with_own_schemes(given, schemes) if schemes else given)
    if not isinstance(given, str | os.PathLike):
        raise InputError(f"expected a Study or a study file, not {type(given).__name__}")
    if isinstance(given, str) and "\n" in given:
        return study_from_text(given, schemes=schemes)
    return load_study(given, schemes=schemes)


def _from_store(location: Location, schemes: Steps | None) -> Study:
    if not (location.get("zarr.json") or location.children() & {ROOT_COPY, LIMIT_STORE}):
        raise InputError(f"{location} is a folder but no store; name a study file or a store")
    if find_catalog(location) is None:
        location /= LIMIT_STORE
    catalog = read_catalog(location)
    sections = with_own_schemes(catalog.sections, schemes) if schemes else catalog.sections
    study, first = study_from_mapping(sections), catalog.first
    changes: dict[str, Any] = {}
    if name := study.equation.mesh_file:
        mesh = MeshAtHand.of(name, load_mesh(location, first.mesh_modes[-1]))
        changes["equation.domain"] = study.equation.domain | {"mesh": mesh}
    # The store chose its noise's unit for its first steps, and a new one might choose another.
    if study.time_unit() not in (None, first.conventions.time_unit):
        changes["noise.time_unit"] = first.conventions.time_unit
    return with_keys(study, changes)
