"""From a study file to a Study, with errors that name the key."""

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


def study_from_file(path: Path, schemes: Steps | None = None) -> Study:
    """Read and check a study file. An error names the file, and the key at fault."""
    text = read_text(path)
    try:
        return study_from_text(text, path.stem, path.parent, schemes)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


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
