"""What a mean may lack because the paths stay in some of the equation's wells."""

from dataclasses import replace

import numpy as np

from ergowave.solver.basics.arrays import Floats, Integers
from ergowave.solver.basics.errors import listed
from ergowave.solver.basics.reasons import Reason
from ergowave.solver.facts.basins import nearest_wells, typical_states
from ergowave.solver.formulas.trees import FIELDS

from ...estimators.mixing import misplaced_shares
from ...planning.ensemble import Ensemble
from ..closed_forms import closed_forms
from ..quantity import CELL, Need, Quantity
from ..registry import Analysis, measures, shared
from ..selection import Selection

WELL_BIAS = Quantity(
    "well_bias",
    ("observable", *CELL),
    "what wells that the paths do not mix between may add to the expectation",
    (Need.EQUILIBRIUM, Need.NOISE),
)

_MOST_NUMBERS = 1 << 23
"""The snapshots of a cell that are read: of its first seeds, and at least of one."""
_NOTICEABLE_SHARE = 0.02
"""A well is warned of if its share of the time may be wrong by more than this."""
_SAME = 0.01
"""Two wells have the same mean within this share of it, as far as a Gaussian guess can tell."""


@measures(WELL_BIAS)
def well_bias(analysis: Analysis) -> None:
    """The error in each well's share of the time, times the gap to its own mean."""
    if not (shares := _misplaced(analysis)) or (means := _means(analysis)) is None:
        return
    for place, e in analysis.selection.places():
        if e in shares:
            main, bounds = shares[e]
            gaps = np.nan_to_num(np.abs(means - means[main]), posinf=0)
            gaps[gaps < _SAME * np.abs(means[main])] = 0
            analysis.results.put(WELL_BIAS, (bounds @ gaps).clip(0, gaps.max(axis=0)), 0, **place)


def warning(analysis: Analysis) -> Reason | None:
    """The warning for paths that are not seen to mix, with each well's own means."""
    shares, wells = _misplaced(analysis), analysis.selection.facts.wells
    if not any(bounds.max() > _NOTICEABLE_SHARE for _, bounds in shares.values()):
        return None
    text = (
        f"The equation has {len(wells)} wells or running states, and the paths are not seen to mix "
        "between them."
    )
    means, names = _means(analysis), analysis.selection.study.observable_names
    if means is None:
        return Reason("wells", f"{text} The means may be those of the start's well alone.")
    spreads = np.nan_to_num(np.ptp(means, axis=0) / np.abs(means).max(axis=0))
    spreads[[not analysis.results.allows(WELL_BIAS, i) for i in range(len(names))]] = 0
    if spreads.max() <= _SAME:
        return Reason("wells", f"{text} These observables have about the same mean in each.")
    own = listed([f"{mean:.3g}" for mean in means[:, spreads.argmax()]], "and")
    return Reason(
        "wells",
        f"{text} In them, {names[int(spreads.argmax())]} has means of about {own}. The error bars "
        "were widened by what that may add. Run much longer, or start in each well and compare.",
    )


@shared
def _misplaced(analysis: Analysis) -> dict[Ensemble, tuple[int, Floats]]:
    selection, found = analysis.selection, {}
    odds, scope = np.array([well.odds for well in selection.facts.wells]), selection.scope
    for _, e in selection.places() if len(odds) and selection.has_noise else ():
        if len(selection.usable(e)):
            first = min(-(-scope.burn_in // scope.stride), scope.horizon // scope.stride)
            found[e] = misplaced_shares(_visits(selection, e), odds, first)
    return found


def _visits(selection: Selection, e: Ensemble) -> Integers:
    """The (seed, snapshot) numbers of the wells that a cell's first paths are in."""
    scope, seeds, tiles = selection.scope, selection.usable(e), selection.progress.rising_tiles(e)
    count = scope.horizon // scope.stride + 1
    seeds = seeds[seeds < seeds[0] + max(_MOST_NUMBERS // (2 * e.modes * count), 1)]
    place = slice(int(seeds[0]), int(seeds[-1]) + 1), slice(0, count)
    u, v = (tiles.window(field, *place)[seeds - seeds[0]] for field in FIELDS)
    return nearest_wells(selection.model, selection.facts, u, v, scope.interval * scope.stride)


@shared
def _means(analysis: Analysis) -> Floats | None:
    """The (well, observable) means, with the stand-in's fluctuation about each well."""
    if not (theory := closed_forms(analysis)):
        return None
    law = theory.found.in_continuous_time(analysis.selection.reference.modes)
    states = typical_states(analysis.selection.model, analysis.selection.facts, law.modes)
    return np.array([theory.means(replace(law, mean=state)).mean(axis=0) for state in states])
