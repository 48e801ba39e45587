"""The report's figures. Each draws on `ax`, or on new axes, and returns them.

`estimates` comes from `open_estimates` and `paths` from `open_paths`. Bars and bands are 95%
intervals. With `refine="tau"` a figure shows the largest N, and with `"modes"` the smallest τ.
"""

from .report.figures import (
    contraction,
    densities,
    equilibrium,
    field,
    increments,
    lln_error,
    moments,
    relaxation,
    running_averages,
    strong_error,
    strong_growth,
    wasserstein,
    weak_error,
)

__all__ = [
    "contraction",
    "densities",
    "equilibrium",
    "field",
    "increments",
    "lln_error",
    "moments",
    "relaxation",
    "running_averages",
    "strong_error",
    "strong_growth",
    "wasserstein",
    "weak_error",
]
