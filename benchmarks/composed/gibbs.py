"""The exact answers of studies in thermal equilibrium on an interval, by the transfer operator.

The density of u is proportional to exp(-∫ (c² u'²/2 + G(u, x)) dx / T), and v is white noise.
"""

import math
from itertools import pairwise

import numpy as np
from scipy.integrate import cumulative_simpson

_LEVELS, _STEPS = 384, 300
"""The points of the grid in u, and about how many steps are taken along x."""
_TILT = 1e-2
"""Moments are differences of the partition function under a tilt this small across the grid."""
_NEGLIGIBLE = 1e-12


def applies(drawn):
    is_balanced = drawn.is_thermal and not (drawn.viscosity or drawn.multiplier)
    return is_balanced and not drawn.damping.formula


class Chain:
    """The partition function on a grid in u about `centre`, by Strang's splitting along x."""

    def __init__(self, drawn, centre, reach, steps):
        self.drawn, self.temperature = drawn, drawn.noise.amplitude**2 / 2
        spacing = 2 * reach / _LEVELS
        self.u = spacing * (np.arange(_LEVELS) - _LEVELS // 2 + round(centre / spacing))
        cuts = [
            np.linspace(a, b, 3 + int(steps * (b - a) / drawn.region.size))[:-1]
            for a, b in pairwise(drawn.edges)
        ]
        self.x = np.append(np.concatenate(cuts), drawn.region.size)
        self.middles, self.widths = (self.x[1:] + self.x[:-1]) / 2, np.diff(self.x)
        fine = np.linspace(self.u[0], self.u[-1], 8 * _LEVELS - 7)
        of_law = cumulative_simpson(drawn.reaction(fine), x=fine, initial=0)[::8]
        s, u = self.middles[:, None], self.u
        potential = (
            drawn.spring(s) * u**2 / 2 - drawn.load(s) * u + drawn.reaction.shape(s) * of_law
        )
        self.exponents = -potential / self.temperature
        self.spread = (
            (2 * np.pi * np.fft.rfftfreq(_LEVELS, spacing)) ** 2
            * self.temperature
            / (2 * drawn.speed**2)
        )

    def log_total(self, density=0.0, insertions=None):
        """Return log Z, with exp(∫ density dx) and with these functions of u at these places."""
        kind = self.drawn.region.kinds[0]
        ends = {"dirichlet": [self.u == 0], "neumann": [np.ones(_LEVELS)]}.get(kind)
        if ends is None:  # the trace, whose terms vary so smoothly that every fourth will do
            ends = np.eye(_LEVELS)[::4]
        state, log = np.array(ends, dtype=float), 0.0
        for x, width, exponent in zip(self.x, self.widths, self.exponents + density, strict=False):
            half = np.exp((exponent - exponent.max()) * width / 2)
            state = state * (insertions or {}).get(x, 1.0) * half
            state = np.fft.irfft(np.fft.rfft(state) * np.exp(-width * self.spread)) * half
            size = np.abs(state).max()
            state, log = state / size, log + math.log(size) + exponent.max() * width
        return log + np.log(complex(np.vdot(state, ends)))

    def ratio(self, *arguments):
        return float(np.exp(self.log_total(*arguments) - self.log_total()).real)

    def moments(self, tilt):
        """Return the mean and the variance of what `tilt(strength)` puts into the exponent."""
        strength = _TILT / np.ptp(self.u)
        below, middle, above = (self.log_total(*tilt(k * strength)).real for k in (-1, 0, 1))
        return (above - below) / (2 * strength), (above + below - 2 * middle) / strength**2

    def mean(self):
        question, u = self.drawn.question, self.u
        low, high = question.places
        inside = ((self.middles > low) & (self.middles < high))[:, None]
        if question.kind == "point":
            values = question.of(u)
            if question.map == "event":  # the share of each level's cell that lies above
                values = np.clip((u - question.level) / (u[1] - u[0]) + 0.5, 0, 1)
            return self.ratio(0.0, {low: values})
        mean, variance = self.moments(
            {
                "difference": lambda k: (0.0, {low: np.exp(k * u), high: np.exp(-k * u)}),
                "window": lambda k: (k * u * inside,),
                "squares": lambda k: (k * u**2 * inside,),
            }[question.kind]
        )
        return mean if question.map == "mean" else mean**2 + variance


def limit(drawn, centre, reach):
    """Return an observable's mean and its error, if u stays within `reach` of `centre`."""
    value, other = (
        Chain(drawn, centre, share * reach, _STEPS // cut).mean()
        for share, cut in ((1, 1), (1.3, 2))
    )
    return value, abs(value - other) + _NEGLIGIBLE
