"""Whether paths are seen to mix between wells, from the well that each is in at each time."""

import math

import numpy as np

from ergowave.solver.basics.arrays import Floats, Integers

_FEW_EXITS = 5
"""With fewer exits than this from a well, nothing is known of how long it holds a path."""


def misplaced_shares(visits: Integers, odds: Floats, burn_in: int) -> tuple[int, Floats]:
    """The well that holds most of the time after the burn-in, and a bound for each of the others.

    That bounds the error in the well's share of the time. `visits` has the (seed, time) numbers of
    the wells, and `odds` bounds their true shares. A well that paths are seen to leave forgets the
    start within its mean stay. Any other might hold as much as its odds allow.
    """
    wells, later = np.arange(len(odds)), visits[:, burn_in:]
    shares = (later[..., None] == wells).mean(axis=(0, 1))
    inside = visits[:, :-1, None] == wells
    exits = (inside & (np.diff(visits)[..., None] != 0)).sum(axis=(0, 1))
    stays = inside.sum(axis=(0, 1)) / np.maximum(exits, 1)
    main = int(shares.argmax())
    bounds = np.minimum(odds / odds[main], 1) if odds[main] else np.ones(len(odds))
    bounds = np.maximum(bounds, shares)
    for well in wells[exits >= _FEW_EXITS]:
        left = stays[well] / later.shape[1] * math.exp(-burn_in / stays[well])
        bounds[well] = min(bounds[well], left)
    bounds[main] = 0
    return main, bounds
