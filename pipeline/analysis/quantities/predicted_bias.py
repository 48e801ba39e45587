"""The bias that the scheme's step is predicted to give the reference cell's means."""

from ..quantity import Need, Quantity
from ..registry import Analysis, measures

STEP_BIAS = Quantity(
    "step_bias",
    ("observable",),
    "share by which the step moves the reference cell's mean, by the Gaussian stand-in",
    (Need.EQUILIBRIUM, Need.NOISE),
)


@measures(STEP_BIAS)
def step_bias(analysis: Analysis) -> None:
    """It is a prediction, and so has no sampling error."""
    selection, e = analysis.selection, analysis.selection.reference
    for name, share in selection.facts.step_bias(selection.model, (e.modes, e.tau)).known.items():
        place = selection.study.observable_names.index(name)
        analysis.results.put(STEP_BIAS, share, 0, observable=place)
