"""What can be said against a study before any path is computed. Results carry the same words."""

from collections.abc import Iterator, Sequence
from functools import partial

from ergowave.solver.basics.errors import listed
from ergowave.solver.basics.reasons import Reason
from ergowave.solver.facts.record import Facts
from ergowave.solver.formulas.spikes import most_pinned
from ergowave.solver.problem import form
from ergowave.solver.problem.model import Model, field_function
from ergowave.solver.readers.times import show

from ..estimators.scope import LEAST_SAMPLES_PER_PERIOD
from ..study import Study
from .ensemble import Ensemble
from .scheme_cautions import about_the_scheme

_SAMPLING_MARGIN = 1.5  # on the advised records, so that a small change does not undo them
_FINER_FIRST = {
    "record_every": "to show it takes smaller steps, or an earlier end",
    "snapshot_every": "to show it takes more records",
}


def about_the_paper(facts: Facts) -> list[Reason]:
    """Notes on where its theorems stop. There is nothing for a user to mend."""
    if facts.beyond_paper:
        text = f"The paper's theorems do not cover {listed(facts.beyond_paper, 'or')}."
        return [Reason("beyond-paper", text)]
    unmet = [assumption for assumption in facts.assumptions if assumption.verdict != "holds"]
    return [Reason(f"assumption-{assumption.number}", assumption.note) for assumption in unmet]


def about_results(
    model: Model, facts: Facts, cells: Sequence[Ensemble], norm: str
) -> Iterator[Reason]:
    """The warnings that hold for the results of these cells, whatever their paths will be."""
    if facts.no_equilibrium:
        text = f"Only results at finite times can be given: {facts.no_equilibrium.text}."
        yield Reason(facts.no_equilibrium.code, text)
    elif facts.no_whole_law and facts.drifting:
        yield Reason(
            facts.no_whole_law.code,
            "Nothing holds the constant mode of u, and it wanders off. So there are no Wasserstein "
            f"distances, and no stationary mean of {listed(facts.drifting, 'or')}.",
        )
    elif facts.no_whole_law:
        text = (
            "Nothing holds or moves the constant mode of u, so there are no Wasserstein distances."
        )
        yield Reason(facts.no_whole_law.code, text)
    yield from facts.doubts
    yield from facts.unresolved
    if facts.escape:
        yield facts.escape
    if cells and "energy" in facts.infinite_norms:
        text = (
            f"{_why_infinite(model)}, so the energy grows without bound with N. Observables of u, "
            "such as integral(u^2), may still have a limit."
        )
        if norm == "energy":
            text += ' Distances in H¹ × L² have no order: write norm = "l2" under [analysis].'
        yield Reason("no-norm", text)
    yield from about_the_scheme(model, facts, cells)


def _why_infinite(model: Model) -> str:
    if most_pinned(model.equation.h.body) > 1 or model.modal_noise.spikes():
        return "A force that is concentrated by delta(...) has infinite energy here"
    return "Tr Q is infinite"


def sparse_records(study: Study, facts: Facts) -> str | None:
    """Why the records or snapshots that curves are drawn from cannot show the slowest wave."""
    if not study.time:
        return None
    period, intervals = facts.wave_period, {"record_every": study.time.record_every}
    if study.contraction:
        intervals["snapshot_every"] = study.time.stride * study.time.record_every
    for key, interval in intervals.items():
        if interval > (most := period / LEAST_SAMPLES_PER_PERIOD):
            below = partial(study.timetable.interval_below, key)
            enough = below(most / _SAMPLING_MARGIN) or below(most)
            remedy = f'{key} = "{show(enough)}" would show it' if enough else _FINER_FIRST[key]
            return (
                f"{key} = {show(interval)} is too sparse to show the slowest wave, whose period "
                f"is {period:.3g}; {remedy}"
            )
    return None


def about_pictures(study: Study, model: Model, facts: Facts) -> Reason | None:
    """A warning for wherever curves against time are drawn, if their records are too sparse."""
    if not (_has_mean_wave(study, model) and (why := sparse_records(study, facts))):
        return None
    return Reason(
        "sparse-records",
        f"Curves against time miss the oscillation of the start: {why}. Means and distances in "
        "equilibrium do not depend on it.",
    )


def _has_mean_wave(study: Study, model: Model) -> bool:
    """Whether some mean oscillates. From rest and without a load, the phases are random."""
    starts = (study.initial.u, study.initial.v)
    return (
        bool(study.contraction)
        or not form.with_loads_gathered(model).equation.h.is_zero
        or not all(
            not any(s) if isinstance(s, tuple) else field_function(s, model.domain).is_zero
            for s in starts
        )
    )
