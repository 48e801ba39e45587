"""The rate of an exponential decay that ends in sampling noise. Inputs are jackknife replicas."""

from dataclasses import replace

import numpy as np

from ergowave.solver.basics.arrays import Flags, Floats

from . import orders
from .orders import Fit


def decay_rate(times: Floats, replicas: Floats, floor: float, pause: float) -> Fit:
    """Fit the r of |y| = C exp(-r t), for as long as y stands clear of its noise and of `floor`.

    The noise of a mean may fall more slowly than the mean does. A late point that stands out by
    chance would then set the slope, so the fit ends where y first stays hidden for longer than
    `pause`. An oscillation hides it for less, and the scatter that it causes counts as error.
    """
    if not np.isfinite(replicas[0]).all():
        return orders.slope(times, replicas)  # which says why there is none
    if len(replicas) < orders.LEAST_REPLICAS:  # one pair of paths has a rate too, but no spread
        replicas = replicas[[0] * orders.LEAST_REPLICAS]
    used = _until_hidden(times, orders.clear(replicas) & (np.abs(replicas[0]) > floor), pause)
    times, replicas = times[used], replicas[:, used]
    fit = orders.slope(times, replicas)
    if fit.reason:
        return fit
    centred, logs = times - times.mean(), np.log(np.abs(replicas[0]))
    residuals = logs - logs.mean() - fit.value * centred
    scatter = np.sqrt(residuals @ residuals / (len(times) - 2) / (centred @ centred))
    return replace(fit, value=-fit.value, error=float(np.hypot(fit.error, scatter)))


def _until_hidden(times: Floats, is_seen: Flags, pause: float) -> Flags:
    """The points that are seen, up to the first run of hidden ones that lasts over `pause`."""
    hidden_since = None
    for place, time in enumerate(times):
        if is_seen[place]:
            hidden_since = None
        elif hidden_since is None:
            hidden_since = time
        elif time - hidden_since > pause:
            return np.asarray(is_seen & (times < time))
    return is_seen
