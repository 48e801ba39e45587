"""What a drawn study's answer is: a verdict, or a mean from the first method that applies."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from . import forms, gaussian, gibbs, paths, surveys
from .regions import panels, whole_shells
from .studies import SINE, TANH, Drawn, Shape, draw

NO_MEASURE, DRIFTS, NO_LIMIT = "no invariant measure", "drifts", "no limit"


class Problem(NamedTuple):
    drawn: Drawn
    method: str
    """The method of the truth; or the verdict, if there is no finite mean."""
    truth: float = math.nan
    slack: float = 0.0
    """The error of the truth itself."""
    deviation: float = 0.0
    """About the observable's standard deviation, which is its scale if its mean is near 0."""
    barrier: float = 0.0
    """If there are several wells or a running state, the highest barrier out of one, in kT."""
    twin: paths.Twin | None = None
    formula: str = ""
    """The observable, if it is not the drawn question."""


def _lacks_equilibrium(drawn):
    """Whether nothing damps the equation, or nothing holds it far out. No friction is negative."""
    is_viscous = drawn.viscosity and not drawn.region.has_constant_mode
    if not (drawn.eta or drawn.friction != Shape() or drawn.damping.formula or is_viscous):
        return True
    if drawn.reaction.formula not in ("", SINE, TANH) or paths.is_free(drawn):
        return False
    if drawn.spring != Shape() or not drawn.region.has_constant_mode:
        return np.linalg.eigvalsh(next(gaussian.systems(drawn))[1].stiffness)[0] <= 0
    s, weights = panels(drawn.edges, 256)
    hold, load = (weights @ each(s) for each in (drawn.reaction.shape, drawn.load))
    return drawn.reaction.formula != TANH or hold <= abs(load)


def _verdict(drawn):
    question, noise = drawn.question, drawn.noise
    is_rough = (drawn.is_thermal or noise.point) and not (drawn.viscosity or noise.theta)
    if _lacks_equilibrium(drawn):
        return NO_MEASURE
    if (
        paths.is_free(drawn)
        and question.field == "u"
        and question.kind not in ("difference", "energy")
    ):
        return DRIFTS
    reads_points = question.kind == "energy" or (
        question.field == "v" and question.kind != "window"
    )
    return NO_LIMIT if is_rough and (drawn.damping.formula or reads_points) else None


def _barrier(drawn, twin):
    """Return the highest barrier out of a well along the softest shape, in its temperature."""
    system = twin.first
    shape = np.linalg.eigh(system.stiffness)[1][:, 0]
    field, s = system.values @ shape, system.s
    sizes = np.linspace(-12, 12, 1201) / np.abs(field).max()
    u = np.outer(sizes, field)
    force = drawn.spring(s) * u - drawn.load(s) + drawn.reaction.shape(s) * drawn.reaction(u)
    slope = force * field @ system.weights + sizes * (
        drawn.speed**2 * system.eigenvalues @ shape**2
    )
    energy, turns = np.cumsum(slope) * (sizes[1] - sizes[0]), np.flatnonzero(np.diff(slope > 0))
    if len(turns) < 3 or (paths.is_free(drawn) and drawn.load == Shape()):
        return 0.0
    kinetic = shape @ system.covariance()[system.size :, system.size :] @ shape * drawn.mass
    return float(np.abs(np.diff(energy[turns])).max() / kinetic)


def _scaled(drawn, linear):
    """Return the study with its level and rate in the form's own units, and that form's spread."""
    question = drawn.question
    if question.is_quadratic:
        return drawn, 0.0
    system, weights = paths.system_of(linear, paths.whole_shells(drawn.region, 16))
    mean, variance = gaussian.moments_of(weights, system.mean, system.covariance())
    deviation = max(variance, 1e-30) ** 0.5
    level, rate = mean + question.level * deviation, question.rate / max(deviation, abs(mean) / 8)
    question = question._replace(level=float(f"{level:.5g}"), rate=float(f"{rate:.3g}"))
    return replace(drawn, question=question), {"mean": deviation, "cosine": 0.5}.get(
        question.map, 0.0
    )


def problem(number):
    """Return a drawn study with its answer."""
    drawn = draw(number)
    if verdict := _verdict(drawn):
        return Problem(drawn, verdict)
    if drawn.is_linear:
        drawn, deviation = _scaled(drawn, drawn)
        return Problem(drawn, "Lyapunov", *gaussian.limit(drawn), deviation, 0.0, paths.Twin(drawn))
    twin, (u, _) = paths.fitted_twin(drawn, number)
    drawn, deviation = _scaled(drawn, twin.linear)
    twin = paths.Twin(drawn, twin.lines, twin.factor)
    rest = deviation, _barrier(drawn, twin) if drawn.reaction.formula else 0.0, twin
    if not gibbs.applies(drawn) or paths.is_free(drawn):
        return Problem(drawn, "simulation", *paths.limit(twin, number), *rest)
    if drawn.question.field == "v":  # which is white noise, and so is asked for in a window
        low, high = drawn.question.places
        variance = drawn.noise.amplitude**2 / 2 / drawn.mass * (high - low)
        return Problem(drawn, "Gibbs", variance * (drawn.question.map == "square"), 0.0, *rest)
    reach = np.abs(u).max() + 4 * u.std(axis=0).max() + 1
    return Problem(drawn, "Gibbs", *gibbs.limit(drawn, 0.0, reach), *rest)


def surveyed_problem(number):
    """Return a drawn study with the mean of a slope, an extremum or a count of zeros."""
    drawn, rng = draw(number), np.random.default_rng([number, 27])
    kind = "slope" if paths.is_free(drawn) else forms.draw_kind(rng, drawn.region, value=0)
    form = forms.form_of(kind, drawn, whole_shells(drawn.region, 4))
    # An extremum is finite where u has point values, and a slope or a count where v has.
    alike = drawn.question._replace(kind="point", field="u" if form.kind == "extremum" else "v")
    if verdict := _verdict(replace(drawn, question=alike)):
        return Problem(drawn, verdict, formula=form.formula)
    twin = paths.Twin(drawn) if drawn.is_linear else paths.fitted_twin(drawn, number)[0]
    barrier = _barrier(drawn, twin) if drawn.reaction.formula else 0.0
    answer = surveys.limit(twin, kind, number)
    return Problem(drawn, form.kind, *answer, 0.0, barrier, twin, form.formula)
