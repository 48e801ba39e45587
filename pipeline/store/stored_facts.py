"""The facts of a stored point, also if its format is older than the record of them."""

import contextlib
from typing import Any

from ergowave.solver.basics.errors import InputError
from ergowave.solver.basics.reasons import UNAVAILABLE, Reason
from ergowave.solver.facts import equilibrium, roughness
from ergowave.solver.facts.assumptions import Assumption
from ergowave.solver.facts.obstacles import DRIFTS, heavy_tailed
from ergowave.solver.facts.record import Facts, facts_of
from ergowave.solver.gaussian.cubature import Obstacle
from ergowave.solver.gaussian.fit import fit_stand_in
from ergowave.solver.inputs.description import doubts
from ergowave.solver.problem.form import ANY_SHIFT
from ergowave.solver.problem.model import Model

from .location import Location
from .manifest import Manifest
from .skeleton import stored_domain
from .stored_equations import decode_linear

_SHAPE_THE_FACTS = ("equation.", "noise.", "observables.")
_OUTGROWN = Reason(
    equilibrium.ESCAPE, "Far out, the multiplier outgrows the friction, so means may be infinite."
)


def stored_facts(location: Location, manifest: Manifest) -> Facts:
    """The point's record. For an older store it is worked out, and the store is left as it is."""
    if manifest.facts:
        return manifest.facts
    study = manifest.study
    model = manifest.model(stored_domain(location, manifest))
    if any(key.startswith(_SHAPE_THE_FACTS) for key in manifest.fingerprints):
        assert manifest.earlier_facts is not None
        facts = _as_noted(model, study.all_modes, **manifest.earlier_facts)
    else:
        facts = facts_of(model, study.all_modes)
    return facts.with_cells(model, study.cells, study.usage.end)


def _as_noted(
    model: Model,
    modes: tuple[int, ...],
    linearization: dict[str, float] | None,
    regime: dict[str, Any],
    assumptions: list[dict[str, Any]],
) -> Facts:
    """The facts of a study whose Python functions are not at hand, from what its release noted."""
    stand_in = decode_linear(linearization) if linearization else fit_stand_in(model)
    settles = stand_in.relaxes(model.domain)
    absence = Reason(equilibrium.NO_MEASURE, regime.get("no_measure", equilibrium.NO_BALANCE))
    obstacles = dict.fromkeys(regime.get("heavy_tailed", ()), Obstacle.HEAVY_TAIL.reason)
    with contextlib.suppress(InputError):
        heavy = heavy_tailed(model, modes, stand_in) if settles else []
        obstacles |= dict.fromkeys(heavy, Obstacle.HEAVY_TAIL.reason)
    no_closed_forms = regime.get("no_closed_forms")
    return Facts(
        stand_in=stand_in,
        no_equilibrium=None if settles else absence,
        relaxation_time=stand_in.relaxation_time(model.domain),
        wave_period=stand_in.period(model.domain),
        slowest_wave=stand_in.slowest_wave(model.domain),
        unseen_shift=ANY_SHIFT if regime.get("is_free") else None,
        no_limit=roughness.why_no_limit(model, stand_in) if settles else None,
        no_closed_forms=Reason(UNAVAILABLE, no_closed_forms) if no_closed_forms else None,
        infinite_norms=roughness.infinite_norms(model),
        least_modes=regime.get("least_modes", 1),
        assumptions=[Assumption(**item) for item in assumptions],
        beyond_paper=regime["beyond_paper"],
        escape=_OUTGROWN if settles and stand_in.feedback >= 1 else None,
        obstacles=obstacles | dict.fromkeys(regime.get("drifting", ()), DRIFTS),
        doubts=list(map(Reason._make, doubts(model, min(modes, default=8)))),
    )
