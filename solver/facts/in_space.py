"""What a cell's grid and modes do not hold of the shapes in space, with a remedy for each."""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from ..basics.errors import InputError
from ..formulas.function import Function
from ..formulas.trees import AXES, OVER_THE_DOMAIN, Tree, is_over_the_domain, leaves
from ..problem.in_cell import is_averaged, is_exact
from ..problem.model import Model, field_function
from ..problem.scales import ordinary_values
from ..shapes import integrals
from .grid_error import grid_error

NOTICED = 0.01
"""A shape that is off by more than this share gets a warning. Any error goes into the bars."""

_NOTICED_IF_SAMPLED = 1e-3
"""The same for an older store, whose user saw error bars that did not count it."""
_NEGLIGIBLE = 1e-8
"""A smaller error is that of the integrals' own tolerance, or rounding."""
_LOST_NOISE = 0.05
"""A multiplier is too fine for N if the modes beyond would add this share to mode 1's forcing."""
_NOISY_MODES_ON_A_LINE, _NOISY_MODES = 4096, 256
"""The modes among which that forcing is summed: on an interval, and elsewhere."""
_SPIKE = 5e-4
"""The rules for `integral(...)` have under twenty points in this share of the domain."""


class Miss(NamedTuple):
    """The relative error of one shape in a cell."""

    size: float
    label: str
    is_of_grid: bool
    """Whether a finer grid would lessen it."""


def shape_error(model: Model, modes: int, end: float = 0.0) -> float:
    """The largest relative error of a term's shape in a cell, or 0 if that is negligible."""
    worst = _worst(_misses(model, modes, end))
    return worst.size if worst.size > _NEGLIGIBLE else 0.0


def has_averaged_or_thinned_force(model: Model, modes: int) -> bool:
    """Whether a cell takes any shape by its local means, or its force on a thinned mesh."""
    if model.has_thin_rule and model.forces.need_quadrature:
        basis = model.domain.basis(modes)
        return basis.thin_point_count(model.oversampling) < basis.point_count(model.oversampling)
    return any(
        not is_exact(shaped, modes) and is_averaged(shaped, model.domain, modes, model.oversampling)
        for term in model.forces.grid_terms
        for shaped in term.shaped
    )


def _worst(misses: Iterator[Miss]) -> Miss:
    return max(misses, default=Miss(0.0, "", False))


def _misses(model: Model, modes: int, end: float) -> Iterator[Miss]:
    if model.noise.amplitude:
        yield Miss(model.modal_noise.error(modes), "the noise", False)
    for shape, _ in model.forces.loads:
        yield _of_projection(model, shape, modes)
    for term in model.forces.grid_terms:
        for shaped in term.shaped:
            for shape, _ in shaped.products:
                yield Miss(integrals.error(shape, model.domain, modes), shape.label, False)
            label = (shaped.sampled or shaped.products[0].shape).label.removesuffix(" * ΔW")
            # A mesh's local means are those of its elements, whatever the grid.
            is_of_grid = model.domain.is_exact or not shaped.products
            yield Miss(grid_error(model, term, shaped, modes, end), label, is_of_grid)


def _of_projection(model: Model, shape: Function, modes: int) -> Miss:
    """The error in the coefficients of a load or a start."""
    domain = model.domain
    if not model.conventions.samples_shapes:
        return Miss(
            integrals.error(shape, domain, modes) if shape.reads else 0.0, shape.label, False
        )
    true = integrals.coefficients(shape, domain, modes)
    whole = max(np.abs(true).max(), integrals.size(shape, domain) / domain.volume**0.5)
    error = np.abs(model.coefficients(shape, modes) - true).max() / (whole or 1)
    return Miss(float(error), shape.label, False)


