"""The limit of the mean of a slope, an extremum or a count of zeros.

The linear twin's is sampled from its Gaussian law on many modes. A simulation adds the rest.
"""

from functools import cached_property

import numpy as np

from . import paths
from .forms import form_of
from .regions import whole_shells

_MODES = 192
_FINENESS = {1: 16, 2: 3, 3: 1}  # of the grid for so many modes, by dimension
_BATCHES, _BATCH = 16, 1024
_SLOWEST = 0.85
"""A change from N/2 to N is taken to be at most this share of the one before."""


def of_a_linear_study(drawn, kind, seed):
    """Return the mean for N = ∞, and its error, which includes all that is extrapolated."""
    region, rng = drawn.region, np.random.default_rng([seed, 11])
    counts = [whole_shells(region, _MODES // share) for share in (4, 2, 1)]
    system, size = paths.system_of(drawn, counts[-1])[0], counts[-1]
    form = form_of(kind, drawn, size, _FINENESS[region.modes.dimension])
    variances, axes = np.linalg.eigh(system.covariance()[:size, :size])
    root, means = axes * np.sqrt(np.maximum(variances, 0)), []
    for _ in range(_BATCHES):
        u = system.mean[:size] + rng.standard_normal((_BATCH, size)) @ root.T
        means.append([form.of(u * (np.arange(size) < count)).mean() for count in counts])
    value, error = paths.mean_and_error(np.array(means)[:, -1])
    earlier, last = np.diff(np.mean(means, axis=0))
    ratio = float(np.clip(last / earlier, 0, _SLOWEST)) if earlier else 0.0
    tail = last * ratio / (1 - ratio)
    return value + tail, error + abs(tail) + abs(last) / 2 + form.slack * abs(value)


def limit(twin, kind, seed):
    """Return the mean for N = ∞ and τ = 0, and its error."""

    class Surveyed(paths.Cell):
        @cached_property
        def form(self):
            return form_of(kind, twin.drawn, self.system.size)

        def observe(self, states):
            return self.form.of(states[:, : self.system.size]) + 0 * states.sum(axis=1)

    linear = twin.drawn if twin.drawn.is_linear else twin.linear
    value, error = of_a_linear_study(linear, kind, seed)
    excess, slack = (0.0, 0.0) if twin.drawn.is_linear else paths.excess(twin, seed, Surveyed)
    return value + excess, error + slack
