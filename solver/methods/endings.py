"""What the results hold of paths that have ended, whichever method computed them.

A method may go on stepping such a path beside others, or skip it. Its results are the same bits.
"""

import numpy as np

from ..basics.arrays import Floats
from .interface import Discretization, Results, watched_widths
from .state import FAILED_STEP, has_ended, has_failed

WATCHED = tuple(watched_widths(1, 1))


def snapshot_count(cell: Discretization, records: range) -> int:
    """How many of these records end with a snapshot."""
    return records.stop // cell.stride - records.start // cell.stride


def blank(cell: Discretization, seeds: int, records: range) -> Results:
    """Room for the results of so many seeds over these records."""
    shots = snapshot_count(cell, records)
    found = {name: np.full((seeds, len(records), n), np.nan) for name, n in cell.widths.items()}
    return found | {x: np.full((seeds, shots, cell.modes), np.nan) for x in "uv"}


def close(cell: Discretization, states: Floats, records: range, results: Results) -> None:
    """Write, in place, what follows the end of each path that has ended.

    After a stop there is no state, and no event happens. After a failure, nothing is known.
    """
    if not (ended := has_ended(states)).any():
        return
    last = np.where(ended, states[:, FAILED_STEP], np.inf)[:, None]
    first_steps = cell.steps * np.arange(records.start, records.stop) + 1
    is_cut, is_over = last < first_steps + cell.steps, last < first_steps
    is_lost = is_cut & has_failed(states)[:, None]
    if "met" in results:
        met = results["met"]
        results["begun"][is_over], met[is_over] = 0, np.inf
        results["begun"][is_lost], met[is_lost[..., None] & np.isinf(met)] = np.nan, np.nan
    if "peak" in results:
        results["peak"][is_over | is_lost] = np.nan
    if cell.model.watch.stops:
        has_snapshot = (np.arange(records.start, records.stop) + 1) % cell.stride == 0
        for name in results.keys() - WATCHED:
            results[name][is_cut[:, has_snapshot] if name in ("u", "v") else is_cut] = np.nan
        states[ended, :FAILED_STEP] = np.nan
