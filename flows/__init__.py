"""The Prefect flows, and the command line."""

import os
from typing import TYPE_CHECKING, Any

if __name__ != "ergowave.flows":  # from the repository's root, Python would load a second copy
    raise ImportError(
        f"import ergowave.flows, not {__name__}: this folder is installed under that name"
    )

if TYPE_CHECKING:
    from .definitions import estimate_limit, run_study

__all__ = ["estimate_limit", "run_study"]


def __getattr__(name: str) -> Any:
    """Prefect takes seconds to import, which `ergowave --help` should not wait for."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    os.environ.setdefault("DO_NOT_TRACK", "1")
    from . import definitions

    return getattr(definitions, name)
