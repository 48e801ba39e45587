"""The variance of a mean along a path."""

import numpy as np

from ergowave.solver.basics.arrays import Floats

_LAGS_PER_DECADE, _SPARE_LAGS = 10, 10
"""The autoregression's order is at most 10 log₁₀ n, a customary limit, and ten more."""
_POINTS_PER_LAG = 4
"""A series has at least so many points for each lag, since later autocovariances rest on too
few."""


def long_run_variance(series: Floats) -> float:
    """The sum of all autocovariances of (path, time) series with mean 0.

    It is read off an autoregression whose order Akaike's criterion picks. A windowed sum would stop
    at the first dip of the autocorrelation, and waves make that oscillate.
    """
    length = series.shape[1]
    most = min(length // _POINTS_PER_LAG, int(_LAGS_PER_DECADE * np.log10(length)) + _SPARE_LAGS)
    spectrum = np.abs(np.fft.rfft(series, 2 * length)) ** 2
    covariance = np.fft.irfft(spectrum.mean(axis=0))[: most + 1] / length
    if not covariance[0] > 0:
        return float(covariance[0])
    # The Levinson-Durbin recursion gives every order in turn.
    weights, innovation = np.zeros(0), covariance[0]
    fits = [(series.size * np.log(innovation), innovation)]
    for order in range(1, most + 1):
        last = (covariance[order] - weights @ covariance[order - 1 : 0 : -1]) / innovation
        weights = np.append(weights - last * weights[::-1], last)
        innovation *= 1 - last**2
        unbiased = innovation * series.size / (series.size - order - 1)
        score = series.size * np.log(innovation) + 2 * order
        fits.append((score, unbiased / (1 - weights.sum()) ** 2))
    return float(min(fits)[1])
