"""What is known beforehand of a study's events."""

import math

from ..formulas.trees import Tree, field_and_axis, leaves
from ..problem import form
from ..problem.model import Model
from ..problem.observables import values_read
from .record import Facts


def memory_of_the_start(model: Model, facts: Facts) -> float:
    """The relaxation time, after which paths that wait for an event meet it at a constant rate.

    It is infinite if nothing says that they do: if they never settle, or may wander off freely.
    """
    wanders = facts.has_free_mode and "u" not in form.whole_force(model).reads
    is_stirred = bool(model.noise.amplitude and model.gain != 0)
    return facts.relaxation_time if is_stirred and not wanders else math.inf


def rough_events(model: Model) -> list[str]:
    """The events that read v under a white noise, so that they flicker on every scale of time."""
    if model.noise.correlation_time or not model.noise.amplitude or model.gain == 0:
        return []
    events = model.watch.events
    return [name for name in events.names if any(map(_reads_v, leaves(events.tree_of(name))))]


def _reads_v(leaf: Tree) -> bool:
    if isinstance(leaf, str):  # one of the sums
        return "v" in leaf
    is_a_mode = isinstance(leaf, tuple) and leaf[:2] == ("mode", "v")
    return is_a_mode or any(field_and_axis(name)[0] == "v" for name in values_read(leaf))
