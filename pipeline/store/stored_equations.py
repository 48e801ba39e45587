"""A linear equation as JSON: the stand-in of a store's facts, and its control.

A control's paths are of use only with the very matrices that made them, so those are kept too.
"""

import math
from typing import Any

import numpy as np

from ergowave.solver.basics.arrays import Floats
from ergowave.solver.problem.linear_equation import REST, LinearEquation, Profile, State

_NUMBERS = (
    *("damping", "stiffness", "mass", "speed", "viscosity", "gain"),
    *("pace", "feedback", "is_uniform", "lent_friction", "correlation_time"),
)
_MATRICES = ("friction", "stiffness", "gain")


def encode_state(state: State) -> dict[str, Any]:
    return {"u": list(state.u), "velocity": state.velocity}


def decode_state(attributes: dict[str, Any]) -> State:
    return State(tuple(attributes["u"]), attributes["velocity"])


def encode_linear(linear: LinearEquation) -> dict[str, Any]:
    """The equation's numbers and its mean state. A matrix is its lower triangle, by rows."""
    attributes = {key: getattr(linear, key) for key in _NUMBERS}
    attributes["about"] = encode_state(linear.about)
    if profile := linear.profile:
        attributes["profile"] = {"load": profile.load.tolist()} | {
            key: matrix[np.tril_indices(len(matrix))].tolist()
            for key in _MATRICES
            if (matrix := getattr(profile, key)) is not None
        }
    return attributes


def decode_linear(attributes: dict[str, Any]) -> LinearEquation:
    """The inverse of `encode_linear`. Formats 1 and 2 have only some of the numbers."""
    numbers = {key: attributes[key] for key in _NUMBERS if key in attributes}
    about, profile = decode_state(attributes["about"]) if "about" in attributes else REST, None
    if arrays := attributes.get("profile"):
        matrices = {key: _symmetric(arrays[key]) for key in _MATRICES if key in arrays}
        profile = Profile(np.array(arrays["load"], dtype=float), **matrices)
    return LinearEquation(**numbers, about=about, profile=profile)


def _symmetric(triangle: list[float]) -> Floats:
    size = math.isqrt(2 * len(triangle))
    matrix, (rows, columns) = np.zeros((size, size)), np.tril_indices(size)
    matrix[rows, columns] = matrix[columns, rows] = triangle
    return matrix