def unresolved_in_space(model: Model, modes: tuple[int, ...], end: float) -> Iterator[str]:
    """Warnings about the shapes that these numbers of modes do not hold."""
    fields = [source for key, source in model.starts.items() if key.endswith((".u", ".v"))]
    starts = [field_function(each, model.domain) for each in fields if not isinstance(each, tuple)]

    def worst_at(count: int) -> Miss:
        of_starts = (_of_projection(model, start, count) for start in starts if not start.is_zero)
        return max(_worst(of_starts), _worst(_misses(model, count, end)))

    miss, count = max((worst_at(count), count) for count in modes)
    percent = float(f"{100 * miss.size:.2g}")
    finding = f"the shape of {miss.label} is off by {percent:g}% at N = {count}"
    if model.conventions.samples_shapes:
        if miss.size > _NOTICED_IF_SAMPLED:
            yield (
                f"This store samples shapes at fixed points, as releases up to 0.2.0 did, and "
                f"{finding}. Its paths go on with that rule. A new store integrates the shapes."
            )
    elif miss.size > NOTICED:
        yield f"A feature in space is not resolved: {finding}. {_remedy(model, miss, modes, end)}"
    yield from _noise_beyond_the_modes(model, max(modes))
    read = model.observables + model.watch.events
    yield from filter(None, map(partial(spike_in, model), read.names, read.trees))


def spike_in(model: Model, name: str, tree: Tree) -> str | None:
    """A warning if an observable or an event has a weight that is too narrow for its grid."""
    domain = model.domain
    axes, known = AXES[: domain.dimension], ordinary_values(model.scales, domain)
    for leaf in filter(is_over_the_domain, leaves(tree)):
        if set(axes) & set(leaves(leaf[1])):
            weight = Function((*known, *axes), leaf[1], name).of_only(axes, known)
            if integrals.spike_share(weight, domain, _SPIKE) > NOTICED:
                return (
                    f"The {OVER_THE_DOMAIN[leaf[0]]} in {name} has a weight that is too narrow for "
                    "its grid. Write that part with a point value, such as u(0.3)."
                )
    return None


def _remedy(model: Model, miss: Miss, modes: tuple[int, ...], end: float) -> str:
    if not miss.is_of_grid:
        return "Widen it, or round its edge off." if model.domain.is_exact else "Refine the mesh."
    finer = model
    while 2 * (finer := finer.refined(2)).oversampling <= _finest_grid(model, max(modes)):
        if all(
            shape_error(each, n, end) <= NOTICED
            for each in (finer, finer.refined(2))
            for n in modes
        ):
            return f"Use oversampling = {finer.oversampling:g} under [solver]."
    return (
        "No grid that is affordable holds it. Widen it, or write it as a shape in space times u, "
        "v or a function of t, which is exact."
    )


def _finest_grid(model: Model, modes: int) -> float:
    """The largest oversampling that is worth trying: one of about a million points."""
    points = model.domain.basis(modes).point_count(model.oversampling)
    affordable = model.oversampling * (2**20 / points) ** (1 / model.domain.dimension)
    return float(min(affordable, model.domain.max_oversampling))


def _noise_beyond_the_modes(model: Model, modes: int) -> Iterator[str]:
    """The noise is cut to N modes before it is multiplied, and a narrow multiplier needs more."""
    domain, multiplier = model.domain, model.multiplier
    if not (multiplier.reads & set(AXES) and model.noise.amplitude):
        return
    most = _NOISY_MODES_ON_A_LINE if domain.dimension == 1 else _NOISY_MODES
    known = max(min(most, domain.modes_at_hand, model.max_modes), modes)
    shape = multiplier.of_only(AXES[: domain.dimension], model.scales.ordinary)
    try:
        parts, whole = integrals.from_first_mode(shape, domain, known)
        variances = model.modal_noise.variances(domain.basis(known).eigenvalues)
        factor = model.modal_noise.factor(known)
    except InputError:  # a spectrum in Python may be a short list
        return
    held = np.cumsum(variances * parts**2)
    total = held[-1] + variances[-1] * max(whole - parts @ parts, 0)
    if factor is not None:
        held = (np.cumsum(parts[:, None] * factor, axis=0) ** 2).sum(axis=1)
        total = held[-1]
    if held[modes - 1] < (1 - _LOST_NOISE) * total:
        enough = 1 + int(np.searchsorted(np.maximum.accumulate(held), (1 - NOTICED) * total))
        remedy = f"Use modes = {enough} or more." if enough <= known else "Widen the multiplier."
        yield (
            f"The multiplier {multiplier.label} is too fine for N = {modes}. The noise is cut to N "
            f"modes before it is multiplied, so mode 1 gets only {held[modes - 1] / total:.0%} of "
            f"its forcing. {remedy}"
        )
