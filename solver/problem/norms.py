"""The norms in which the distance between two states is measured."""

import numpy as np

from ..basics.arrays import Floats
from ..basics.errors import InputError, suggestion

DEFAULT_NORM = "energy"
NORMS = {"energy": "H¹ × L²", "weak": "L² × H⁻¹", "l2": "L², of u alone"}


def norm_named(name: object) -> str:
    if not isinstance(name, str) or (key := name.strip().lower().replace("²", "2")) not in NORMS:
        raise InputError(f"unknown norm {name!r}; {suggestion(str(name), NORMS)}")
    return key


def scales(norm: str, eigenvalues: Floats) -> Floats:
    """The (mode, 2) factors on the coefficients of u and v that make the norm a Euclidean one."""
    root, ones = np.sqrt(eigenvalues), np.ones(np.shape(eigenvalues))
    by_norm = {"energy": (root, ones), "weak": (ones, 1 / root), "l2": (ones, 0 * ones)}
    return np.stack(by_norm[norm], axis=-1)


def euclidean(u: Floats, v: Floats, scale: Floats) -> Floats:
    """Scale (..., mode) coefficients into (..., mode, 2) states, with 0 for modes they lack."""
    modes = u.shape[-1]
    # In memory the two fields lie apart, so that each is one run of numbers.
    states = np.empty((2, *u.shape[:-1], len(scale)))
    states[..., modes:] = 0
    for part, field, factors in zip(states, (u, v), scale.T, strict=True):
        np.multiply(field, factors[:modes].copy(), out=part[..., :modes])
    return np.moveaxis(states, 0, -1)
