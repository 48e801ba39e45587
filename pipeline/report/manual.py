"""The figures share their arguments, so what their docstrings say of those is written once."""

import inspect
from collections.abc import Callable
from typing import ParamSpec

from matplotlib.axes import Axes

P = ParamSpec("P")
_ARGUMENTS = {
    "paths": "From `open_paths`.",
    "estimates": "From `run` or `open_estimates`. Swept points are drawn together, up to seven.",
    "along": "The swept key on the horizontal axis; by default, the first.",
    "of": 'The "wasserstein" distance, or the "weak" or the "strong" error. `convergence` '
    "also takes a list of them.",
    "slopes": "The reference slopes, in τ or 1/N. By default, the paper's and those of the curves.",
    "refine": 'Against "tau", at the largest N; or against "modes", at the smallest τ.',
    "p": "The order of the distance.",
    "observable": "A built-in one, or one of the study's.",
    "event": "The name of an event; by default, the first.",
    "peaked": "An observable in `time.peaks`; by default, the first.",
    "mode": "The number of the mode, from 1.",
    "name": 'The field: "u" or "v".',
    "ax": "The axes to draw on; by default, new ones.",
    "label": "Names this run in the legend, to compare several on one `ax`.",
}


def documented(figure: Callable[P, Axes], store: str = "results.zarr") -> Callable[P, Axes]:
    """The same function, with its arguments, its result and an example in its docstring."""
    names = list(inspect.signature(figure).parameters)
    data = [name for name in names if name in ("paths", "estimates")]
    lines = [
        *(inspect.cleandoc(figure.__doc__ or ""), "", "Args:"),
        *(f"    {name}: {_ARGUMENTS[name]}" for name in names),
        *("", "Returns:", "    The Matplotlib axes. Bars and bands are 95% intervals."),
        *("", "Examples:"),
        *(f'    >>> {name} = ergowave.open_{name}("{store}")' for name in data),
        f"    >>> ax = ergowave.figures.{figure.__name__}({', '.join(data)})",
        "    >>> ax.has_data()",
        "    True",
    ]
    figure.__doc__ = "\n".join(lines)
    return figure
