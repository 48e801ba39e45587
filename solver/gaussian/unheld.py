"""What the first modes do not hold of an equation's shapes, by Parseval's identity.

Two truncations may agree only because no mode between them has any of the load. The sum of squares
that is left beyond them has no such blind spot.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..basics.arrays import Floats
from ..formulas.spikes import Spike
from ..formulas.trees import AXES
from ..noise.octaves import of_a_spike
from ..problem import form
from ..problem.linear_equation import REST, LinearEquation
from ..problem.model import Model
from ..shapes import integrals
from .galerkin import in_space, load_coefficients, load_spikes, slope_shape, steady_load
from .spectrum import Spectrum


@dataclass(frozen=True)
class Shapes:
    """The terms of a model that vary in space, as the limit N = ∞ needs them."""

    model: Model
    profiled: Callable[[int, int], LinearEquation]
    """The stand-in with its load on the first number of modes, and its matrices on the second."""

    @cached_property
    def couples(self) -> bool:
        """Whether some modes are coupled. A fine ripple couples none of the first."""
        model = self.model
        if not form.is_gaussian(model) or model.multiplier.reads & set(AXES):
            return True
        return any(slope_shape(model, field, REST).reads for field in "uv")

    def load_energies(self, linear: LinearEquation, known: int) -> tuple[Floats, float]:
        """The energy that the steady load gives each known mode, and a bound on the rest."""
        domain, load = self.model.domain, steady_load(self.model, linear.about)
        eigenvalues = domain.lifted(domain.basis(known).eigenvalues)
        springs = linear.speed**2 * eigenvalues + max(linear.stiffness, 0)
        coefficients = load_coefficients(self.model, linear.about, known)
        if pinned := max((len(spike.place) for spike in self.spikes), default=0):
            return _of_a_spike(coefficients**2, springs, pinned, domain.dimension)
        beyond = integrals.square_beyond(load, domain, coefficients)
        return coefficients**2 / springs, beyond / float(springs[-1])

    @property
    def spikes(self) -> list[Spike]:
        """The load's deltas."""
        return load_spikes(self.model)

    def softening(self, linear: LinearEquation, count: int) -> float:
        """The share by which the modes after the first `count` may change the slowest one.

        They follow it at once, so they lower its stiffness by way of a spring's shape, and add to
        its mass by way of a friction's.
        """
        domain, share = self.model.domain, 0.0
        if not form.whole_force(self.model).reads & set(AXES):
            return 0.0
        eigenvalues = domain.basis(count).eigenvalues
        springs = np.linalg.eigvalsh(linear.operators(eigenvalues)[1]) * linear.mass
        slowest = float(springs[springs > 0].min(initial=np.inf))
        for field, own in (("u", slowest), ("v", linear.mass)):
            if (shape := slope_shape(self.model, field, linear.about)).reads:
                first, whole = integrals.from_first_mode(shape, domain, count)
                share += integrals.unheld(whole, first) / float(springs[-1]) / own
        return share

    def noise_across(
        self, linear: LinearEquation, spectrum: Spectrum
    ) -> tuple[Floats | None, tuple[float, float]]:
        """What a multiplier in x carries across the edge of the coupled modes.

        That is the covariance that later modes of W add to them, and the `Tail.leak` of their own.
        """
        model, count = self.model, linear.coupled
        if not linear.profile or linear.profile.gain is None or not form.is_additive(model):
            return None, (1.0, 0.0)
        shape, gain = in_space(model.multiplier, model.domain), linear.profile.gain
        crossing = integrals.matrix(shape.joined("*", shape), model.domain, count) - gain @ gain
        eigenvalues, variances = spectrum.listed
        # A jump's squared coefficients fall like this, and nothing bounded has slower ones.
        weights = eigenvalues[count:] ** (-(model.domain.dimension + 1) / 2)
        later = float(np.average(variances[count:], weights=weights))
        leaked = float((variances[:count] - later) @ np.diagonal(crossing))
        return later * crossing, (4 * float(eigenvalues[count]), leaked / (linear.gain**2 or 1.0))


def _of_a_spike(
    squares: Floats, springs: Floats, pinned: int, dimension: int
) -> tuple[Floats, float]:
    """The `load_energies` of a load with deltas. If the energy is infinite, ∫u² takes its place."""
    power = 1 if pinned == 1 else 2
    tail = of_a_spike(squares, pinned, dimension)
    ratio = tail.ratio / 2 ** (2 * power / dimension)
    return squares / springs**power, tail.first / float(springs[-1]) ** power / (1 - ratio)
