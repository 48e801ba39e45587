"""A worker's batch of rotated windows. Each starts from a stored state, so none needs another."""

import contextlib
from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from functools import lru_cache, partial

import numpy as np

from ergowave.solver.basics.arrays import Floats, Integers
from ergowave.solver.basics.errors import InputError
from ergowave.solver.coupling import RotatedChain
from ergowave.solver.gaussian.chain import LinearChain
from ergowave.solver.gaussian.control import linear_scheme, usable
from ergowave.solver.gaussian.stand_in import StandIn
from ergowave.solver.integrator import Integrator

from ..planning.batches import Tile
from ..planning.kinds import RotatedWindows
from ..store.tiles import RECORDS, SEEDS, Tiles
from .job import Job, check_worker, journal_for, model_of, vigil
from .outbox import Outbox


@lru_cache(maxsize=2)
def _linearised(job: Job) -> Callable[[int, Fraction], LinearChain]:
    """Each cell's own stand-in, unless the spectrum is a short list in Python."""
    with contextlib.suppress(InputError):
        stand_in = StandIn(model_of(job), job.facts.stand_in)
        stand_in.spectrum.first(stand_in.spectrum.known)
        return stand_in.scheme
    return partial(linear_scheme, model_of(job), linearization=job.facts.stand_in)


def run_rotated(
    job: Job,
    e: RotatedWindows,
    source: Tiles,
    tiles: Sequence[Tile],
    seeds: Mapping[int, Integers],
    outbox: Outbox,
) -> None:
    """Compute tiles of rotated windows, from the snapshots of the main paths, which are complete.

    The `source` shows those in the windows' own order of seeds. A path that fails is NaN, and the
    analysis does without it.
    """
    check_worker(job)
    model, window = model_of(job), e.steps * e.tau
    relaxation_time = job.facts.relaxation_time
    integrator = Integrator(model, e.modes, e.tau, e.steps)

    def linearised(modes: int, tau: Fraction) -> LinearChain:
        return usable(_linearised(job)(modes, tau))

    chain = RotatedChain(integrator, e.partner, window, linearised, relaxation_time)
    main, target, still_wanted = source.ensemble, Tiles(job.location, e), vigil(job)

    def state_at(end: Fraction, tile: Tile) -> Floats:
        rows = slice(tile.block * e.block, tile.block * e.block + tile.seeds)
        start = int((end - window) / (main.stride * main.steps * main.tau))
        fields = [source.window(field, rows, slice(start, start + 1))[:, 0] for field in "uv"]
        states, own = np.hstack(fields), seeds[tile.block][: tile.seeds]
        if not (journal := journal_for(job, e, tile)):
            return chain.advance(states, own, end, still_wanted)
        for group in journal.groups(len(own), 1):
            if (note := journal.recall(f"from{start}", own[group])) is None:
                note = {"states": chain.advance(states[group], own[group], end, still_wanted)}
                journal.keep(f"from{start}", own[group], note)
            states[group] = note["states"]
        return states

    for tile in tiles:
        if not tile.redo:
            receipt = target.receipt(tile.block, tile.span)
            if receipt[SEEDS] >= tile.seeds and receipt[RECORDS] >= tile.records:
                continue
        ends = (e.end_of(tile.span * e.span + i) for i in range(tile.records))
        u, v = np.split(np.stack([state_at(end, tile) for end in ends], axis=1), 2, axis=2)
        check_worker(job, patience=2)
        states = np.zeros((tile.seeds, e.layout.size))
        outbox.send(partial(target.write, tile.block, tile.span, {"u": u, "v": v}, states))
        if journal := journal_for(job, e, tile):
            outbox.send(journal.clear)
