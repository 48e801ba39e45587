"""The limit of the mean of a slope, an extremum or a count of zeros.

The linear twin's comes from its Gaussian law on many modes. A simulation adds the rest.
"""

from functools import cached_property

import numpy as np
from scipy.stats import norm

from . import paths
from .forms import form_of
from .regions import whole_shells

_MODES = 192
_FINENESS = {1: 16, 2: 3, 3: 1}  # of the grid for so many modes, by dimension
_BATCHES, _BATCH = 16, 1024
_SLOWEST = 0.85
"""A change from N/2 to N is taken to be at most this share of the one before."""


def _exact(form, mean, covariance, counts):
    """Return a slope's mean size on each number of modes, as two batches that agree."""
    row = []
    for count in counts:
        weights = form.weights[:count]
        deviation = max(weights @ covariance[:count, :count] @ weights, 1e-300) ** 0.5
        centre = weights @ mean[:count] / deviation
        row.append(deviation * (2 * norm.pdf(centre) + centre * (2 * norm.cdf(centre) - 1)))
    return np.array([row, row])


def _sampled(form, mean, covariance, counts, rng):
    """Return the form's (batch, number of modes) means, on the first modes of the same draws."""
    variances, axes = np.linalg.eigh(covariance)
    root, rows = axes * np.sqrt(np.maximum(variances, 0)), []
    for _ in range(_BATCHES):
        u = mean + rng.standard_normal((_BATCH, len(mean))) @ root.T
        rows.append([form.of(u * (np.arange(len(mean)) < count)).mean() for count in counts])
    return np.array(rows)


def of_a_linear_study(drawn, kind, seed):
    """Return the mean for N = ∞, and its error, which includes all that is extrapolated."""
    region, rng = drawn.region, np.random.default_rng([seed, 11])
    counts = [whole_shells(region, _MODES // share) for share in (4, 2, 1)]
    system, size = paths.system_of(drawn, counts[-1])[0], counts[-1]
    form = form_of(kind, drawn, size, _FINENESS[region.modes.dimension])
    law = form, system.mean[:size], system.covariance()[:size, :size], counts
    means = _sampled(*law, rng) if form.weights is None else _exact(*law)
    value, error = paths.mean_and_error(means[:, -1])
    earlier, last = np.diff(means.mean(axis=0))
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
