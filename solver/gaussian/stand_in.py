"""The Gaussian laws that stand in for a model's own, in each cell (N, τ) and in the limit."""

import contextlib
import math
from dataclasses import replace
from fractions import Fraction
from functools import cached_property

import numpy as np

from ..basics.arrays import Floats
from ..basics.errors import InputError
from ..formulas.trees import FIELDS, Tree
from ..problem import form
from ..problem.in_cell import MOST_DENSE_MODES
from ..problem.linear_equation import LinearEquation, Profile
from ..problem.model import Model
from ..problem.stepping import Scheme
from ..problem.terms import MULTIPLIER
from .chain import LinearChain
from .continuum import FIRST_KNOWN, Continuum
from .control import linear_scheme, stand_in_chain, with_profile
from .coupled import CoupledChain, stationary_moments
from .law import Gaussian
from .mean_field import MeanField
from .means import tail_index
from .profiles import linear_profile
from .spectrum import Spectrum
from .step import CONTINUOUS, Step
from .unheld import Shapes
from .uniform_fit import FAR, Linearizer

_NO_VARIANCE = 0.495
"""A tail index of 1/2 or more leaves no variance. The rays measure the index to about 1%."""
_COUPLED_IF_NONLINEAR = 128
"""A cell's stand-in couples at most so many modes, which takes a tenth of a second. That of a
linear equation couples as many as the step takes exactly."""
CONTROL_COUPLED, _CONTROL_LOADED = 32, 256
"""The control couples so many modes, which costs under half of a step, and loads so many."""
_CONTROL_DIGITS = 12
"""A store keeps the control's arrays as text, to so many digits of their largest entry."""


