"""A drawn study, and the random numbers from which it and its ways are drawn."""

import zlib
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from .functions import Function

TERMS = {
    "equation.damping": Function("0", ("v",), linear=True),
    "equation.reaction": Function("0", ("u",), linear=True),
    "equation.forcing": Function("0", linear=True),
    "noise.multiplier": Function("1", ("u",), linear=True),
}
"""What each term is in a study that does not name it."""

SOLVE_TOLERANCE = 1e-13
"""It is near rounding, so that two ways to solve a step leave little room for a fault to hide."""


def generator(number, name):
    """Return the random numbers of one feature, or one way, in one study."""
    return np.random.default_rng([number, zlib.crc32(name.encode())])


def pick(rng, *options):
    return options[rng.integers(len(options))]


@dataclass(frozen=True)
class Draw:
    """A study by its keys, such as "equation.eta". Its files are in `folder`."""

    keys: dict
    folder: Path

    def __getitem__(self, key):
        return self.keys.get(key, TERMS.get(key))

    def __or__(self, changes):
        return replace(self, keys=self.keys | changes)

    def __str__(self):
        sections = self.sections(lambda value: value)
        return f"Study({', '.join(f'{name}={keys}' for name, keys in sections.items())})"

    def sections(self, written=lambda function: function.given()):
        """Return the arguments of `Study`."""
        sections = {}
        for path, value in self.keys.items():
            section, key = path.split(".", 1)
            if path == "noise.sources":
                value = list(map(written, value))
            is_function = isinstance(value, Function)
            sections.setdefault(section, {})[key] = written(value) if is_function else value
        return sections

    @property
    def functions(self):
        return {key: value for key, value in self.keys.items() if isinstance(value, Function)}

    @property
    def observables(self):
        return list(self.sections(str).get("observables", {}))

    @property
    def is_linear(self):
        return self.is_noise_by_mode and all(self[key].linear for key in TERMS)

    @property
    def is_noise_by_mode(self):
        return not (self["noise.sources"] or self["noise.covariance"])

    @property
    def is_of_first_degree(self):
        """Whether the equation is linear, although shapes may couple its modes."""
        return not any(self[key].wild or "tanh(v)" in self[key].formula for key in TERMS)

    @property
    def shape(self):
        domain = self["equation.domain"]
        return "box" if isinstance(domain, list) else domain.get("shape", "mesh")

    @property
    def axes(self):
        if self.shape == "box":
            return tuple("xyz"[: len(self["equation.domain"])])
        return tuple("xyz" if self.shape == "ball" else "xy")

    @property
    def exact_shape(self):
        """An eigenfunction, which every quadrature projects exactly; None if no formula is one."""
        boundary = self["equation.boundary"]
        if self.shape != "box":
            return "1" if boundary == "neumann" else None
        waves = {"dirichlet": "sin(pi*{}/{})", "neumann": "cos(pi*{}/{})"}
        waves["periodic"] = "cos(2*pi*{}/{})"
        sides = np.broadcast_to(boundary, len(self.axes))
        factors = zip(sides, self.axes, self["equation.domain"], strict=True)
        return "*".join(waves[side].format(axis, length) for side, axis, length in factors)
