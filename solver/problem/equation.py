"""The equation, apart from its noise."""

from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import Any

from ..basics.arrays import Floats
from ..basics.errors import blame
from ..domains import Domain
from ..domains.boundaries import DIRICHLET, boundary_from
from ..domains.specification import domain_from
from ..formulas.function import Function, Source
from ..readers import values
from .terms import DAMPING, FORCING, REACTION

NUMBERS = {
    "mass": values.mass,
    "speed": values.speed,
    "eta": values.eta,
    "viscosity": values.viscosity,
}
"""The numbers of an equation, with their readers. Formulas may use them by name."""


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
        values.read_fields(self, {**NUMBERS, **sources, "boundary": boundary_from})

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
