"""The report's figures. Each draws on `ax`, or on new axes, and returns them.

`estimates` comes from `open_estimates` and `paths` from `open_paths`. Bars and bands are 95%
intervals. With `refine="tau"` a figure shows the largest N, and with `"modes"` the smallest τ.
To compare runs, draw them on one `ax` and give each a `label`.
"""

from .report.histories import (
    contraction,
    equilibrium,
    increments,
    lln_error,
    lln_moments,
    moments,
    relaxation,
    strong_growth,
)
from .report.ladders import order, strong_error, wasserstein, weak_error
from .report.samples import densities, field, normal_limit, running_averages

__all__ = [
    "contraction",
    "densities",
    "equilibrium",
    "field",
    "increments",
    "lln_error",
    "lln_moments",
    "moments",
    "normal_limit",
    "order",
    "relaxation",
    "running_averages",
    "strong_error",
    "strong_growth",
    "wasserstein",
    "weak_error",
]
