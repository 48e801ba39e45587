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
from .methods.interface import Discretization, Method, Results
from .methods.state import Seeds, Spare
from .noise.given import variances_from
from .problem.model import Model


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
        values = self.method.observe(states[:, layout.path])
        results = {"u": u, "v": v, "value": values, "average": values}
        results["diagnostic"] = np.zeros((len(seeds), self.cell.widths["diagnostic"]))
        if self.control:
            # Started in equilibrium, its mean is known at all times: it cannot add a bias.
            states[:, layout.control] = self.control_draw(seeds)
            results["control"] = self.method.observe(states[:, layout.control])
        return states, {name: array[:, None].copy() for name, array in results.items()}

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

        With a `delay`, a whole number of steps, time t gets the noise of time t + delay.
        """
        return self.method.advance(states, seeds, range(first, last), delay, now_and_then)
