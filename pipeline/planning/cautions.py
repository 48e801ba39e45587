"""What can be said against a study before any path is computed."""

import contextlib
import math
from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ergowave.solver.basics.arrays import Floats
from ergowave.solver.basics.errors import InputError, listed
from ergowave.solver.domains import Domain
from ergowave.solver.facts.assumptions import Assumption
from ergowave.solver.facts.record import Regime
from ergowave.solver.gaussian.spectrum import Spectrum
from ergowave.solver.inputs.description import doubts
from ergowave.solver.problem.equation import Noise
from ergowave.solver.problem.form import is_confined
from ergowave.solver.problem.linear_equation import LinearEquation
from ergowave.solver.problem.model import Model, field_function
from ergowave.solver.problem.norms import scales
from ergowave.solver.readers.times import show

from ..study import Study
from .ensemble import Ensemble

LEAST_SAMPLES_PER_PERIOD = 4
_NAMED_MODES = 5


class Caution(NamedTuple):
    """A warning. Programs go by the code, and the text may change."""

    code: str
    text: str


def about_the_paper(assumptions: Iterable[Assumption], regime: Regime) -> list[str]:
    """Where its theorems stop. These are notes: there is nothing for a user to mend."""
    if regime.beyond_paper:
        return [f"The paper's theorems do not cover {listed(regime.beyond_paper, 'or')}."]
    return [assumption.note for assumption in assumptions if assumption.verdict != "holds"]


def about_results(
    model: Model, linearization: LinearEquation, ensembles: Collection[Ensemble], norm: str
) -> Iterator[Caution]:
    """Those that belong with the results too. A Python function that is not at hand gives none."""
    settles = math.isfinite(linearization.relaxation_time(model.domain))
    cells = [e for e in ensembles if e.role == "main"]
    yield from map(Caution._make, doubts(model, min((e.modes for e in cells), default=8)))
    with contextlib.suppress(InputError):
        if settles and linearization.feedback >= 1:
            yield Caution(
                "escape",
                "Far out, the multiplier outgrows the friction, so means may be infinite. "
                "Long-time results describe only the paths that have not yet escaped.",
            )
        elif settles and model.noise.amplitude and not is_confined(model):
            yield Caution(
                "escape",
                "Far out, the friction fails or g drives a path away, so there is no invariant "
                "measure. Long-time results describe only the paths that have not yet escaped.",
            )
    with contextlib.suppress(InputError):
        if cells and not has_finite_norm(model, "energy"):
            text = (
                "Tr Q is infinite, so the energy grows without bound with N. Observables of u, "
                "such as integral(u^2), may still have a limit."
            )
            if norm == "energy":
                text += ' Distances in H¹ × L² have no order: write norm = "l2" under [analysis].'
            yield Caution("no-norm", text)
    with contextlib.suppress(InputError):
        yield from _resonance(model, linearization, cells)


def about_the_long_run(regime: Regime, relaxation_time: float) -> Iterator[Caution]:
    """What has no stationary law, and is left out."""
    if math.isinf(relaxation_time):
        text = f"Only results at finite times can be given: {regime.no_measure}."
        yield Caution("no-measure", text)
    elif regime.is_free:
        yield Caution(
            "free-mode",
            "Nothing holds the constant mode of u, and it wanders off. So there are no Wasserstein "
            f"distances, and no stationary mean of {listed(regime.drifting, 'or')}.",
        )


def sparse_records(study: Study, model: Model, linearization: LinearEquation) -> str | None:
    """Why, if the records or snapshots that curves are drawn from cannot show the slowest wave."""
    if not study.time:
        return None
    period = linearization.period(model.domain)
    intervals = {"record_every": study.time.record_every}
    if study.contraction:
        intervals["snapshot_every"] = study.time.stride * study.time.record_every
    for key, interval in intervals.items():
        if interval > period / LEAST_SAMPLES_PER_PERIOD:
            enough = interval / 2 ** math.ceil(
                math.log2(1.5 * LEAST_SAMPLES_PER_PERIOD * interval / period)
            )
            return (
                f"{key} = {show(interval)} is too sparse to show the slowest wave, whose period "
                f'is {period:.3g}; {key} = "{show(enough)}" would show it'
            )
    return None


def about_pictures(study: Study, model: Model, linearization: LinearEquation) -> str:
    """A warning for wherever curves against time are drawn, or nothing."""
    if not (_has_mean_wave(study, model) and (why := sparse_records(study, model, linearization))):
        return ""
    return (
        f"Curves against time miss the oscillation of the start: {why}. Means and distances in "
        "equilibrium do not depend on it."
    )


def _has_mean_wave(study: Study, model: Model) -> bool:
    """From rest, the phases are random, and no mean oscillates."""
    starts = (study.initial.u, study.initial.v)
    return (
        bool(study.contraction)
        or not model.equation.h.is_zero
        or not all(
            not any(s) if isinstance(s, tuple) else field_function(s, model.domain).is_zero
            for s in starts
        )
    )


def has_finite_norm(model: Model, norm: str) -> bool:
    """Whether the solution lives in that norm, once N = ∞."""
    noise, is_viscous = replace(model.noise, amplitude=1.0), model.equation.viscosity > 0
    return not model.noise.amplitude or _is_finite(model.domain, noise, norm, is_viscous)


@lru_cache(maxsize=4)
def _is_finite(domain: Domain, noise: Noise, norm: str, is_viscous: bool) -> bool:
    linear = LinearEquation(1.0, viscosity=float(is_viscous))

    def weight(eigenvalues: Floats) -> Floats:
        return np.asarray(
            scales(norm, eigenvalues)[..., 0] ** 2 * linear.variance("u", eigenvalues)
        )

    return math.isfinite(Spectrum(domain, noise, 1).beyond(1, weight))


def _resonance(
    model: Model, linearization: LinearEquation, cells: list[Ensemble]
) -> Iterator[Caution]:
    """The exponential scheme's kicks find a mode in the same phase every time, if τω = mπ."""
    if model.scheme.may_solve or not cells:
        return
    eigenvalues = model.domain.basis(max(e.modes for e in cells)).eigenvalues
    driven = model.noise.variances(eigenvalues) > 0
    frequencies = np.sqrt(model.equation.springs(eigenvalues))
    friction = float(np.min(linearization.frictions(eigenvalues)))
    for e in sorted(cells, key=lambda e: (e.tau, -e.modes)):
        phases = float(e.tau) * frequencies[: e.modes]
        memory = max(3 * friction * float(e.tau), 1 / (e.records * e.steps))
        near = (phases > np.pi / 2) & (np.abs(np.sin(phases)) < memory) & driven[: e.modes]
        if near.any():
            modes = ", ".join(map(str, 1 + np.flatnonzero(near)[:_NAMED_MODES]))
            yield Caution(
                "resonance",
                f"The exponential scheme resonates at τ = {show(e.tau)}: τ√λ_k is near a multiple "
                f"of π for k = {modes}, so the noise reaches only one of u and v in such a mode, "
                f"and its statistics are wrong. Use τ < {3 / frequencies[-1]:.2g}, or "
                "midpoint.",
            )
            return
