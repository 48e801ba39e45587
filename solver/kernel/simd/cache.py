"""Where compiled code is kept.

Numba goes by the path and date of a function's own file. It would miss an edit to a callee in
another file, and compile again for every copy of the package. Here the key is all of the source.
"""

import hashlib
import os
from functools import cache
from pathlib import Path
from typing import Any

from numba import config
from numba.core.caching import UserProvidedCacheLocator


@cache
def _digest() -> str:
    solver = Path(__file__).parents[2]
    patterns = ("kernel/**/*.py", "schemes/*.py", "observables.py", "state.py", "domains/box.py")
    sources = sorted(path for pattern in patterns for path in solver.glob(pattern))
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:16]


class Locator(UserProvidedCacheLocator):  # type: ignore[misc]
    def get_cache_path(self) -> str:
        home = config.CACHE_DIR or os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
        return str(Path(home) / "ergowave" / _digest())

    def get_source_stamp(self) -> str:
        return _digest()

    @classmethod
    def from_function(cls, function: Any, file: str) -> "Locator | None":
        locator = cls(function, file)
        try:
            locator.ensure_cache_path()
        except OSError:
            return None
        return locator
