"""Long-time statistics of the stochastic wave equation with nonlinear damping.

`simulate` gives a few paths in memory. For figures with error bars, describe a `Study`, `run` it
into a store, and look at its `summary`, its `figures` and your own `statistics`. `estimate` gives
one mean of the equation itself, to a tolerance.

Examples:
    >>> import ergowave
    >>> study = ergowave.Study(noise={"amplitude": 2})
    >>> ergowave.estimate(study, "kinetic.zarr", "kinetic")
    <Estimate of kinetic: 2.164646... (95%)>
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if __name__ != "ergowave":  # from the repository's root, Python would load a second copy
    raise ImportError(f"import ergowave, not {__name__}: this folder is installed under that name")

if TYPE_CHECKING:
    from ergowave.pipeline import (
        DamagedStoreError,
        Estimate,
        RunError,
        Study,
        estimate,
        figures,
        load_study,
        on_grid,
        open_estimates,
        open_paths,
        run,
        statistics,
        summary,
        write_report,
    )
    from ergowave.solver import (
        Ball,
        Disk,
        Equation,
        InputError,
        Noise,
        Paths,
        SimulationError,
        simulate,
    )

__version__ = "0.3.0"

__all__ = [
    "Ball",
    "DamagedStoreError",
    "Disk",
    "Equation",
    "Estimate",
    "InputError",
    "Noise",
    "Paths",
    "RunError",
    "SimulationError",
    "Study",
    "estimate",
    "figures",
    "load_study",
    "on_grid",
    "open_estimates",
    "open_paths",
    "run",
    "simulate",
    "statistics",
    "summary",
    "write_report",
]


def __getattr__(name: str) -> Any:
    """The libraries take seconds to import, which `ergowave --help` should not wait for."""
    if name in ("solver", "pipeline", "flows"):
        return import_module(f"{__name__}.{name}")
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    pipeline = import_module(f"{__name__}.pipeline")
    return getattr(pipeline if name in dir(pipeline) else import_module(f"{__name__}.solver"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
