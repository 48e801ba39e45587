"""From a study file to a Study, with errors that name the key."""

import os
from collections.abc import Mapping
from importlib import resources
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from ergowave.solver.basics.errors import InputError, blame
from ergowave.solver.formulas.function import StoredFunction
from ergowave.solver.inputs.sources import SCHEME

from .own_schemes import Steps, with_own_schemes
from .schema import Study, described
from .text import name_from, parse_toml, read_text


def load_study(path: str | os.PathLike[str], *, schemes: Steps | None = None) -> Study:
    """Read and check a study file. It is never run as Python.

    Args:
        path: Of the file.
        schemes: Your own steps, by the names that `solver.scheme` gives them.

    Returns:
        The study.

    Raises:
        InputError: Naming the key at fault.

    Examples:
        >>> ergowave.load_study("study.toml").equation.damping
        'sawtooth'
    """
    path = Path(path)
    text = read_text(path)
    try:
        return study_from_text(text, path.stem, path.parent, schemes)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def study_of(given: Any, schemes: Steps | None = None) -> Study:
    """Make a study from a Study, its sections, the text of a study file, or the file's path."""
    if isinstance(given, Study):
        return given
    if isinstance(given, dict):
        return study_from_mapping(with_own_schemes(given, schemes) if schemes else given)
    if not isinstance(given, str | os.PathLike):
        raise InputError(f"expected a Study or a study file, not {type(given).__name__}")
    if isinstance(given, str) and "\n" in given:
        return study_from_text(given, schemes=schemes)
    return load_study(given, schemes=schemes)


def study_from_text(
    text: str, name: str = "study", folder: Path = Path(), schemes: Steps | None = None
) -> Study:
    """Read and check the text of a study file. A mesh file is looked for in `folder`."""
    sections = parse_toml(text)
    if not sections:
        raise InputError("the study is empty; `ergowave init` writes one to start from")
    study = study_from_mapping(with_own_schemes(sections, schemes) if schemes else sections)
    if "name" not in study.model_fields_set:
        study = study.model_copy(update={"name": name_from(name)})
    if mesh := study.equation.mesh_file:
        domain = study.equation.domain | {
            "mesh": str((folder / Path(mesh).expanduser()).absolute())
        }
        equation = study.equation.model_copy(update={"domain": domain})
        study = study.model_copy(update={"equation": equation})
    refuse_named_functions(study)
    study.settled(study.domain())
    return study


def refuse_named_functions(study: Study) -> None:
    """Refuse a study that only names a Python function, as one copied from a store does."""
    listed = study.solver.scheme if isinstance(study.solver.scheme, tuple) else ()
    for key, source in [*study.sources.items(), *((SCHEME, scheme) for scheme in listed)]:
        if isinstance(source, StoredFunction):
            with blame(key):
                source()


def study_from_mapping(sections: Mapping[str, Any]) -> Study:
    try:
        return Study.model_validate(sections)
    except ValidationError as error:
        raise described(error) from None


def template() -> str:
    return (resources.files(__package__) / "template.toml").read_text(encoding="utf-8")


def write_template(path: Path) -> None:
    try:
        with path.open("x", encoding="utf-8") as file:
            file.write(template())
    except FileExistsError:
        raise InputError(f"{path} exists, and was left as it is; name another file") from None
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
