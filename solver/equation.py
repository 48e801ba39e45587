"""The equation, and the noise that drives it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from . import values
from .arrays import Floats
from .errors import InputError, blame
from .formulas.function import Function, Source

DAMPINGS = {"sawtooth": "eta * sawtooth(v)"}


def damping_function(source: Source, eta: float) -> Function:
    if isinstance(source, str):
        source = DAMPINGS.get(source.strip().lower(), source)
    return Function.of(source, ("v",), {"eta": eta})


def reaction_function(source: Source, eta: float) -> Function:
    return Function.of(source, ("u",), {"eta": eta})


def _read_fields(record: object, **readers: Any) -> None:
    for name, read in readers.items():
        with blame(name):
            object.__setattr__(record, name, read(getattr(record, name)))


@dataclass(frozen=True)
class Equation:
    """du = v dt, dv = (Δu - eta v - f(v) - g(u)) dt + dW, with u = 0 on the boundary.

    `domain` is a list of side lengths, a `Disk`, a `Ball`, a mesh file, or whatever else a study
    takes. `damping` is f: "sawtooth", a formula in v or a Python function. `reaction` is g: a
    formula in u or a Python function.
    """

    domain: Any = (1.0,)
    eta: float = 1.0
    damping: Source = "0"
    reaction: Source = "0"

    def __post_init__(self) -> None:
        _read_fields(self, eta=values.eta, damping=values.source, reaction=values.source)

    @cached_property
    def f(self) -> Function:
        return damping_function(self.damping, self.eta)

    @cached_property
    def g(self) -> Function:
        return reaction_function(self.reaction, self.eta)

    @property
    def is_linear(self) -> bool:
        return self.f.slope is not None and self.g.slope is not None

    @property
    def has_force(self) -> bool:
        """Whether there is an f or a g to project."""
        return not (self.f.is_zero and self.g.is_zero)


@dataclass(frozen=True)
class Noise:
    """W = Σ sqrt(q_k) β_k e_k, with q_k = amplitude² (λ_k / λ_1)^(-decay).

    A `spectrum`, a formula or Python function of k and lam, takes the place of the power.
    """

    amplitude: float = 1.0
    decay: float = 2.0
    spectrum: Source | None = None

    def __post_init__(self) -> None:
        _read_fields(self, amplitude=values.amplitude, decay=values.decay)
        if self.spectrum is not None:
            _read_fields(self, spectrum=values.source)

    def variances(self, eigenvalues: Floats, k: Floats | None = None) -> Floats:
        """q_k, for k = 1, 2, ... unless `k` is given."""
        if self.spectrum is None:
            return np.asarray(self.amplitude**2 * (eigenvalues / eigenvalues[0]) ** -self.decay)
        k = np.arange(1.0, len(eigenvalues) + 1) if k is None else k
        shape = Function.of(self.spectrum, ("k", "lam")).finite(k, eigenvalues)
        if (shape < 0).any():
            raise InputError(
                f"it is negative at k = {k[np.argmax(shape < 0)]:g}; q_k is a variance"
            )
        return self.amplitude**2 * shape
