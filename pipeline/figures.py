"""The report's figures, one function each. It draws on new axes or on yours, and returns them."""

from .report import histories, ladders, overlays, samples
from .report.manual import documented
from .report.overlays import overlaid

expectation = documented(overlays.expectation, "swept.zarr")
contraction = documented(overlaid(histories.contraction))
ensemble_mean = documented(overlaid(histories.ensemble_mean))
equilibrium = documented(overlaid(histories.equilibrium))
increments = documented(overlaid(histories.increments))
lln_error = documented(overlaid(histories.lln_error))
lln_moments = documented(overlaid(histories.lln_moments))
moments = documented(overlaid(histories.moments))
relaxation = documented(overlaid(histories.relaxation))
strong_growth = documented(overlaid(histories.strong_growth))
order = documented(overlaid(ladders.order))
strong_error = documented(overlaid(ladders.strong_error))
wasserstein = documented(overlaid(ladders.wasserstein))
weak_error = documented(overlaid(ladders.weak_error))
densities = documented(overlaid(samples.densities))
field = documented(overlaid(samples.field))
normal_limit = documented(overlaid(samples.normal_limit))
running_averages = documented(overlaid(samples.running_averages))

__all__ = [
    "contraction",
    "densities",
    "ensemble_mean",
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
