"""Where compiled code is kept. Whatever is wrong with it, the code is simply compiled again.

Numba's own cache goes by the date of a function's file, so it would miss an edit to a callee. It
also has no checksum, and one index that nodes with different CPUs would write at once. Here an
entry is one checked file, named by all the source, the compiler and the CPU.
"""

import contextlib
import hashlib
import os
import pickle
import sys
import uuid
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import numba
from numba.core import compiler, serialize
from numba.core.caching import NullCache

_SUM_BYTES = hashlib.sha256().digest_size
_READ_BY_THE_KERNEL = ("problem/observables.py", "methods/state.py", "domains/box.py")
"""Compiled code holds constants from these files, so a change to one of them has to show."""


@cache
def _source_digest() -> str:
    solver = Path(__file__).parents[2]
    sources = sorted([*solver.glob("kernel/**/*.py"), *solver.glob("schemes/*.py")])
    sources += [solver / name for name in _READ_BY_THE_KERNEL]
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:16]


class Cache(NullCache):  # type: ignore[misc]
    """The cache on disk for one compiled function, in the form that Numba asks for."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.name = f"{function.__module__}.{function.__qualname__}"

    def _file(self, signature: Any, codegen: Any) -> Path:
        home = numba.config.CACHE_DIR or os.environ.get("XDG_CACHE_HOME") or "~/.cache"
        tools = sys.implementation.cache_tag, numba.__version__, llvmlite.__version__
        key = hashlib.sha256(repr((str(signature), codegen.magic_tuple(), tools)).encode())
        folder = Path(home).expanduser() / "ergowave" / _source_digest()
        return folder / f"{self.name}-{key.hexdigest()[:16]}"

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        try:
            file = self._file(signature, context.codegen())
            content = file.read_bytes()
        except (OSError, RuntimeError):  # the latter if there is no home folder
            return None
        if content[:_SUM_BYTES] != _checksum(file, content[_SUM_BYTES:]):
            return None
        return compiler.CompileResult._rebuild(context, *pickle.loads(content[_SUM_BYTES:]))

    def save_overload(self, signature: Any, result: Any) -> None:
        with contextlib.suppress(OSError, RuntimeError):
            file, payload = self._file(signature, result.codegen), serialize.dumps(result._reduce())
            file.parent.mkdir(parents=True, exist_ok=True)
            scratch = file.with_name(f"{uuid.uuid4().hex}.partial")
            try:
                scratch.write_bytes(_checksum(file, payload) + payload)
                scratch.replace(file)
            finally:
                scratch.unlink(missing_ok=True)


def _checksum(file: Path, payload: bytes) -> bytes:
    """A checksum that covers the file's name too, so that one entry cannot pass for another."""
    return hashlib.sha256(file.name.encode() + payload).digest()
