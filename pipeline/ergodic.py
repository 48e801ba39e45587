"""The door to `estimate`: a study and a goal in, the ergodic limit out."""

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from ergowave.solver.domains import Mesh
from ergowave.solver.errors import InputError, blame, suggestion
from ergowave.solver.theory.linearization import NO_MEASURE

from .execution.acceptance import Accepted
from .execution.clusters import Compute
from .execution.executor import Executor
from .launch import Outcome, carry_out
from .limit.design import IMPLICIT
from .limit.goal import Estimate, Goal
from .limit.search import Search
from .listener import Listener
from .planning.cautions import has_finite_norm
from .planning.ensemble import Ensemble
from .store.extension import Extension, begin
from .store.formats import find_manifest
from .store.location import Location, Store
from .store.manifest import LIMIT_STORE
from .study import Study, study_of
from .study.schema import InitialSection

if TYPE_CHECKING:
    import distributed

_ABOUT_A_MESH = (
    "The error counts the mesh only as far as its eigenfunctions are smooth: not a re-entrant "
    "corner, and not a curved boundary that was drawn with straight sides."
)


@dataclass(frozen=True)
class LimitRequest:
    study: Study
    store: Store
    goal: Goal
    first_seed: int = 0
    """Of the seeds that it uses, and of its quasi-random points."""

    @property
    def location(self) -> Location:
        return Location.of(self.store, patient=True) / LIMIT_STORE

    def _observable(self) -> str:
        """As the study spells it."""
        names = {name.lower(): name for name in self.study.observable_names}
        if (asked := self.goal.observable.lower()) not in names:
            hint = suggestion(asked, names)
            raise InputError(f"unknown observable {self.goal.observable!r}; {hint}")
        return names[asked]

    def extend(self) -> tuple[Extension, list[Ensemble]]:
        self._observable()
        find_manifest(Location.of(self.store))  # refuses a folder that is not a store
        extension = begin(self.location, _without_sweep(self.study))
        if math.isinf(extension.relaxation_time):
            raise InputError(f"equation: {NO_MEASURE}")
        with blame("noise.spectrum: the limit needs it for every k, up to about 10^11"):
            has_finite_norm(extension.model, "energy")
        return extension, []

    def _search(self, accepted: Accepted) -> Search:
        goal = replace(self.goal, observable=self._observable())
        return Search(accepted.extension, goal, accepted.token, self.first_seed)

    def needs_workers(self, accepted: Accepted) -> bool:
        return self._search(accepted).needs_paths

    def perform(self, accepted: Accepted, executor: Executor, listener: Listener) -> Outcome:
        if isinstance(accepted.extension.domain, Mesh):
            listener.warn(_ABOUT_A_MESH)
        return Outcome(self.location, limit=self._search(accepted).run(executor, listener))


def _without_sweep(study: Study) -> Study:
    """The start plays no part, and backward Euler's bias is what the search is there to avoid."""
    scheme = IMPLICIT if study.solver.scheme == "backward-euler" else study.solver.scheme
    solver = study.solver.model_copy(update={"scheme": scheme, "control_variate": True})
    unused = {"sweep": None, "time": None, "contraction": None, "initial": InitialSection()}
    return study.model_copy(update={"solver": solver, **unused})


def estimate(
    study: Study | Store,
    store: Store,
    observable: str = Goal.observable,
    *,
    rtol: float | None = None,
    atol: float | None = None,
    max_time: float | None = None,
    workers: int = 1,
    client: "distributed.Client | None" = None,
) -> Estimate:
    """The mean of an observable under the equation's invariant measure, to a tolerance.

    It stops once the error is within `rtol` (by default 1%) or `atol`, or after `max_time` seconds.
    Work in the store is reused. `workers` and `client` are as in `run`.
    """
    request = LimitRequest(study_of(study), store, Goal(observable, rtol, atol, max_time))
    limit = carry_out(request, Compute(workers, client=client), Listener()).limit
    assert limit is not None
    return limit
