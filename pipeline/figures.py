"""The report's figures, one function each. It draws on new axes or on yours, and returns them."""

from .report import (
    convergence_figure,
    event_figures,
    ladder_figures,
    overlays,
    path_figures,
    time_figures,
    wave_figures,
)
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
survival = documented(overlaid(event_figures.survival), "events.zarr")
peaks = documented(overlaid(event_figures.peaks), "events.zarr")
mean_first_time = documented(event_figures.mean_first_time, "events.zarr")
event_rate = documented(event_figures.event_rate, "events.zarr")
power_spectrum = documented(overlaid(wave_figures.power_spectrum))
space_time = wave_figures.space_time
animation = wave_figures.animation

__all__ = [
    "animation",
    "contraction",
    "convergence",
    "densities",
    "ensemble_mean",
    "equilibrium",
    "event_rate",
    "expectation",
    "field",
    "increments",
    "lln_error",
    "lln_moments",
    "mean_first_time",
    "moments",
    "normal_limit",
    "order",
    "peaks",
    "power_spectrum",
    "relaxation",
    "running_averages",
    "space_time",
    "strong_error",
    "strong_growth",
    "survival",
    "wasserstein",
    "weak_error",
]