class StandIn:
    """The stand-in's law for any N and τ. For a Gaussian equation these are the model's own.

    It is fitted again for each cell. The `overall` fit serves where that cannot be done: for an N
    whose modes have no noise, or for all N if a term is a Python function that is not at hand.
    """

    def __init__(self, model: Model, overall: LinearEquation) -> None:
        self.overall = overall
        self.use(model)
        known = min(FIRST_KNOWN, self.domain.modes_at_hand)
        self.spectrum = Spectrum(self.domain, model.noise, known)
        self._linearizer = Linearizer(self.model, self.spectrum, overall.about)
        self._is_fixed = model.is_diagonal or not form.is_at_hand(model)
        self._found: dict[tuple[int | None, Step], LinearEquation] = {}

    def use(self, model: Model) -> None:
        """Go on with the same model on a mesh that has gained eigenpairs."""
        if vars(self).get("domain") is not model.domain:
            vars(self).pop("_mean_field", None)
        self.model, self.domain = form.with_loads_gathered(model), model.domain

    @property
    def has_profile(self) -> bool:
        """Whether the stand-in has a load or matrices, and they can be worked out."""
        return not self.overall.is_uniform and form.is_at_hand(self.model)

    def is_exact(self, modes: int | None = None) -> bool:
        """Whether the stand-in is the equation itself: in the limit, or as a cell takes it."""
        if not form.is_gaussian(self.model):
            return False
        if modes and modes > MOST_DENSE_MODES and not self.model.modal_noise.is_diagonal:
            return False
        if modes is None or not form.varies_in_space(self.model):
            return True
        is_held = modes <= MOST_DENSE_MODES or not Shapes(self.model, self._profiled).couples
        return is_held and not self.model.conventions.samples_shapes

    def linearization(self, modes: int | None, step: Step = CONTINUOUS) -> LinearEquation:
        """The linear equation that is fitted on so many modes, or on all of them for None."""
        if self._is_fixed or (modes is None and self.lacking_field):
            return self.overall
        if (modes, step) not in self._found:
            self._found[modes, step] = self._fitted(modes, step)
        return self._found[modes, step]

    def _fitted(self, modes: int | None, step: Step) -> LinearEquation:
        if not self.has_profile:
            found = self._linearizer.at(self._linearizer.field(modes, step), self.overall.gain)
            return found if found.relaxes(self.domain) else self.overall
        count = modes or min(CONTROL_COUPLED, self.domain.modes_at_hand)
        return self._profiled(count, min(count, self._most_coupled), modes, step)

    @property
    def _most_coupled(self) -> int:
        return MOST_DENSE_MODES if form.is_gaussian(self.model) else _COUPLED_IF_NONLINEAR

    def _profiled(
        self, loaded: int, coupled: int, modes: int | None = None, step: Step = CONTINUOUS
    ) -> LinearEquation:
        """The fit on a field of `modes`, with its load and its matrices on so many of them."""
        if form.is_gaussian(self.model):
            return linear_profile(self.model, loaded, coupled, self.overall)
        fit = self._mean_field
        return fit.equation(fit.fluctuation(modes, step) if modes else fit.overall, loaded, coupled)

    @cached_property
    def _mean_field(self) -> MeanField:
        return MeanField(self.model, self.spectrum, self.overall)

    def control(self) -> LinearEquation:
        """The stand-in with a profile that is small enough to store, and to step beside a path."""
        at_hand = self.domain.modes_at_hand
        linear = self._profiled(min(_CONTROL_LOADED, at_hand), min(CONTROL_COUPLED, at_hand))
        assert linear.profile is not None
        load, matrices = np.trim_zeros(_rounded(linear.profile.load), "b"), linear.profile.matrices
        profile = Profile(load, *(None if x is None else _rounded((x + x.T) / 2) for x in matrices))
        return replace(linear, profile=profile)

    @property
    def felt_fields(self) -> list[str]:
        """The fields that the stand-in's own terms get wrong. Any other force displaces u."""
        terms = [f for term, f in self.model.terms.items() if f.slope is None or term is MULTIPLIER]
        return [field for field in FIELDS if any(field in f.reads for f in terms)] or ["u"]

    @cached_property
    def lacking_field(self) -> str | None:
        """A field that a nonlinear term reads, and that has no point values once N = ∞."""
        for field in form.nonlinear_fields(self.model):
            if math.isinf(self.spectrum.beyond(0, self.overall.weight(field))):
                return field
        return None

    def chain(self, modes: int, tau: Fraction, scheme: Scheme | None = None) -> CoupledChain:
        """The linear chain that stands in for a cell, under the model's scheme or another."""
        model = replace(self.model, scheme=scheme) if scheme else self.model
        linear = self.overall
        if form.is_gaussian(model):
            linear = self.linearization(modes)
        elif None in (model.equation.f.slope, model.equation.g.slope) or self.has_profile:
            implicitness = linear_scheme(model, modes, tau, linear).implicitness()
            step = Step(float(tau), implicitness) if implicitness else CONTINUOUS
            linear = self.linearization(modes, step)
        return with_profile(
            model, stand_in_chain(model, modes, tau, linear), linear, self._most_coupled
        )

    def scheme(self, modes: int, tau: Fraction) -> LinearChain:
        """The chain of that stand-in's uniform terms, whose modes are independent."""
        return self.chain(modes, tau).uniform

    def continuous(self, modes: int, oversampling: float | None = None) -> Gaussian:
        """The law of N modes in continuous time."""
        basis, linear = self.domain.basis(modes), self.linearization(modes)
        variances = self.model.modal_noise.variances(basis.eigenvalues)
        shared = self.model.modal_noise.covariance(min(modes, self._most_coupled))
        loads = linear.loads(self.domain, basis.eigenvalues)
        moments = stationary_moments(linear, basis.eigenvalues, variances, loads, shared)
        return Gaussian.of(self.domain, basis, moments, oversampling)

    @cached_property
    def continuum(self) -> Continuum:
        model, linear = self.model, self.linearization(None)
        has_shapes = self.has_profile and not self.lacking_field
        shapes = Shapes(model, self._profiled) if has_shapes else None
        mutes = form.mutes_a_source(model)
        return Continuum(self.domain, model.noise, linear, shapes, mutes_a_source=mutes)

    def has_heavy_tail(self, tree: Tree, modes: int) -> bool:
        """Whether an observable has no variance, under the weaker of the frictions near and far."""
        near = far = self.linearization(modes)
        if not (self._is_fixed or form.is_gaussian(self.model)):
            far = self._linearizer.far_out(modes, near)
        here, there = (
            each.frictions(np.array(self.domain.first_eigenvalue)) for each in (near, far)
        )
        widest = self.continuous(modes).widened(1 / float(np.clip(there / here, 1 / FAR, 1)))
        return widest.is_known and tail_index(widest, tree) >= _NO_VARIANCE


def control_for(model: Model, overall: LinearEquation) -> LinearEquation:
    """The equation of the control path, for a model whose overall stand-in is given."""
    if not overall.is_uniform and form.is_at_hand(model):
        with contextlib.suppress(InputError):  # a spectrum in Python may be a short list
            return StandIn(form.with_profiled_modes(model), overall).control()
    return overall


def _rounded(array: Floats) -> Floats:
    least = 10.0**-_CONTROL_DIGITS * np.abs(array).max(initial=0)
    numbers = [float(f"{x:.{_CONTROL_DIGITS}g}") if abs(x) > least else 0.0 for x in array.flat]
    return np.reshape(numbers, array.shape)
