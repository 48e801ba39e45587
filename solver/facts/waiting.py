"""What is known beforehand of a study's events."""

import contextlib
from collections.abc import Sequence
from enum import StrEnum
from functools import cached_property

import numpy as np

from ..basics.errors import InputError
from ..formulas.spikes import has_spikes
from ..formulas.trees import Tree, by_axis, field_and_axis, leaves
from ..gaussian.continuum import named_mode
from ..methods.plain_observables import observe
from ..problem import form
from ..problem.linear_equation import State, padded
from ..problem.model import Model
from ..problem.observables import Observables, is_python, values_read
from ..problem.terms import inner_points
from .drift import Shift, probed_values

_FAR = 10**6  # periods, beyond any level that an event names
_PHASES = 64
_TILTED = 1e-3
"""A mean force below this share of its largest is no tilt: it would hardly shorten a wait."""


class Wait(StrEnum):
    """How the paths that have not met an event go on."""

    STEADY = "steady"
    """They have one place to linger, and so come to meet it at a constant rate."""
    UNKNOWN = "unknown"
    ENDLESS = "endless"
    """They can wander away from it, so that their mean time is infinite."""


class Waiting:
    """Where paths can linger: in the `places`, and in their copies a `shift` of u apart."""

    def __init__(
        self, model: Model, places: Sequence[State], shift: float | None, modes: int
    ) -> None:
        self.model, self.places, self.shift, self.modes = model, places, shift, modes

    def of(self, event: Tree) -> Wait:
        """How the paths wait for an event."""
        if not self.model.noise.amplitude or self.model.gain == 0:
            return Wait.UNKNOWN
        with contextlib.suppress(InputError):  # a Python function that a store only names
            if self.shift and Shift(self.model, self.shift, self.modes).moves(event):
                return self._of_a_free_mode(event, self.shift)
            lingering = sum(not self._holds(event, place) for place in self.places)
            return Wait.STEADY if lingering <= 1 else Wait.UNKNOWN
        return Wait.UNKNOWN

    def _of_a_free_mode(self, event: Tree, period: float) -> Wait:
        """The event has to lie on each side to which the constant mode can go, at the next well."""
        model = self.model

        def is_met_far_out(side: int) -> bool:
            shift = side * _FAR * period
            return any(probed_values(model, (event,), self.modes, x, shift).any() for x in (1, 8))

        if self._sides is None:
            return Wait.UNKNOWN if any(map(is_met_far_out, (1, -1))) else Wait.ENDLESS
        if not all(map(is_met_far_out, self._sides)):
            return Wait.ENDLESS
        wells = [place for place in self.places if not place.velocity]
        if "u" not in form.whole_force(model).reads or not wells:
            return Wait.UNKNOWN
        lingering = 0
        for well in wells:
            nearest = round((model.scales.centre - well.centre(model.domain)) / period)
            turns = [nearest + side for side in (0, *self._sides)]
            lingering += sum(not self._holds(event, well, x * period) for x in turns)
        return Wait.STEADY if lingering <= 1 else Wait.UNKNOWN

    @cached_property
    def _sides(self) -> list[int] | None:
        """Where the constant mode goes: down the mean force or both ways, if that is known."""
        model = self.model
        if has_spikes(model.equation.h.body) or not form.is_autonomous(model):
            return None
        assert self.shift
        points = inner_points(model.domain, _PHASES**2)
        phases = np.repeat(self.shift * np.arange(_PHASES) / _PHASES, len(points))
        places = by_axis(np.tile(points.T, _PHASES))
        force = form.whole_force(model).at({"u": phases, "v": 0.0} | places)
        if abs(tilt := float(np.mean(force))) <= _TILTED * np.abs(force).max():
            return [1, -1]
        return [-1 if tilt > 0 else 1]

    @np.errstate(all="ignore")
    def _holds(self, event: Tree, state: State, shift: float = 0.0) -> bool:
        domain, alone = self.model.domain, Observables.unnamed([event])
        modes = self.modes if alone.needs("python") else max(len(state.u), named_mode(event))
        basis = domain.basis(modes := min(modes, self.model.max_modes))
        u, v = state.coefficients(domain, modes).T
        u = u + padded([shift * domain.volume**0.5], modes)
        return bool(observe(alone, domain, basis, basis.quadrature(1), u[None], v[None]).any())


def rough_events(model: Model) -> list[str]:
    """The events that read v under a white noise, so that they flicker on every scale of time."""
    if model.noise.correlation_time or not model.noise.amplitude or model.gain == 0:
        return []
    events = model.watch.events
    return [name for name in events.names if any(map(_reads_v, leaves(events.tree_of(name))))]


def _reads_v(leaf: Tree) -> bool:
    if isinstance(leaf, str):  # one of the sums
        return "v" in leaf
    if is_python(leaf):
        binding = getattr(leaf[1], "binding", None)  # which a store does not keep
        return binding is None or "v" in binding.reads
    is_a_mode = isinstance(leaf, tuple) and leaf[:2] == ("mode", "v")
    return is_a_mode or any(field_and_axis(name)[0] == "v" for name in values_read(leaf))
