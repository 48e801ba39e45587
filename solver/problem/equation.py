"""The equation, and the noise that drives it."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..basics.arrays import Floats
from ..basics.errors import InputError, blame
from ..domains import Domain
from ..domains.boundaries import DIRICHLET, boundary_from
from ..domains.specification import domain_from
from ..formulas.function import Function, Source
from ..readers import values
from ..readers.times import Time
from .terms import DAMPING, FORCING, REACTION

NUMBERS = {
    "mass": values.mass,
    "speed": values.speed,
    "eta": values.eta,
    "viscosity": values.viscosity,
}
"""The numbers of an equation, with their readers. Formulas may use them by name."""


def _read_fields(record: object, readers: Mapping[str, Any]) -> None:
    for name, read in readers.items():
        with blame(name):
            object.__setattr__(record, name, read(getattr(record, name)))


def region_of(domain: Any, boundary: Any) -> Domain:
    """Read a domain and a boundary condition, as a user gives them, into one `Domain`."""
    with blame("equation.domain"):
        found = domain_from(domain)
    with blame("equation.boundary"):
        return found.with_boundary(boundary)


@dataclass(frozen=True)
class Equation:
    """The wave equation, apart from its noise.

    It is du = v dt, mass dv = (speed² Δu - eta v + viscosity Δv - f - g + h) dt + noise. Each of
    f, g and h is a formula or a Python function, and may also read x, y, z and t.

    Args:
        domain: The side lengths of a box, a `Disk`, a `Ball`, or the path of a mesh file.
        eta: The linear friction.
        damping: f, a function of v and perhaps u; or "sawtooth".
        reaction: g, a function of u.
        forcing: The outer force h.
        mass: The factor of dv.
        speed: The speed of the waves, at a mass of 1.
        viscosity: The strong damping.
        boundary: "dirichlet" for u = 0, "neumann" for a zero normal derivative, or on a box
            "periodic". A box also takes a list, with one for each axis.

    Examples:
        >>> ring = ergowave.Equation([6.0], eta=0.5, reaction="sin(u)", boundary="periodic")
        >>> ergowave.simulate(ring, ergowave.Noise(), modes=3, tau=1, end=1).eigenvalues.round(2)
        array([0. , 1.1, 1.1])
    """

    domain: Any = (1.0,)
    eta: float = 1.0
    damping: Source = "0"
    reaction: Source = "0"
    _: KW_ONLY
    forcing: Source = "0"
    mass: float = 1.0
    speed: float = 1.0
    viscosity: float = 0.0
    boundary: Any = DIRICHLET

    def __post_init__(self) -> None:
        sources = dict.fromkeys(["damping", "reaction", "forcing"], values.source)
        _read_fields(self, {**NUMBERS, **sources, "boundary": boundary_from})

    @cached_property
    def region(self) -> Domain:
        """The domain, with its boundary."""
        return region_of(self.domain, self.boundary)

    @property
    def numbers(self) -> dict[str, float]:
        return {name: getattr(self, name) for name in NUMBERS}

    @cached_property
    def f(self) -> Function:
        return DAMPING.function(self.damping, self.region, self.numbers)

    @cached_property
    def g(self) -> Function:
        return REACTION.function(self.reaction, self.region, self.numbers)

    @cached_property
    def h(self) -> Function:
        return FORCING.function(self.forcing, self.region, self.numbers)

    @property
    def wave_speed(self) -> float:
        return float(self.speed / self.mass**0.5)

    def springs(self, eigenvalues: Floats) -> Floats:
        """Each mode's stiffness, in dv = -(springs[k] u + frictions[k] v) dt + ..."""
        return self.speed**2 * eigenvalues / self.mass

    def frictions(self, eigenvalues: Floats) -> Floats | float:
        """Each mode's friction over the mass. Without viscosity, it is one number for all."""
        return (self.eta + self.viscosity * eigenvalues if self.viscosity else self.eta) / self.mass


@dataclass(frozen=True)
class Noise:
    """The noise that drives the equation: a multiplier times dW.

    W is the sum of sqrt(q_k) β_k e_k, where the β_k are independent Brownian motions and the e_k
    are the Laplacian's eigenfunctions. By default q_k = amplitude² (λ_k / λ_1)^(-decay). If λ_1
    is 0, the first positive eigenvalue takes its place, and q_1 = amplitude².

    Args:
        amplitude: The strength of the noise.
        decay: The power by which q_k falls, which sets the smoothness in space. 0 is white noise.
        spectrum: A formula or a Python function of k and lam, to replace the power law.
        multiplier: A formula or a Python function of u, x, y, z and t. The product is Itô's.
        time_unit: The length of the intervals on which a seed's path is built. It changes which
            path a seed names, and not its law. Steps of this unit over a power of two are fastest.

    Examples:
        >>> ergowave.Noise(amplitude=2, decay=1).variances(np.array([1.0, 4.0]))
        array([4., 1.])
    """

    amplitude: float = 1.0
    decay: float = 2.0
    spectrum: Source | None = None
    _: KW_ONLY
    multiplier: Source = "1"
    time_unit: Time | None = None

    def __post_init__(self) -> None:
        readers = {"amplitude": values.amplitude, "decay": values.decay}
        _read_fields(self, {**readers, "multiplier": values.source})
        if self.spectrum is not None:
            _read_fields(self, {"spectrum": values.source})
        if self.time_unit is not None:
            _read_fields(self, {"time_unit": values.duration})

    def variances(self, eigenvalues: Floats, k: Floats | None = None) -> Floats:
        """The variances q_k at these eigenvalues, for k = 1, 2, ... unless `k` is given."""
        if self.spectrum is not None:
            return self.amplitude**2 * variances_from(self.spectrum, eigenvalues, k)
        first = eigenvalues[0] or eigenvalues[:2].max() or 1.0
        ratios = np.where(eigenvalues > 0, eigenvalues / first, 1.0)
        return np.asarray(self.amplitude**2 * ratios**-self.decay)


def variances_from(source: Source, eigenvalues: Floats, k: Floats | None = None) -> Floats:
    """Evaluate a spectrum, a formula or a Python function of k and lam. Refuse negative values."""
    k = np.arange(1.0, len(eigenvalues) + 1) if k is None else k
    found = Function.of(source, ("k", "lam")).finite(k, eigenvalues)
    if (found < 0).any():
        raise InputError(f"it is negative at k = {k[np.argmax(found < 0)]:g}; it is a variance")
    return found
