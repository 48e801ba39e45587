"""The ways that change a study's units, its zero of u, or its handedness."""

from dataclasses import replace

import numpy as np
import xarray as xr

from . import changes, exemptions, rounding_only
from .answers import Answer, answered
from .ways import way

_TWIN_COST = 8
"""Steps are powers of two in any units, so N, τ and the length may each be off by a factor 2."""


@way(0.45)
def rescaled(case, rng):
    study = case.study
    units = changes.Units(*(float(f"1e{n}") for n in rng.integers(-9, 10, 3)), len(study.axes))
    other, same = units.study(study), changes.Units(1, 1, 1, len(study.axes))

    def run():
        sides = answered(case.run, study), answered(case.run, other)
        exemptions.require_more_than_rounding(sides[0])
        first, second = map(changes.Units.back, (same, units), sides, [study.observables] * 2)
        for exemption in (
            rounding_only.mere_rounding,
            rounding_only.spread_of_rounding,
            exemptions.overflow,
        ):
            first, second = exemption(first, second)
        return exemptions.control_in_other_units(study, first, second)

    def estimate():
        exemptions.require_cheap_estimate(study)
        first, second = answered(case.estimate, study), answered(case.estimate, other)
        if first.refusal or second.refusal:
            return same.back(first, []) if first.refusal else first, units.back(
                second, []
            ) if second.refusal else second
        a, b = ({name: x.item() for name, x in side.arrays.items()} for side in (first, second))
        unit = units.energy if case.estimated in changes.COVARIANT else 1
        gap, allowed = abs(a["value"] - b["value"] / unit), a["error"] + b["error"] / unit
        steps = sorted([a["steps"], b["steps"]])
        found = {"agrees": not gap > allowed, "costs alike": steps[1] <= _TWIN_COST * steps[0]}
        expected = dict.fromkeys(found, True) | {"cause": a["cause"]}
        sides = expected, found | {"cause": b["cause"]}
        return tuple(Answer({name: xr.DataArray(x) for name, x in side.items()}) for side in sides)

    return {"run": run, "estimate": estimate}


@way(0.6)
def shifted(case, rng):
    """Only the paths are compared. The observables read u itself, so they differ."""
    exemptions.require_constant_mode(case.study)
    shift, volume = rng.choice([-3, 10, 1000]), changes.volume_of(case.study)
    plain, moved = changes.shifted(case.study, shift, volume)

    def fields(answer, offset):
        if answer.refusal:
            return Answer(refusal=answer.refusal.split(":")[0])
        u, v = answer.arrays["paths.u"], answer.arrays["paths.v"]
        size = np.hypot(answer.sizes["state"], rounding_only.of_a_shift(shift))
        return Answer({"u": u - offset * (u.mode == 1), "v": v}, sizes={"state": size})

    return {
        "paths": lambda: (
            fields(answered(case.run, plain), 0),
            fields(answered(case.run, moved), shift * volume**0.5),
        )
    }


@way(0.3)
def reflected(case, rng):
    exemptions.require_mirror(case.study)

    def scalars(answer):
        arrays = {
            name: x for name, x in answer.arrays.items() if name in ("paths.value", "paths.average")
        }
        warnings = frozenset(x for x in answer.remarks if x[0] == "warning")
        return replace(answer, arrays=arrays, remarks=warnings)

    sides = changes.mirrored(case.study)
    return {"run": lambda: tuple(scalars(answered(case.run, side)) for side in sides)}
