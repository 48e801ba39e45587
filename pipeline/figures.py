"""The report's figures. Each draws on `ax`, or on new axes, and returns them.

`estimates` comes from `open_estimates` and `paths` from `open_paths`. Bars and bands are 95%
intervals. With `refine="tau"` a figure shows the largest N, and with `"modes"` the smallest τ.
To compare runs, draw them on one `ax` and give each a `label`. The points of a swept study are
drawn together, up to seven of them; select those that you want first.
"""

from .report import histories, ladders, samples
from .report.overlays import expectation, overlaid

contraction = overlaid(histories.contraction)
equilibrium = overlaid(histories.equilibrium)
increments = overlaid(histories.increments)
lln_error = overlaid(histories.lln_error)
lln_moments = overlaid(histories.lln_moments)
moments = overlaid(histories.moments)
relaxation = overlaid(histories.relaxation)
strong_growth = overlaid(histories.strong_growth)
order = overlaid(ladders.order)
strong_error = overlaid(ladders.strong_error)
wasserstein = overlaid(ladders.wasserstein)
weak_error = overlaid(ladders.weak_error)
densities = overlaid(samples.densities)
field = overlaid(samples.field)
normal_limit = overlaid(samples.normal_limit)
running_averages = overlaid(samples.running_averages)

__all__ = [
    "contraction",
    "densities",
    "equilibrium",
    "expectation",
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
