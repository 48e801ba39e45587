"""All that can be said of a study without running it."""

from dataclasses import asdict, replace
from typing import Any

from ergowave.solver.basics.errors import InputError
from ergowave.solver.basics.reasons import Reason
from ergowave.solver.kernel.cost import normals_per_step
from ergowave.solver.readers.times import show

from ..display.listener import Listener
from ..display.patience import keeping_informed
from ..filling.acceptance import cost_of, refuse_what_cannot_fit, understood_of, warnings_for
from ..planning.physics import Physics
from ..store.continuation import begin, for_sweep
from ..store.extension import Extension
from ..store.location import Location
from ..study import Study
from ..study.points import Located, abridged

_NOWHERE = ".ergowave-check"
_MANY_NORMALS = 4  # for each mode in a step; so many cost about as much as the rest of the step
_VERDICTS = ("fails", "undecided", "holds")


def check(study: Study, listener: Listener | None = None) -> dict[str, Any]:
    """The assumptions, any warnings and, if the study has a sweep, its cost. It writes nothing.

    The `listener` hears the warnings, abridged.
    """
    location = Location.of(_NOWHERE)
    with keeping_informed(listener or Listener()):
        points = for_sweep(location, study) if study.sweep else begin(location, study)
        warnings, cost = warnings_for(points), cost_of(points, resuming=False)
    if cost:
        try:
            refuse_what_cannot_fit(location, cost, local_workers=1)
        except InputError as error:
            warnings.append(Located("", Reason("too-large", f"It will not fit here: {error}.")))
    if slow := _slow_noise(study):
        warnings.append(Located("", slow))
    if listener:
        for text in abridged(warnings):
            listener.warn(text)
    return {
        "name": study.name,
        "understood": understood_of(points),
        "assumptions": [
            _weakest(points, place) for place in range(len(points[0].facts.assumptions))
        ],
        "covered_by_paper": all(map(_is_covered, points)),
        "beyond_paper": list(
            dict.fromkeys(each for point in points for each in point.facts.beyond_paper)
        ),
        "warnings": list(map(str, warnings)),
        "forecast": cost and asdict(cost),
        "points": [
            {
                "parameters": point.manifest.point.labels,
                "assumptions": list(map(asdict, point.facts.assumptions)),
                "covered_by_paper": _is_covered(point),
                "physics": asdict(Physics.of(point.study, point.model, point.facts)),
            }
            for point in points
        ],
    }


def _slow_noise(study: Study) -> Reason | None:
    """A warning if the steps make the noise dear, with a unit of time that would not."""
    steps, unit = study.usage.steps, study.time_unit()
    if not (steps and unit):
        return None
    slow = [tau for tau in steps if normals_per_step(tau / unit) > _MANY_NORMALS]
    if not slow:
        return None
    text = (
        f"{len(slow)} of the steps are not the noise's unit of time, {show(unit)}, over a power "
        "of two. Their noise costs more, which makes them at least twice as slow."
    )
    if all(normals_per_step(tau / steps[0]) == 1 for tau in steps):
        text += f' In a new store, time_unit = "{show(steps[0])}" under [noise] avoids that.'
    return Reason("slow-noise", text)


def _is_covered(point: Extension) -> bool:
    return point.model.scheme.proven and not point.facts.beyond_paper


def _weakest(points: list[Extension], place: int) -> dict[str, Any]:
    """An assumption at the first point where it fares worst."""
    found = {point.manifest.point: point.facts.assumptions[place] for point in points}
    point, worst = min(found.items(), key=lambda item: _VERDICTS.index(item[1].verdict))
    if any(other != worst for other in found.values()):
        count = sum(other.verdict == worst.verdict for other in found.values())
        worst = replace(
            worst, reason=f"at {count} of {len(found)} points. At {point}: {worst.reason}"
        )
    return asdict(worst)
