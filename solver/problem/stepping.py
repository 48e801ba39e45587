"""What a time-stepping scheme provides."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, Protocol

import numpy as np

from ..basics.arrays import Floats
from ..basics.errors import FunctionError, InputError, SimulationError
from ..formulas.function import StoredFunction, callable_of, name_of
from ..formulas.python import PythonFunction

STEP_ARGUMENTS = ("system", "u", "v", "dw", "tau")


class Galerkin(Protocol):
    """The system dv = -(eigenvalues u + eta v + force(u, v)) dt + dw, as a NumPy step sees it.

    States are (seed, mode) arrays. Mass and wave speed are already in these numbers, and with
    viscosity `eta` has one for each mode.
    """

    eigenvalues: Floats
    eta: Floats | float

    def force(self, u: Floats, v: Floats) -> Floats:
        """The projected force Π_N (f + g - h) / mass, at the time of the step's middle."""

    def solve(self, u: Floats, rhs: Floats, h: float) -> Floats:
        """The w with (1 + h eta + h² λ) w + h force(u + h w, w) = rhs, at h into the step."""


@dataclass
class Diagonal:
    """A Galerkin system whose force is `slope` v + `pull` u - `load`. Steps are probed on it."""

    eigenvalues: Floats
    eta: Floats | float
    slope: float
    pull: float
    load: Floats | float = 0.0

    def __post_init__(self) -> None:
        self.eigenvalues = read_only(self.eigenvalues)

    def force(self, u: Floats, v: Floats) -> Floats:
        return self.slope * v + self.pull * u - self.load

    def solve(self, u: Floats, rhs: Floats, h: float) -> Floats:
        diagonal = 1 + h * (self.eta + self.slope) + h**2 * (self.eigenvalues + self.pull)
        return (rhs - h * self.pull * u + h * self.load) / diagonal


@dataclass
class Dense:
    """The same as `Diagonal`, with symmetric matrices for `slope` and `pull`."""

    eigenvalues: Floats
    eta: Floats | float
    slope: Floats
    pull: Floats
    load: Floats | float = 0.0

    def __post_init__(self) -> None:
        self.eigenvalues = read_only(self.eigenvalues)

    def force(self, u: Floats, v: Floats) -> Floats:
        return v @ self.slope + u @ self.pull - self.load

    def solve(self, u: Floats, rhs: Floats, h: float) -> Floats:
        diagonal = np.diag(1 + h * self.eta + h**2 * self.eigenvalues)
        matrix = diagonal + h * self.slope + h**2 * self.pull
        return np.asarray(np.linalg.solve(matrix, (rhs - h * u @ self.pull + h * self.load).T).T)


def read_only(array: Floats) -> Floats:
    view = array.view()
    view.flags.writeable = False
    return view


def _nothing(eigenvalues: Floats, eta: Floats | float, tau: float) -> Floats:
    return np.zeros(0)


@dataclass(frozen=True)
class Scheme:
    """A time-stepping scheme, with its step in NumPy and, if it is built in, for the kernel.

    `solver/schemes/` has a file for each built-in one.
    """

    name: str
    implicitness: float
    """How far into the step the compiled implicit solve is, as h / τ. It is 0 if there is none."""
    step: Callable[[Galerkin, Floats, Floats, Floats, float], tuple[Floats, Floats]]
    """The step in NumPy, which takes (system, u, v, ΔW, τ) and returns the new (u, v)."""
    compiled_step: Callable[..., None] | None
    """The kernel's step, which acts on (system, ΔW, dissipation) in place. A user's has none.

    It adds to `dissipation` the energy that the step loses, beside what adding ΔW to v gains, over
    τ. In equilibrium the mean of that is E|ΔW|²/τ for any f, which is each run's check on itself.
    """
    coefficients: Callable[[Floats, Floats | float, float], Floats] = _nothing
    """A function of (eigenvalues, eta, τ) that makes the table which the compiled step reads."""
    proven: bool = False
    """Whether the paper's theorems are about this scheme."""

    @property
    def is_built_in(self) -> bool:
        return self.compiled_step is not None

    @property
    def may_solve(self) -> bool:
        """Whether a step may need an implicit solve. A user's step always may."""
        return self.implicitness > 0 or not self.is_built_in


def own_scheme(function: Callable[..., Any]) -> Scheme:
    """Make a scheme of a user's function `step(system, u, v, dw, tau) -> (u, v)`."""
    body = callable_of(function)
    return Scheme(name_of(body), 0.0, partial(_own_step, body), compiled_step=None)


def _own_step(
    function: PythonFunction | StoredFunction,
    system: Galerkin,
    u: Floats,
    v: Floats,
    dw: Floats,
    tau: float,
) -> tuple[Floats, Floats]:
    if isinstance(function, StoredFunction):
        function()
    try:
        result = function.code(system, u, v, dw, tau)
    except (InputError, SimulationError):
        raise
    except Exception as error:
        call = f"{function.name}({', '.join(STEP_ARGUMENTS)})"
        raise FunctionError.of(f"{call} raised {type(error).__name__}: {error}", error) from error
    fields = result if isinstance(result, tuple | list | np.ndarray) and np.iterable(result) else ()
    if len(fields) != 2 or any(np.shape(x) != u.shape or np.iscomplexobj(x) for x in fields):
        raise InputError(
            f"{function.name} has to return the new (u, v): two real (seed, mode) arrays, of the "
            "shape of those that it is given"
        )
    return np.asarray(fields[0], dtype=float), np.asarray(fields[1], dtype=float)
