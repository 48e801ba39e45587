"""A linear equation with a profile, from the Galerkin matrices of a force's slopes."""

import math
from dataclasses import replace

import numpy as np

from ..basics.arrays import Floats
from ..formulas.trees import AXES
from ..problem import form
from ..problem.linear_equation import REST, LinearEquation, Profile
from ..problem.model import Model
from ..shapes import integrals
from .galerkin import in_space, load_coefficients, slope_shape

_NEGLIGIBLE = 1e-9
"""A matrix whose entries are below this share of the first mode's own term is rounding."""


def linear_profile(
    model: Model, modes: int, coupled: int, uniform: LinearEquation
) -> LinearEquation:
    """A linear equation itself, with its load on `modes` and its matrices on `coupled` modes."""
    domain, slopes, means = model.domain, {}, {}
    for field in "uv":
        if (shape := slope_shape(model, field, REST)).reads:
            means[field] = integrals.total(shape, domain) / domain.volume
            slopes[field] = integrals.matrix(shape, domain, coupled)
        else:
            means[field] = float(shape(*domain.bounds[0]))
            slopes[field] = means[field] * np.eye(coupled)
    load = load_coefficients(model, REST, modes)
    linear = with_slopes(model, uniform, slopes, means, gain_of_place(model, coupled, uniform))
    assert linear.profile is not None
    return replace(linear, profile=replace(linear.profile, load=load))


def gain_of_place(
    model: Model, coupled: int, uniform: LinearEquation
) -> tuple[Floats | None, float]:
    """The matrix and the root mean square of a multiplier that does not read the state."""
    if not model.multiplier.reads & set(AXES) or not form.is_additive(model):
        return None, uniform.gain
    shape, domain = in_space(model.multiplier, model.domain), model.domain
    square = integrals.size(shape.joined("*", shape), domain) / domain.volume
    return integrals.matrix(shape, domain, coupled), math.sqrt(square)


def with_slopes(
    model: Model,
    uniform: LinearEquation,
    slopes: dict[str, Floats],
    means: dict[str, float],
    gain: tuple[Floats | None, float],
) -> LinearEquation:
    """The linear equation with these slopes, whose means are its uniform terms, without a load.

    A uniform term is raised where the first mode would not bear it. The matrix makes up for that.
    """
    equation, one = model.equation, np.eye(len(slopes["u"]))
    eigenvalues = model.domain.basis(len(one)).eigenvalues
    springs = equation.speed**2 * eigenvalues
    lowest = float(np.linalg.eigvalsh(np.diag(springs) + slopes["u"])[0])
    stiffness, damping = means["u"], equation.eta + means["v"]
    if stiffness + springs[0] < lowest * (1 - _NEGLIGIBLE):
        stiffness = lowest - springs[0]
    if equation.viscosity and damping + equation.viscosity * eigenvalues[0] <= 0:
        damping = max(damping, equation.eta + slopes["v"][0, 0])
    added = slopes["v"] - (damping - equation.eta) * one, slopes["u"] - stiffness * one
    friction, springy = (
        matrix if np.abs(matrix).max() > _NEGLIGIBLE * abs(size) else None
        for matrix, size in zip(added, (damping, stiffness + springs[0]), strict=True)
    )
    profile = Profile(np.zeros(0), friction, springy, gain[0])
    return replace(uniform, damping=damping, stiffness=stiffness, gain=gain[1], profile=profile)
