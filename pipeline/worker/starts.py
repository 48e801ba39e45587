"""Where the paths of each role start."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ergowave.solver.basics.arrays import Floats, Integers
from ergowave.solver.formulas.function import Source
from ergowave.solver.gaussian.wells import Well
from ergowave.solver.integrator import Integrator
from ergowave.solver.methods.state import Spare
from ergowave.solver.problem.model import Model

from ..planning.kinds import Replay, SimulatedPaths
from ..planning.roles import StationaryStart, StudyStart, WellStart
from ..study import Study


def integrator_for(e: SimulatedPaths | Replay, study_model: Model) -> Integrator:
    """The integrator that simulates or replays an ensemble's paths."""
    return Integrator(
        e.model(study_model),
        e.modes,
        e.tau,
        e.steps,
        e.stride,
        alone=e.seeds == 1,
        accumulates=e.accumulates,
    )


class GivenStart(NamedTuple):
    """A Gaussian initial law: its mean, the variances of u and v, and which normals it draws."""

    mean: Floats
    variances: tuple[Source, Source]
    purpose: Spare


def start_of(
    paths: SimulatedPaths,
    integrator: Integrator,
    seeds: Integers,
    given: Callable[[int, StudyStart], GivenStart],
    wells: Sequence[Well],
) -> Floats:
    """The coefficients at time 0, as (seed, 2N). `given` is `given_start`, perhaps cached."""
    match start := paths.role.start:
        case StudyStart():
            mean, variances, purpose = given(paths.modes, start)
            return mean + integrator.scatter(seeds, variances, purpose)
        case StationaryStart():
            return _drawn_start(start, integrator, seeds)
        case WellStart():
            assert integrator.control is not None
            state = wells[paths.well].state.coefficients(integrator.cell.model.domain, paths.modes)
            return integrator.control_draw(seeds) + (state - integrator.control.mean).T.ravel()


def given_start(study: Study, study_model: Model, modes: int, start: StudyStart) -> GivenStart:
    """The law of one of the study's two starts. Their random parts are independent."""
    section = study.contraction if start.is_second else study.initial
    assert section is not None
    return GivenStart(
        study_model.initial_state(modes, section.u, section.v),
        (section.u_variance, section.v_variance),
        Spare.SECOND_START if start.is_second else Spare.START,
    )


def _drawn_start(start: StationaryStart, integrator: Integrator, seeds: Integers) -> Floats:
    draw, law = integrator.control_draw(seeds), integrator.control
    assert law is not None
    if start.enlargement != 1:
        draw = start.enlargement * draw - (start.enlargement - 1) * law.mean.T.ravel()
    if start.displacement:
        draw[:, 0] += start.displacement * np.sqrt(law.moments.covariance[0, 0, 0])
    return draw
