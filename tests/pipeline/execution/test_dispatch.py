"""The driver's policy, on workers that are only pretended."""

from concurrent.futures import Future

from ergowave.pipeline.display.listener import Listener
from ergowave.pipeline.execution.dispatch import dispatch
from ergowave.pipeline.execution.executor import Executor
from ergowave.pipeline.planning.batches import Batch, Bundle, Tile
from ergowave.pipeline.run_errors import WorkerLostError


class Rounds(Executor):
    """Finishes all that is in flight at once. A batch named "lethal" takes the others with it."""

    capacity = 3

    def __init__(self):
        self.started, self.rounds = {}, []

    def start(self, bundle):
        self.started[future := Future()] = bundle.batches[0]
        return future

    def finished(self, futures):
        self.rounds.append([self.started[future] for future in futures])
        lost = any(batch.ensemble == "lethal" for batch in self.rounds[-1])
        for future in futures:
            future.set_exception(WorkerLostError("died")) if lost else future.set_result(None)
        return set(futures)


def chain(name, length=1, seconds=1.0):
    batches = [Batch(name, (Tile(0, span, 8, 1, False, seconds),)) for span in range(length)]
    return [Bundle((batch,)) for batch in batches]


def test_tasks_in_flight_are_bounded_and_chains_keep_their_order():
    workers = Rounds()
    chains = [*(chain(str(i)) for i in range(1000)), chain("long", 5)]
    assert dispatch(chains, workers.start, workers, Listener()) == []
    assert (max(map(len, workers.rounds)), sum(map(len, workers.rounds))) == (6, 1005)
    long = [
        [b.tiles[0].span for b in batches if b.ensemble == "long"] for batches in workers.rounds
    ]
    assert long[:4] == [[0], [1], [2], [3]]  # the longest chain goes first


def test_only_the_batch_that_kills_workers_is_given_up():
    workers = Rounds()
    chains = [chain("lethal", 2), *(chain(str(i), 2) for i in range(9))]
    ((bundle, cause),) = dispatch(chains, workers.start, workers, Listener())
    (batch,) = bundle.batches
    assert (batch.ensemble, cause) == ("lethal", "died, 4 times")
    clean = [batches for batches in workers.rounds if batch not in batches]
    assert sum(map(len, clean)) == 18


def test_a_batch_that_saves_work_between_deaths_is_not_given_up():
    workers = Rounds()

    def saved_by(bundle):
        return set(range(min(len(workers.rounds), 9)))

    assert dispatch([chain("lethal")], workers.start, workers, Listener(), saved_by=saved_by)
    assert len(workers.rounds) == 9 + 3
