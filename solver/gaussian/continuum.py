"""The law of the linear equation itself: in continuous time, with all its modes."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..basics.arrays import Floats
from ..domains import Domain
from ..formulas.python import PythonFunction
from ..formulas.trees import Tree, leaves
from ..noise.choosing import in_modes
from ..noise.given import Noise
from ..problem.linear_equation import LinearEquation
from .coupled import stationary_moments
from .law import Gaussian
from .singularities import infinite_under_load, infinite_under_source
from .spectrum import Spectrum
from .tail import Tail
from .unheld import Shapes

FIRST_KNOWN, FIRST_SOLVED = 256, 64
"""How many eigenpairs to start from: more if they are at hand than if they must be solved for."""
FIRST_COUPLED, MOST_COUPLED = 128, 512
"""How many modes a profile couples, at first and at most. That takes 0.1 s, and 4 s."""
_KNOWN_PER_COUPLED = 4  # so that on an interval the taper leaves the coupled modes alone
_LOAD_LEFT = 1e-4
"""The first law leaves at most this share of a load's energy to the tail, or 1% of its norm."""
_SKEW = 0.5
"""The tail is at its largest when Weyl's law is moved by half the scatter of the eigenvalues."""

_KNOWN_PER_NAMED = 16
"""The first law has this many modes for each one up to the highest that an observable names.
The coarsest law that is compared has a quarter of them, which is still `_LEAST_PER_NAMED` for each.
"""
_LEAST_PER_NAMED = 4
"""The coarser laws keep so many times the highest named mode, so that it is never in the tail."""
_COARSER_LAWS = ((2, 32), (4, 28))
"""The laws to compare with, as (divisor of the eigenpairs, sampled octaves). Both are cut, so that
the change shows the error of Weyl's law and that of the extrapolation."""


def named_mode(tree: Tree) -> int:
    """The largest k of any u[k] or v[k], or that a Python function needs; at least 1."""
    named = [1]
    for leaf in leaves(tree):
        match leaf:
            case ("mode", _, k) | ("python", PythonFunction(least_modes=k)):
                named.append(k)
    return int(max(named))


class Extent(NamedTuple):
    """The numbers of eigenpairs that a law of the limit rests on, and of those that it couples."""

    known: int
    coupled: int = FIRST_COUPLED


class Continuum:
    """The laws of a linear equation with all its modes, which observables share.

    If the equation has a profile, `shapes` gives that on any number of modes. If its multiplier
    `mutes_a_source`, nothing is called infinite for that source's sake.
    """

    def __init__(
        self,
        domain: Domain,
        noise: Noise,
        linearization: LinearEquation,
        shapes: Shapes | None = None,
        *,
        mutes_a_source: bool = False,
    ) -> None:
        self.domain, self.noise, self.linearization = domain, noise, linearization
        self.mutes_a_source = mutes_a_source
        self.shapes, self.modal = shapes, in_modes(noise, domain)
        self.couples = bool(shapes and shapes.couples) or not self.modal.is_diagonal
        self.most_known = min(domain.modes_at_hand, self.modal.most_modes)
        self._laws: dict[tuple[Extent, int], Gaussian] = {}
        self._spectra: dict[int, Spectrum] = {}

    def law(self, extent: Extent, octaves: int = 36) -> Gaussian:
        """The stationary law of the known modes, with a tail for all the others."""
        known = extent.known
        extent = Extent(known, min(extent.coupled if self.couples else 1, known))
        if (extent, octaves) not in self._laws:
            spectrum = Spectrum(self.domain, self.noise, known, octaves)
            linear = self.shapes.profiled(*extent) if self.shapes else self.linearization
            self._laws[extent, octaves] = self.solved(
                linear, spectrum, spectrum.basis.eigenvalues, extent.coupled
            )
        return self._laws[extent, octaves]

    def solved(
        self, linear: LinearEquation, spectrum: Spectrum, eigenvalues: Floats, coupled: int
    ) -> Gaussian:
        """The stationary law on these eigenvalues, of whose modes so many are coupled."""
        tail, added = Tail(spectrum, linear), None
        if self.shapes:
            added, leak = self.shapes.noise_across(linear, spectrum)
            tail = replace(tail, leak=leak)
        variances, shared = self.modal.variances(eigenvalues), self.modal.covariance(coupled)
        loads = linear.loads(self.domain, eigenvalues)
        moments = stationary_moments(linear, eigenvalues, variances, loads, shared, added)
        return Gaussian.of(self.domain, spectrum.basis, moments, tail=tail)

    def first_extent(self, tree: Tree, load_left: float = _LOAD_LEFT) -> Extent:
        """The eigenpairs that hold the named modes, and all but this share of a load's energy."""
        least = _KNOWN_PER_COUPLED * FIRST_COUPLED if self.couples else FIRST_KNOWN
        most = self.most_known
        known = min(max(least, _KNOWN_PER_NAMED * named_mode(tree)), most)
        while self.shapes and known < most:
            energies, beyond = self.shapes.load_energies(self.linearization, known)
            if beyond <= load_left * energies.sum():
                break
            known = min(4 * known, most)
        if self.modal.is_diagonal:
            return Extent(known)
        named = _LEAST_PER_NAMED * named_mode(tree)  # so that all three laws correlate it
        return Extent(known, min(max(FIRST_COUPLED, named), MOST_COUPLED))

    def enlarged(self, extent: Extent, growth: int) -> Extent:
        """The next extent, which is the same if the domain's or the matrices' limit is reached."""
        known = min(growth * extent.known, self.most_known)
        if not self.couples:
            return extent._replace(known=known)
        coupled = max(min(2 * extent.coupled, MOST_COUPLED, known), extent.coupled)
        return Extent(known, coupled) if coupled > extent.coupled else extent

    def coarser(self, tree: Tree, extent: Extent) -> Iterator[Gaussian]:
        """The laws to compare with. Each leaves out at least as much of the load as lies beyond."""
        known, coupled = extent.known, min(extent)
        for share, octaves in _COARSER_LAWS:
            fewer = known // share
            if self.shapes:
                energies, beyond = self.shapes.load_energies(self.linearization, known)
                left_out = np.cumsum(energies[::-1])[::-1]
                fewer = min(fewer, int((left_out >= (share - 1) * beyond).sum()) - 1)
            fewer = min(max(fewer, _LEAST_PER_NAMED * named_mode(tree)), known)
            yield self.law(Extent(fewer, max(coupled // share, 1)), octaves)

    def is_singular(self, tree: Tree) -> bool:
        """Whether an observable reads something that a concentrated force makes infinite."""
        loads = self.shapes.spikes if self.shapes else []
        sources = self.modal.spikes() if self.noise.amplitude and not self.mutes_a_source else []
        is_white = not self.noise.correlation_time
        return any(
            any(infinite_under_load(leaf, spike) for spike in loads)
            or any(infinite_under_source(leaf, spike, is_white=is_white) for spike in sources)
            for leaf in leaves(tree)
        )

    def skewed(self, known: int) -> Spectrum:
        """The spectrum with its tail as large as it may be."""
        if known not in self._spectra:
            self._spectra[known] = Spectrum(self.domain, self.noise, known, skew=_SKEW)
        return self._spectra[known]
