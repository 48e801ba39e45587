"""Starts and advances any number of seeds in one cell (N, τ), by any method."""

from collections.abc import Callable, Sequence
from fractions import Fraction

import numpy as np

from .basics.arrays import Floats
from .formulas.function import Source
from .gaussian.control import control_scheme, control_step
from .kernel.assisted import Assisted
from .kernel.method import Kernel
from .kernel.stirring import first_pushes
from .methods import endings
from .methods.interface import Discretization, Method, Results
from .methods.state import FAILED_STEP, FAILURE, STOPPED, Seeds, Spare, has_ended
from .methods.watching import Lookout
from .noise.given import variances_from
from .problem.model import Model

_STEPS_IN_RANKS = 512
"""Paths that may stop are regrouped after so many steps, which take ten times as long as that."""


class Integrator:
    """Simulates one cell (N, τ), by the fastest method that its scheme allows.

    The arguments are those of a `Discretization`. States have the layout of `methods.state`.
    """

    def __init__(
        self,
        model: Model,
        modes: int,
        tau: Fraction,
        steps: int,
        stride: int = 1,
        *,
        alone: bool = False,
        accumulates: bool = True,
        method: type[Method] | None = None,
    ) -> None:
        self.control = control_scheme(model, modes, tau) if model.control else None
        step = control_step(self.control) if self.control else None
        self.cell = Discretization(model, modes, tau, steps, stride, step, alone, accumulates)
        fastest = Kernel if model.scheme.is_built_in else Assisted
        self.method = (method or fastest)(self.cell)

    def control_draw(self, seeds: Seeds) -> Floats:
        """Draw (seed, 2N) coefficients from the control path's stationary law, given the noise."""
        assert self.control is not None
        pushes = first_pushes(self.cell, seeds) if self.cell.correlation_time else None
        return self.control.sample(self.method.spare_normals(seeds, Spare.CONTROL), pushes)

    def scatter(self, seeds: Seeds, variances: Sequence[Source], purpose: Spare) -> Floats:
        """Draw centred Gaussian (seed, 2N) coefficients, the random part of a start.

        `variances` are those of u and of v, as functions of k and lam.
        """
        table = np.array([variances_from(each, self.cell.basis.eigenvalues) for each in variances])
        if not table.any():
            return np.zeros((len(seeds), table.size))
        normals = self.method.spare_normals(seeds, purpose).swapaxes(1, 2)
        return np.asarray(np.sqrt(table) * normals).reshape(len(seeds), -1)

    def start(self, seeds: Seeds, initial: Floats) -> tuple[Floats, Results]:
        """The states at time 0, from coefficients of u then v, and the results for that time."""
        layout = self.cell.layout
        states = np.zeros((len(seeds), layout.size))
        states[:, layout.path] = initial
        u, v = np.split(states[:, layout.path], 2, axis=1)
        evaluated = self.method.observe(states[:, layout.path])
        values, lookout = evaluated[:, : layout.observables], Lookout(self.cell.model, evaluated)
        stopped = lookout.note(evaluated, 0)
        results = {"u": u, "v": v, "value": values, "average": values} | lookout.results
        results["diagnostic"] = np.zeros((len(seeds), self.cell.widths["diagnostic"]))
        if self.control:
            # Started in equilibrium, its mean is known at all times: it cannot add a bias.
            states[:, layout.control] = self.control_draw(seeds)
            results["control"] = self.observe(states[:, layout.control])
        results = {name: array[:, None].copy() for name, array in results.items()}
        states[stopped, :FAILED_STEP], states[stopped, FAILURE] = np.nan, STOPPED
        return states, results

    def observe(self, coefficients: Floats) -> Floats:
        """The observables of (sample, 2N) coefficients."""
        return self.method.observe(coefficients)[:, : self.cell.layout.observables]

    def advance(
        self,
        states: Floats,
        seeds: Seeds,
        first: int,
        last: int,
        delay: Fraction = Fraction(0),
        now_and_then: Callable[[], None] = lambda: None,
    ) -> Results:
        """Take `states`, in place, from record `first` to `last`; the results come after `first`.

        With a `delay`, a whole number of steps, time t gets the noise of time t + delay. `met` is
        a time here, and not the number of a step.
        """
        cell, records = self.cell, range(first, last)
        advance = self._while_going if cell.model.watch.stops else self.method.advance
        results = advance(states, seeds, records, delay, now_and_then)
        endings.close(cell, states, records, results)
        if "met" in results:
            results["met"] = results["met"] * float(cell.tau.numerator) / cell.tau.denominator
        return results

    def _while_going(
        self,
        states: Floats,
        seeds: Seeds,
        records: range,
        delay: Fraction,
        now_and_then: Callable[[], None],
    ) -> Results:
        """Advance only the paths that have not ended. They close ranks now and then."""
        cell, length = self.cell, -(-_STEPS_IN_RANKS // self.cell.steps)
        results = endings.blank(cell, len(states), records)
        for done in range(0, len(records), length):
            if not len(going := np.flatnonzero(~has_ended(states))):
                break
            own, piece = states[going], records[done : done + length]
            found = self.method.advance(own, np.asarray(seeds)[going], piece, delay, now_and_then)
            states[going], shots = own, endings.snapshot_count(cell, records[:done])
            for name, array in found.items():
                first = shots if name in ("u", "v") else done
                results[name][going, first : first + array.shape[1]] = array
        return results
