"""What a scheme will do to a study's results, which is known before any path is computed."""

import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from ergowave.solver.basics.errors import listed
from ergowave.solver.basics.reasons import Reason
from ergowave.solver.facts.record import Facts
from ergowave.solver.facts.step_bias import TOLERATED
from ergowave.solver.facts.step_effects import StepEffects, step_effects
from ergowave.solver.problem.model import Model
from ergowave.solver.readers.times import show
from ergowave.solver.readers.timetable import step_below

from .ensemble import Ensemble

_NAMED_MODES, _NAMED_OBSERVABLES = 5, 4
_SAFE_PHASE = 3.0  # a mode that turns by less in a step is clear of the first resonance, at π
_LEAST_SHOWN = 1e-4  # a smaller share is not worth its digits


def about_the_scheme(model: Model, facts: Facts, cells: Sequence[Ensemble]) -> Iterator[Reason]:
    """The warnings about the scheme in these cells."""
    if not cells:
        return
    reference = max(cells, key=lambda e: (e.modes, -e.tau))
    yield from _resonance(model, facts, cells)
    yield from _step_bias(model, facts, reference)
    if facts.has_equilibrium and any(e.modes < reference.modes for e in cells):
        yield from _hidden_order(model, facts, reference)


def instability(cells: Sequence[Ensemble]) -> Reason:
    """The warning about cells in which some mode grows at every step."""
    return Reason(
        "unstable",
        f"The scheme is not stable at {', '.join(e.label for e in cells)}: some mode grows at "
        "every step, so those cells have no equilibrium. Leave them out of the study, and remove "
        "them from a store with `ergowave drop`; until then, the other self-checks are left out.",
    )


def bias_in_words(shares: Mapping[str, float]) -> str:
    """Say what a step does to some means, as in "shrinks the mean of energy by 12%"."""

    def change(share: float) -> str:
        if abs(share) < _LEAST_SHOWN:
            return f"moves {{}} by less than {_LEAST_SHOWN:.2%}"
        percent = float(f"{100 * abs(share):.2g}")
        return f"{'enlarges' if share > 0 else 'shrinks'} {{}} by {percent:g}%"

    return listed(
        [
            change(share).format(f"{'that' if place else 'the mean'} of {name}")
            for place, (name, share) in enumerate(list(shares.items())[:_NAMED_OBSERVABLES])
        ]
    )


def _step_bias(model: Model, facts: Facts, e: Ensemble) -> Iterator[Reason]:
    bias = facts.step_bias(model, (e.modes, e.tau))
    if bias.excessive:
        advice = f"With {' or '.join(bias.remedies)} it would be within {TOLERATED:.0%}."
        yield Reason(
            "step-bias",
            f"The step is too large for the scheme {model.scheme.name}: at N = {e.modes} and "
            f"τ = {show(e.tau)} it {bias_in_words(bias.excessive)}, by the Gaussian stand-in. The "
            "error bars of `expectation` do not include that. "
            + (advice if bias.remedies else "Use a smaller step, or another scheme."),
        )


def _hidden_order(model: Model, facts: Facts, e: Ensemble) -> Iterator[Reason]:
    effects = step_effects(model, facts.stand_in, e.modes, e.tau)
    if effects and (added := effects.added_damping) > 1:
        yield Reason(
            "hidden-order",
            f"The scheme's own damping hides the spatial order: in the reference cell's last mode "
            f"it is {added:.3g} times the friction, so errors fall faster in N than the "
            f"equation's do. Use tau = {step_below(e.tau, e.tau / added)} or less, or another "
            "scheme.",
        )


def _resonance(model: Model, facts: Facts, cells: Sequence[Ensemble]) -> Iterator[Reason]:
    """A warning about the smallest step at which some mode resonates."""
    largest = {e.tau: e for e in sorted(cells, key=lambda e: e.modes)}
    for tau, e in sorted(largest.items()):
        effects = step_effects(model, facts.stand_in, e.modes, tau)
        if effects and (found := effects.resonant(e.records * e.steps)).any():
            modes = ", ".join(map(str, 1 + np.flatnonzero(found)[:_NAMED_MODES]))
            yield Reason(
                "resonance",
                f"The scheme resonates at τ = {show(tau)}: each step turns a mode by nearly a "
                f"multiple of π for k = {modes}, so the noise reaches only one of u and v in such "
                f"a mode, and its statistics are wrong. Use tau = {_safe_step(effects)} or less, "
                "or another scheme.",
            )
            return


def _safe_step(effects: StepEffects) -> str:
    return step_below(effects.chain.tau, _SAFE_PHASE / math.sqrt(effects.springs[-1]))
