"""All that can be said of a study without running it."""

from dataclasses import asdict
from typing import Any

from ergowave.solver.errors import InputError

from .execution.acceptance import cost_of, refuse_what_cannot_fit, warnings_for
from .planning.understanding import understood
from .store.extension import begin, for_sweep
from .store.location import Location
from .study import Study

_NOWHERE = ".ergowave-check"


def check(study: Study) -> dict[str, Any]:
    """The assumptions, any cautions and, if the study has a sweep, its cost. Writes nothing."""
    location, cost = Location.of(_NOWHERE), None
    extension, wanted = for_sweep(location, study) if study.sweep else (begin(location, study), [])
    warnings = warnings_for(extension, wanted)
    if wanted:
        cost = cost_of(extension, wanted, resuming=False)
        try:
            refuse_what_cannot_fit(extension, cost, local_workers=1)
        except InputError as error:
            warnings.append(f"It will not fit here: {error}.")
    if slow := [
        tau for tau in (study.sweep.tau if study.sweep else ()) if tau.denominator.bit_count() > 1
    ]:
        warnings.append(
            f"{len(slow)} of the steps are not powers of two. Their noise costs more, which makes "
            "them two to three times slower."
        )
    return {
        "name": study.name,
        "understood": understood(extension.study, extension.model, extension.linearization),
        "assumptions": [asdict(assumption) for assumption in extension.manifest.assumptions],
        "covered_by_paper": extension.model.scheme.proven and not extension.manifest.has_reaction,
        "warnings": warnings,
        "forecast": cost and asdict(cost),
    }
