"""A study's own time and amplitudes, roughly. Every probe and range is measured in these.

They come from the linear part of the equation, so they can be had before any term is trusted.
"""

import contextlib
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..basics.errors import InputError
from ..domains.base import Domain
from ..formulas.function import Function
from ..formulas.spikes import has_spikes
from ..formulas.trees import AXES, SLOPES, by_axis
from ..noise.choosing import in_modes
from ..noise.given import Noise
from ..shapes import integrals
from .terms import FORCING, MULTIPLIER, inner_points

REACH = 8.0
"""The paths stay within so many times a field's scale. A scale is one standard deviation of what is
random, which a Gaussian never exceeds so far, and this share of what a start or a load gives."""

_POINTS = 256  # at which the size of a start, a load or a multiplier is taken
_NOISY_MODES = 64  # among which the strongest variance of a spectrum is looked for
_HALVINGS = 200  # of an amplitude, in the search for the one that a stiff force allows
_PREFIX = 1000.0
"""Units change by this factor, as the prefixes of SI do."""


@dataclass(frozen=True)
class Scales:
    """The sizes by which a study's numbers are large or small. The default is the unit's."""

    time: float = 1.0
    """The time in which the longest wave turns by one radian."""
    u: float = 1.0
    v: float = 1.0
    """The usual sizes of the fields, as the noise, the start or a load makes them."""
    mass: float = 1.0
    gain: float = 1.0
    """The usual size of the noise's multiplier."""
    centre: float = 0.0
    """The constant about which u starts, if nothing on the boundary holds it at 0."""

    @property
    def friction(self) -> float:
        """The friction that would stop the longest wave within a radian."""
        return self.mass / self.time

    def of(self, variable: str) -> float:
        """The scale of "u", "v" or "t"."""
        return {"u": self.u, "v": self.v, "t": self.time}[variable]

    def point(self, u: Any, v: Any, t: Any) -> dict[str, Any]:
        """The values of the variables that are these multiples of their scales."""
        return {"u": self.centre + u * self.u, "v": v * self.v, "t": t * self.time}

    @property
    def ordinary(self) -> dict[str, float]:
        """Values of u, v and t at which no usual formula has a zero or a pole."""
        return self.point(0.37, 0.61, 0.83)

    @np.errstate(all="ignore")
    def under(self, force: Function) -> "Scales":
        """These scales, with one field no larger than a force in that field lets it be."""
        (field,) = force.variables
        linear = self.friction / (self.time if field == "u" else 1.0)
        sizes = self.of(field) * 0.5 ** np.arange(_HALVINGS)
        centre = self.centre if field == "u" else 0.0
        slopes = (force(centre + sizes) - force(centre - sizes)) / (2 * sizes)
        is_reached = sizes**2 * (linear + np.nan_to_num(slopes, nan=0.0)) <= sizes[0] ** 2 * linear
        return replace(self, **{field: float(sizes[np.argmax(is_reached)])})


def ordinary_values(scales: Scales, domain: Domain, signs: Any = 1.0) -> dict[str, Any]:
    """Values of the fields and their derivatives at which no usual formula has a zero or a pole."""
    found, size = scales.point(0.37 * signs, 0.61 * signs, 0), np.ptp(domain.bounds, axis=0).max()
    shares = dict(zip(SLOPES, (0.71, 0.53, 0.43, 0.89, 0.67, 0.47), strict=True))
    return found | {
        name: share * signs * scales.of(name[0]) / size for name, share in shares.items()
    }


def unit_near(scale: float) -> float:
    """The power of 1000 nearest to a scale. It is 1 for a study that is already dimensionless."""
    return float(_PREFIX ** round(math.log(scale, _PREFIX)))


@np.errstate(all="ignore")
def scales_of(
    domain: Domain,
    numbers: Mapping[str, float],
    noise: Noise,
    sources: Mapping[str, Any],
    slope: float = 0.0,
) -> Scales:
    """Work out the scales. `sources` may have the forcing and the starts, by their keys.

    The `slope` is the part of the linear friction that was typed as f.
    """
    mass, wave_number = numbers["mass"], math.pi / float(np.ptp(domain.bounds, axis=0).max())
    time = math.sqrt(mass) / (numbers["speed"] * wave_number)
    points = by_axis(inner_points(domain, _POINTS).T) | {"u": 0.0, "t": time}

    def values(key: str, source: Any) -> Any:
        if isinstance(source, tuple):
            return np.array([1, -1]) * np.linalg.norm(source) / math.sqrt(domain.volume)
        with contextlib.suppress(InputError):  # which is reported where the source is checked
            if term := {FORCING.key: FORCING, MULTIPLIER.key: MULTIPLIER}.get(key):
                function = term.function(source, domain, numbers)
            else:
                function = Function.of(source, AXES[: domain.dimension], domain.coordinates)
            return np.nan_to_num(function.at(points), posinf=0, neginf=0)
        return np.zeros(1)

    def size(key: str, centre: float = 0.0) -> float:
        return float(np.abs(values(key, sources.get(key, "0")) - centre).max())

    gain = float(np.abs(values(MULTIPLIER.key, noise.multiplier)).max())
    friction = max(numbers["eta"] + slope, 0) + numbers["viscosity"] * wave_number**2 or mass / time
    power = _strongest_variance(noise, domain, wave_number) * gain**2 / domain.volume
    if (
        theta := noise.correlation_time
    ):  # the longest wave's variance of u then falls by this factor
        power /= 1 + (theta / time) ** 2 / (1 + theta * friction / mass)
    centre = float(np.mean(values("", sources.get("initial.u", "0")))) * domain.has_constant_mode
    load = size(FORCING.key) + _spread_spikes(sources.get(FORCING.key, "0"), domain, numbers, time)
    given = size("initial.v"), size("initial.u", centre) / time, load * time / mass
    speeds = [math.sqrt(power / (2 * mass * friction)), max(given) / REACH]
    for field, per_speed in (("u", time), ("v", 1.0)):
        scatter = Noise(spectrum=sources.get(f"initial.{field}_variance", "0"))
        variance = _strongest_variance(scatter, domain, wave_number)
        speeds.append(math.sqrt(variance / domain.volume) / per_speed)
    v = max(speeds) or (abs(centre) or 1.0) / time
    return Scales(time, v * time, v, mass, gain or 1.0, centre)


def _strongest_variance(noise: Noise, domain: Domain, wave_number: float) -> float:
    with contextlib.suppress(InputError):  # a spectrum in Python may be a short list
        eigenvalues = (wave_number * np.arange(1, _NOISY_MODES + 1)) ** 2
        if math.isfinite(found := in_modes(noise, domain).strongest_variance(eigenvalues)):
            return found
    return noise.amplitude**2


def _spread_spikes(
    forcing: Any, domain: Domain, numbers: Mapping[str, float], time: float
) -> float:
    """The strength of a forcing's deltas at a time, were it spread over the domain."""
    with contextlib.suppress(InputError):  # which is reported where the forcing is checked
        if has_spikes((function := FORCING.function(forcing, domain, numbers)).body):
            shape = function.of_only(AXES[: domain.dimension], {"t": time})
            return integrals.spikes_size(shape, domain) / domain.volume
    return 0.0
