"""From a study to a store, estimates and a report, in this process or on a Dask client."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if __name__ != "ergowave.pipeline":  # from the repository's root, Python would load a second copy
    raise ImportError(
        f"import ergowave.pipeline, not {__name__}: this folder is installed under that name"
    )

if TYPE_CHECKING:
    from . import figures as figures
    from . import statistics as statistics
    from .analysis.stored import open_estimates
    from .commands.estimate import estimate
    from .commands.run import run
    from .commands.studies import load_study
    from .limit.goal import Estimate
    from .report.page import write_report
    from .report.summary import summary
    from .run_errors import DamagedStoreError, RunError
    from .store.fields import on_grid
    from .store.paths import open_paths
    from .study import Study

# Imported on first use: a worker has no need of xarray or Matplotlib.
_HOMES = {
    "DamagedStoreError": "run_errors",
    "Estimate": "limit.goal",
    "RunError": "run_errors",
    "Study": "study",
    "estimate": "commands.estimate",
    "load_study": "commands.studies",
    "on_grid": "store.fields",
    "open_estimates": "analysis.stored",
    "open_paths": "store.paths",
    "run": "commands.run",
    "summary": "report.summary",
    "write_report": "report.page",
}
_MODULES = ("figures", "statistics")

__all__ = [
    "DamagedStoreError",
    "Estimate",
    "RunError",
    "Study",
    "estimate",
    "load_study",
    "on_grid",
    "open_estimates",
    "open_paths",
    "run",
    "summary",
    "write_report",
]


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return import_module(f".{name}", __name__)
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return [*__all__, *_MODULES]
