"""Where the paths of each role start."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ergowave.solver.basics.arrays import Floats, Integers
from ergowave.solver.formulas.function import Source
from ergowave.solver.integrator import Integrator
from ergowave.solver.methods.state import Spare
from ergowave.solver.problem.model import Model

from ..planning.ensemble import Ensemble
from ..study import Study

_DISPLACEMENT = 4.0  # standard deviations of the first mode
_ENLARGEMENT = 2.0  # of every mode


def integrator_for(ensemble: Ensemble, study_model: Model) -> Integrator:
    e = ensemble
    return Integrator(
        e.model(study_model),
        e.modes,
        e.tau,
        e.steps,
        e.stride,
        alone=e.seeds == 1,
        accumulates=not e.addition,
    )


class GivenStart(NamedTuple):
    mean: Floats
    variances: tuple[Source, Source]
    purpose: Spare


def start_of(
    ensemble: Ensemble, integrator: Integrator, seeds: Integers, given: Callable[[], GivenStart]
) -> Floats:
    """(seed, 2N) coefficients at time 0. `given` is `given_start`, which a caller may cache."""
    if ensemble.role in ("settled", "distant", "displaced", "probe"):
        return _drawn_start(ensemble, integrator, seeds)
    mean, variances, purpose = given()
    return mean + integrator.scatter(seeds, variances, purpose)


def given_start(ensemble: Ensemble, study: Study, study_model: Model) -> GivenStart:
    """The random parts of the two starts are independent."""
    is_second = ensemble.role in ("twin", "late")
    start = study.contraction if is_second else study.initial
    assert start is not None
    return GivenStart(
        study_model.initial_state(ensemble.modes, start.u, start.v),
        (start.u_variance, start.v_variance),
        Spare.SECOND_START if is_second else Spare.START,
    )


def _drawn_start(ensemble: Ensemble, integrator: Integrator, seeds: Integers) -> Floats:
    draw, law = integrator.control_draw(seeds), integrator.control
    assert law is not None
    if ensemble.role == "distant":
        draw *= _ENLARGEMENT
    if ensemble.role in ("distant", "displaced"):
        draw[:, 0] += _DISPLACEMENT * np.sqrt(law.covariance[0, 0, 0] / law.eigenvalues[0])
    return draw
