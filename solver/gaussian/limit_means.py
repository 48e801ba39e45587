"""An observable's mean under the law of the continuum, and the doubt that its tail leaves."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import product, starmap

import numpy as np

from ..formulas.trees import FIELDS, Tree, leaves
from ..problem.observables import is_surveyed, needs_whole_states
from .continuum import Continuum, Extent, named_mode
from .cubature import Mean, Obstacle
from .law import Gaussian
from .linear_forms import is_form
from .means import SAMPLES, derivatives_read, fields_read, infinite_leaves, mean_of
from .singularities import is_slope_at
from .spectrum import Spectrum, Weight
from .tail import BINNING_ERROR

_DIVERGING = 0.01
"""A sum over the modes may diverge if its changes do not shrink, and are above this share of it."""
_SERIES_MARGIN, _SLOWEST_RATIO = 1.5, 0.8
"""The safety factor on the series that continues a profile's changes, and the most for its ratio.
That is order 1 in three dimensions, which is what a jump gives."""

_UNSETTLED = 0.05
"""A point value that correlated modes have raised by this share in two octaves may diverge."""

_LEAST_DOUBT, _MOST_DOUBT = 2.0, 8.0
"""The doubt is a multiple of the last change in the mean. It is the tail's trace over that of the
last octave, within these bounds; a slower tail is modelled well, so its changes do not add up."""

_STALLED = 0.95
"""A change that is this share of the one before shows no convergence."""
_KNOWN_PER_DRAWN, _LEAST_DRAWN = 16, 4
"""To save work, the cubature samples only one in so many modes individually, but at least a few."""
_WHOLE_MARGIN = 2
"""The safety factor on the extrapolated changes of an observable that gets no tail."""
_FASTEST_FALL = 4
"""The last change counts as at least the one before over this, since it may be small by chance."""
_NOISE_ERRORS = 2
"""Up to so many standard errors of a change are put down to the cubature: about its 95%
interval."""


@dataclass(frozen=True)
class LimitMean:
    """A mean at N = ∞ and in continuous time."""

    mean: Mean
    doubt: float
    """A bound on what the model of the tail gets wrong."""

    @property
    def standard_doubt(self) -> float:
        """The `doubt` as a standard error. The bound is taken to be two standard errors."""
        return self.doubt / 2


def tail_ratio(spectrum: Spectrum, fewer: int, modes: int, weight: Weight) -> float:
    """The weighted trace of the noise beyond `modes`, over that from `fewer` to `modes`."""
    eigenvalues, variances = (array[fewer:] for array in spectrum.first(modes))
    beyond, between = spectrum.beyond(modes, weight), float(variances @ weight(eigenvalues))
    if beyond == 0:
        return 0.0
    return beyond / between if between else math.inf


def limit_mean(
    continuum: Continuum, tree: Tree, extent: Extent, samples: int = SAMPLES, seed: int = 0
) -> LimitMean:
    """An observable's mean from so many eigenpairs, with a bound on the error of the tail.

    The bound comes from how the mean changes with a half and a quarter of the eigenpairs, and
    with the tail as large as it may be.
    """
    is_whole = needs_whole_states(tree)

    def mean(law: Gaussian) -> Mean:
        if is_whole and not infinite_leaves(law, tree):  # the tail's model does not serve it
            return mean_of(law.first(_sampled(law, tree)), tree, samples, _drawn(law), seed)
        return mean_of(law, tree, samples, _drawn(law), seed)

    law = continuum.law(extent)
    if continuum.is_singular(tree):
        return LimitMean(Mean.of(math.nan, Obstacle.INFINITE), math.inf)
    held = extent.known if continuum.modal.is_diagonal else min(extent)
    best = mean(law)
    if best.obstacle == Obstacle.INFINITE and not _shows_divergence(continuum, law, tree):
        return LimitMean(mean(law.first(law.modes)), math.inf)
    if best.obstacle or named_mode(tree) > held or _may_see_a_spike(continuum, tree):
        return LimitMean(best, math.inf)
    half, quarter = map(mean, continuum.coarser(tree, extent))
    to_come, shapes = _changes_to_come(continuum, law, tree, best, half, quarter), continuum.shapes
    assert law.tail is not None
    softening = shapes.softening(law.tail.linearization, min(extent)) if shapes else 0
    if math.isinf(to_come) or softening >= 1:  # so the modes that are left out may buckle it
        return LimitMean(best, math.inf)
    for field, order in _read_whole(law, tree) if is_whole else ():
        # The estimates above miss a load or a band of noise in the modes that are not sampled.
        lumped = law.lumped(_sampled(law, tree), field, order)
        other = mean_of(lumped, tree, samples, _drawn(law), seed)
        to_come = max(to_come, clear_change(best, other))
    # Those estimates can agree by chance, so the law is also bent as far as it may be off.
    others = (clear_change(best, mean(other)) for other in _bent(continuum, law, tree, softening))
    return LimitMean(best, to_come + sum(others))


def _may_see_a_spike(continuum: Continuum, tree: Tree) -> bool:
    """Whether an extremum or a derivative may be infinite at a concentrated force."""
    loads = continuum.shapes.spikes if continuum.shapes else []
    if not (spikes := [*continuum.modal.spikes(), *loads]):
        return False
    if any(starmap(is_slope_at, product(leaves(tree), spikes))):
        return True
    is_bounded = continuum.domain.dimension == 1  # where u has only a kink
    return any(
        not (is_bounded and derivatives_read(leaf) == [("u", 0)])
        for leaf in leaves(tree)
        if is_surveyed(leaf)
    )


def _shows_divergence(continuum: Continuum, law: Gaussian, tree: Tree) -> bool:
    """Whether an infinite mean under the tail's model is the equation's too.

    The model spreads each mode's variance over the domain. Viscosity keeps the roughness of a
    concentrated source in its place, and there only the sums over all modes are sure to see it.
    """
    if continuum.mutes_a_source or not continuum.modal.shows_its_tail(law.modes):
        return False
    is_kept_in_place = bool(continuum.modal.spikes()) and continuum.linearization.viscosity > 0
    return not is_kept_in_place or any(isinstance(x, str) for x in infinite_leaves(law, tree))


def _changes_to_come(
    continuum: Continuum, law: Gaussian, tree: Tree, best: Mean, half: Mean, quarter: Mean
) -> float:
    """A bound on what more eigenpairs would change, from the means with fewer of them."""
    last, before = clear_change(best, half), clear_change(half, quarter)
    # On a mesh, only the smallest of the three has no eigenpair that is too coarse.
    is_coarse = continuum.domain.eigenvalue_errors(law.modes).any()
    change = max(last, before if is_coarse else before / _FASTEST_FALL)
    ratios = [0.0]
    # Changes of one sign may go on as a geometric series. Others swing about the limit.
    is_steady = before > 0 and (best.value - half.value) * (half.value - quarter.value) > 0
    if continuum.shapes and is_steady:
        ratios.append(min(last / before, _SLOWEST_RATIO))
    if not continuum.modal.is_diagonal and any(map(_is_at_a_point, leaves(tree))):
        # The later modes may move in step there, as where a ball focuses its waves. The tail
        # takes them as independent, so their sum is taken to be of first order at best.
        if is_steady and last + before > _UNSETTLED * abs(best.value):
            return math.inf
        ratios.append(2 ** (-1 / continuum.domain.dimension))
        change = max(change, ratios[-1] * before)
    series = _SERIES_MARGIN * max(ratios) / (1 - max(ratios))
    factor = max(series, _factor(continuum, law, tree, last, before, abs(best.value)))
    return math.inf if math.isinf(factor) else factor * change


def _factor(
    continuum: Continuum, law: Gaussian, tree: Tree, last: float, before: float, size: float
) -> float:
    """The changes still to come, over the `last` one."""
    assert law.tail is not None
    spectrum, known, factor = law.tail.spectrum, law.modes, _LEAST_DOUBT
    for field in fields_read(tree):
        ratio = tail_ratio(spectrum, known // 2, known, continuum.linearization.weight(field))
        factor = max(factor, min(ratio, _MOST_DOUBT))
    is_stalled = 0 < _STALLED * before <= last
    if continuum.shapes:
        energies, beyond = continuum.shapes.load_energies(continuum.linearization, known)
        has_sums = any(isinstance(leaf, str) for leaf in leaves(tree))
        if beyond > energies.sum() / 2 or (has_sums and is_stalled and last > _DIVERGING * size):
            return math.inf
    if not needs_whole_states(tree):
        return factor
    sampled = _sampled(law, tree)
    for weight in starmap(continuum.linearization.weight, _read_whole(law, tree)):
        ratio = tail_ratio(spectrum, sampled // 2, sampled, weight)
        factor = max(factor, _WHOLE_MARGIN * ratio)
    if is_stalled:
        return math.inf
    return max(factor, _WHOLE_MARGIN * last / (before - last) if before else 0.0)


def _bent(continuum: Continuum, law: Gaussian, tree: Tree, softening: float) -> Iterator[Gaussian]:
    """The law with each of its approximations pushed as far as it may be off, in turn."""
    assert law.tail is not None
    tail, linear = law.tail, law.tail.linearization
    if not needs_whole_states(tree):
        is_summed = tail.spectrum.is_counted or not continuum.noise.is_by_mode
        fields = fields_read(tree) or ([] if is_summed else FIELDS)
        roughness = max(map(tail.roughness, fields), default=0.0)
        spectrum = continuum.skewed(law.modes)
        inflation = 1 + roughness + BINNING_ERROR * bool(fields_read(tree))
        yield replace(law, tail=replace(tail, spectrum=spectrum, inflation=inflation))
    # The taper would hide a load that lies in the last modes from all the coarser laws too.
    if fields_read(tree) and law.means.any():
        yield replace(law, tapers_mean=False)
    if softening:
        yield replace(law.widened(1 / (1 - softening)), mean=law.means / (1 - softening))
    if (errors := continuum.domain.eigenvalue_errors(law.modes)).any():
        yield continuum.solved(
            linear, tail.spectrum, law.basis.eigenvalues / (1 + errors), max(law.coupled, 1)
        )
    if error := continuum.modal.error(law.modes):
        yield law.widened(1 + error)
    if not continuum.modal.is_diagonal and any(map(is_form, leaves(tree))):
        # At one point, correlations among the later modes may weigh as much as their variances.
        later = np.arange(law.modes)[:, None, None] >= law.coupled
        yield replace(law, covariance=(1 + later) * law.covariance)


def _drawn(law: Gaussian) -> int:
    return max(law.modes // _KNOWN_PER_DRAWN, _LEAST_DRAWN)


def _sampled(law: Gaussian, tree: Tree) -> int:
    """The modes on which an observable that gets no tail is evaluated.

    Slopes at points are linear forms, which cost no more on all the modes.
    """
    return law.modes if all(map(is_form, leaves(tree))) else max(law.modes // 4, 1)


def _read_whole(law: Gaussian, tree: Tree) -> list[tuple[str, int]]:
    """The fields and orders of derivatives that such an observable reads, or may in Python."""
    return derivatives_read(tree) or [(field, 0) for field in FIELDS if law.has_point_values(field)]


def _is_at_a_point(leaf: Tree) -> bool:
    return isinstance(leaf, tuple) and leaf[0] == "at"


def clear_change(a: Mean, b: Mean) -> float:
    """The part of a difference that the cubature's own noise does not explain."""
    if a.obstacle or b.obstacle:
        return math.inf
    difference = Mean(a.replicates - b.replicates)
    return max(abs(difference.value) - _NOISE_ERRORS * difference.error, 0.0)
