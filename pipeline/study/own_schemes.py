"""A user's schemes, from a Python file that is named apart from the study."""

import os
import sys
import traceback
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from ergowave.solver.basics.errors import InputError
from ergowave.solver.formulas.python import PythonFunction
from ergowave.solver.readers import values
from ergowave.solver.schemes import SCHEMES

Steps = Mapping[str, Callable[..., Any]]


def read_schemes(file: str | os.PathLike[str]) -> Steps:
    """Run the file, as an import would, and give its functions by name."""
    path, names = Path(file).absolute(), {"__name__": "ergowave_schemes", "__file__": str(file)}
    try:
        source = path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {file}: {error.strerror}") from None
    if source[:2] in (b"\xff\xfe", b"\xfe\xff"):
        source = source.decode("utf-16", errors="replace").encode()
    sys.path.append(str(path.parent))  # for its own imports
    try:
        exec(compile(source, str(path), "exec"), names)
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)
        lines = [f", line {frame.lineno}" for frame in frames if frame.filename == str(path)]
        raise InputError(f"{file}{''.join(lines[-1:])}: {type(error).__name__}: {error}") from None
    return {name: item for name, item in names.items() if callable(item)}


def with_own_schemes(sections: dict[str, Any], schemes: Steps) -> dict[str, Any]:
    """The sections of a study file, with those functions in place of their names."""
    by_key = {values.key(name): name for name in schemes}
    built_in = {scheme.name for scheme in SCHEMES}

    def chosen(given: Any) -> Any:
        if isinstance(given, list):
            return list(map(chosen, given))
        if isinstance(given, dict) and given.get("python") in schemes:  # as a store names it
            given = given["python"]
        if not isinstance(given, str):
            return given
        if given in built_in and given in schemes:
            raise InputError(f"solver.scheme: {given!r} is built in; rename your function")
        name = given if given in schemes else by_key.get(values.key(given))
        if name is None or given.lower() in built_in:
            return given
        return replace(PythonFunction.of(schemes[name]), name=name)

    found = dict(sections)
    for title, section in sections.items():
        if values.key(title) == "solver" and isinstance(section, dict):
            found[title] = {
                k: chosen(x) if values.key(k) == "scheme" else x for k, x in section.items()
            }
    return found
