"""The time averages of a sweep's cells after the burn-in, and their paired differences."""

from ergowave.solver.gaussian.stand_in import CONTROL_COUPLED
from ergowave.solver.problem import form

from ..estimators.sample import Sample
from ..planning.ensemble import Ensemble
from . import tile_sums
from .cell_averages import CellAverage
from .closed_forms import control_means
from .reduction import Reduction, reduce_all
from .registry import Analysis, shared


class TimeAverages:
    """The samples of all observables, for each cell and for each of the selection's pairs."""

    def __init__(self, analysis: Analysis) -> None:
        self.analysis, selection = analysis, analysis.selection
        cells, pairs = [(e, e) for _, e in selection.places()], selection.pairs
        # In an unfinished store a pair can have fewer seeds than either of its cells.
        needed: dict[tuple[str, bytes], Reduction] = {}
        self._keys = {}
        for a, b in [*cells, *pairs, *((b, a) for a, b in pairs)]:
            if job := selection.reduction(tile_sums.time_averages, [a], paired_with=b):
                self._keys[a, b] = a.name, job.positions.tobytes()
                needed[self._keys[a, b]] = job
        self._samples = dict(reduce_all(needed, analysis.executor))
        self._sharpened: dict[tuple[Ensemble, Ensemble | None], Sample] = {}

    def plain(self, e: Ensemble) -> Sample | None:
        """A cell's sample without the control variate, if it has usable paths."""
        return self._samples[self._keys[e, e]]["average"] if (e, e) in self._keys else None

    def of(self, e: Ensemble, less: Ensemble | None = None) -> Sample | None:
        """A cell's sample, or its difference from another's, with the control if there is one."""
        if (e, less or e) not in self._keys:
            return None
        if (e, less) not in self._sharpened:
            self._sharpened[e, less] = self._sharpen(e, less)
        return self._sharpened[e, less]

    def _sharpen(self, e: Ensemble, less: Ensemble | None) -> Sample:
        average = self._paired(e, less) - self._paired(less, e) if less else self._paired(e, e)
        modes = max(e.modes, (less or e).modes)
        return average.sharpened(exact=self._is_own_control(modes), unless_blurred=True)

    def _is_own_control(self, modes: int) -> bool:
        """Whether the control path solves the paths' own equation, on so many modes."""
        model = self.analysis.selection.model
        if model.is_diagonal or not model.control:
            return True
        is_whole = model.control.profile is not None and modes <= CONTROL_COUPLED
        return is_whole and form.is_gaussian(model)

    def _paired(self, e: Ensemble, other: Ensemble) -> CellAverage:
        """The averages of `e` on the seeds that it shares with the other cell."""
        samples = self._samples[self._keys[e, other]]
        if "control" not in samples:
            return CellAverage(samples["average"])
        return CellAverage(samples["average"], samples["control"], control_means(self.analysis, e))


time_averages = shared(TimeAverages)
