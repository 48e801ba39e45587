"""The report's figures, one function each. It draws on new axes or on yours, and returns them."""

from .report import convergence_figure, ladder_figures, overlays, path_figures, time_figures
from .report.manual import documented
from .report.overlays import overlaid

convergence = documented(convergence_figure.convergence)
expectation = documented(overlays.expectation, "swept.zarr")
contraction = documented(overlaid(time_figures.contraction))
ensemble_mean = documented(overlaid(time_figures.ensemble_mean))
equilibrium = documented(overlaid(time_figures.equilibrium))
increments = documented(overlaid(time_figures.increments))
lln_error = documented(overlaid(time_figures.lln_error))
lln_moments = documented(overlaid(time_figures.lln_moments))
moments = documented(overlaid(time_figures.moments))
relaxation = documented(overlaid(time_figures.relaxation))
strong_growth = documented(overlaid(time_figures.strong_growth))
order = documented(overlaid(ladder_figures.order))
strong_error = documented(overlaid(ladder_figures.strong_error))
wasserstein = documented(overlaid(ladder_figures.wasserstein))
weak_error = documented(overlaid(ladder_figures.weak_error))
densities = documented(overlaid(path_figures.densities))
field = documented(overlaid(path_figures.field))
normal_limit = documented(overlaid(path_figures.normal_limit))
running_averages = documented(overlaid(path_figures.running_averages))

__all__ = [
    "contraction",
    "convergence",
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
