"""Which observables feel a shift of u that the equation does not, so that they drift with it.

A formula drifts if it reads the constant mode, unless its values show that the shift cancels. Equal
values show that only where they differ from state to state: a window that every probe misses is 0
before and after any shift.
"""

import contextlib
import math
from functools import cached_property

import numpy as np

from ..basics.arrays import Floats
from ..basics.errors import InputError
from ..formulas.probes import probe_states
from ..formulas.trees import NUMPY, Tree, by_axis, evaluate, is_over_the_domain, linear_terms
from ..gaussian.continuum import named_mode
from ..gaussian.stand_in import StandIn
from ..methods.plain_observables import observe
from ..noise.given import variances_from
from ..problem import form
from ..problem.linear_equation import LinearEquation
from ..problem.model import Model
from ..problem.observables import Observables
from ..problem.scales import ordinary_values, unit_near
from ..problem.terms import inner_points

_SAME = 1e-5
"""A value is unchanged within this share of its size. A shift of 1000 periods costs some digits."""
_TURNS = (1, -3, 1000)
_UNDRIVEN = 1e-10  # of the largest entry: a smaller load or coupling is rounding
_READ_THE_CONSTANT = ("uu0", "uv0", "u", ("mode", "u", 1))


def probed_values(
    model: Model, trees: tuple[Tree, ...], modes: int, scale: float = 1.0, shift: float = 0.0
) -> Floats:
    """The (state, tree) values on a few states that are scaled, and whose u is shifted."""
    observables = Observables.unnamed(trees)
    if not observables.needs("python"):
        modes = min(max(3, *map(named_mode, trees)), model.max_modes)
    basis, root = model.domain.basis(modes), math.sqrt(model.domain.volume)
    u, v = scale * probe_states(modes)[12:24].swapaxes(0, 1)
    u, v = unit_near(model.scales.u * root) * u, unit_near(model.scales.v * root) * v
    u[:, 0] += shift * root
    with np.errstate(all="ignore"):
        return observe(observables, model.domain, basis, basis.quadrature(1), u, v)


class Shift:
    """A constant whose addition to u the equation does not feel."""

    def __init__(self, model: Model, size: float, modes: int) -> None:
        self.model, self.size, self.modes = model, size, modes

    def moves(self, tree: Tree, *, at_points: bool = False) -> bool:
        """Whether the shift may change an observable, or `at_points` an integrand."""
        if isinstance(tree, tuple) and tree[0] == "python":
            # Nothing but its values is known, so they are taken at rest and near it too.
            return any(self._changes(self._values(tree, False, x)) for x in (1.0, 1e-3, 0.0))
        if isinstance(tree, tuple) and tree[0] == "integral":
            summands = [x for x in linear_terms(tree[1]) if self.moves(x, at_points=True)]
            if any(self._is_uniform(self._values(("integral", x), False)) for x in summands):
                return True
            return bool(summands) and not self._cancels(tree, False)
        if is_over_the_domain(tree):
            return self.moves(tree[1], at_points=True)
        if not isinstance(tree, tuple) or tree[0] not in NUMPY:
            return tree in _READ_THE_CONSTANT or (
                isinstance(tree, tuple) and tree[:2] == ("at", "u")
            )
        moving = sum(self.moves(branch, at_points=at_points) for branch in tree[1:])
        if not moving or (moving == 1 and tree[0] in "+-*/"):
            return bool(moving)
        return not self._cancels(tree, at_points)

    def _values(self, tree: Tree, at_points: bool, scale: float = 1.0) -> list[Floats]:
        """The values before the shift, and after each multiple of it."""
        shifts = [turns * self.size for turns in (0, *_TURNS)]
        if not at_points:
            return [probed_values(self.model, (tree,), self.modes, scale, x) for x in shifts]
        with np.errstate(all="ignore"):
            return [evaluate(tree, self._nodes | {"u": self._nodes["u"] + x}) for x in shifts]

    @cached_property
    def _nodes(self) -> dict[str, Floats]:
        points = inner_points(self.model.domain, 64)
        u, v = np.resize(probe_states(8)[16:24].swapaxes(0, 1).reshape(2, -1), (2, len(points)))
        scales = self.model.scales
        fields = {"u": unit_near(scales.u) * u, "v": unit_near(scales.v) * v}
        return ordinary_values(scales, self.model.domain, v) | by_axis(points.T) | fields

    def _cancels(self, tree: Tree, at_points: bool) -> bool:
        values = self._values(tree, at_points)
        return not self._changes(values) and not self._is_uniform(values)

    @staticmethod
    def _is_uniform(values: list[Floats]) -> bool:
        """Whether there are two values at most, as an indicator has."""
        return len(np.unique(values[0])) <= 2

    @staticmethod
    def _changes(values: list[Floats]) -> bool:
        before, *after = values
        allowed = _SAME * np.abs(np.nan_to_num(before)).max()
        return not np.isclose(after, before, 0, allowed, equal_nan=True).all()


def stays_at_zero(model: Model, stand_in: LinearEquation) -> bool:
    """Whether a free constant mode is known to stay at rest at 0, as nothing ever moves it."""
    with contextlib.suppress(InputError):  # a Python function that a store only names
        if form.is_gaussian(model):
            model = form.with_profiled_modes(model)
            return _is_undriven(model, stand_in) and _starts_at_zero(model)
    return False


def _is_undriven(model: Model, stand_in: LinearEquation) -> bool:
    """Whether a Gaussian equation's free constant mode gets no noise, load or push from others."""
    modes = min(model.domain.profiled_modes, model.domain.modes_at_hand)
    eigenvalues, linear = (
        model.domain.basis(modes).eigenvalues,
        StandIn(model, stand_in).linearization(modes),
    )
    if model.modal_noise.variances(eigenvalues)[0] * linear.gain:
        return False
    matrices = linear.profile.matrices if linear.profile else ()
    rows = [(x[0, 1:], x) for x in matrices if x is not None]
    rows.append(((loads := linear.loads(model.domain, eigenvalues))[:1], loads))
    return all((np.abs(row) <= _UNDRIVEN * np.abs(whole).max()).all() for row, whole in rows)


def _starts_at_zero(model: Model) -> bool:
    """Whether the constant mode of every start is 0."""
    modes = min(model.domain.profiled_modes, model.domain.modes_at_hand)
    for key, start in model.starts.items():
        if key.endswith("_variance"):
            if variances_from(start, np.zeros(1))[0]:  # type: ignore[arg-type]
                return False
        elif abs((u := model.initial_state(modes, start, "0"))[0]) > _UNDRIVEN * np.abs(u).max():
            return False
    return True
