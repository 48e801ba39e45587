"""A model's scheme on a linear equation: the stand-in's chain in a cell, and the control's."""

from dataclasses import replace
from fractions import Fraction

import numpy as np

from ..methods.interface import ControlStep
from ..problem import form
from ..problem.linear_equation import LinearEquation
from ..problem.model import Model
from ..schemes import midpoint
from .chain import LinearChain
from .coupled import CoupledChain, Moments
from .law import Gaussian

_DRIVEN = 128
"""A noise that couples the modes drives the control in only so many. Its law has to be known
exactly, and is then a dense matrix."""


def linear_scheme(
    model: Model, modes: int, tau: Fraction, linearization: LinearEquation
) -> LinearChain:
    """The linear chain that the model's scheme makes of a linear equation, in the cell (N, τ)."""
    eigenvalues = model.domain.basis(modes).eigenvalues
    return LinearChain(
        model.scheme,
        model.domain.lifted(eigenvalues),
        model.variances(eigenvalues),
        linearization.frictions(eigenvalues),
        tau,
        linearization.springs(eigenvalues),
        gain=linearization.gain if model.gain is None else 1.0,
        correlation_time=model.noise.correlation_time,
    )


def forced_chain(
    model: Model, modes: int, tau: Fraction, linear: LinearEquation, slopes: tuple[float, float]
) -> LinearChain:
    """The model's scheme on its own linear part, with f and g as these multiples of v and u.

    An explicit scheme treats such a force otherwise than it treats η and the Laplacian.
    """
    equation = model.equation
    free = linear_scheme(model, modes, tau, replace(linear, damping=equation.eta, stiffness=0.0))
    return replace(free, force=(slopes[0] / equation.mass, slopes[1] / equation.mass))


def stand_in_chain(model: Model, modes: int, tau: Fraction, linear: LinearEquation) -> LinearChain:
    """The model's scheme in a cell, with f and g replaced by their slopes in `linear`.

    A nonlinear force, such as dry friction, may stay bounded where an explicit step on its mean
    slope would not. Those slopes then count as part of η and of the Laplacian.
    """
    equation = model.equation
    if equation.f.slope is not None and equation.g.slope is not None:
        return forced_chain(model, modes, tau, linear, (equation.f.slope, equation.g.slope))
    slopes = linear.damping - equation.eta, linear.stiffness
    chain = forced_chain(model, modes, tau, linear, slopes)
    is_own = chain.is_stable or form.is_gaussian(model)
    return chain if is_own else linear_scheme(model, modes, tau, linear)


def with_profile(
    model: Model, chain: LinearChain, linear: LinearEquation, correlated: int
) -> CoupledChain:
    """The chain of a linear equation's uniform terms, with its load and its matrices added.

    The noise keeps its correlations among at most so many `correlated` modes.
    """
    eigenvalues = model.domain.basis(len(chain.eigenvalues)).eigenvalues
    factor = model.noise_factor(len(eigenvalues))
    shared = None if factor is None else factor[:correlated] @ factor[:correlated].T
    return CoupledChain(chain, linear, linear.loads(model.domain, eigenvalues), shared)


def control_scheme(model: Model, modes: int, tau: Fraction) -> CoupledChain:
    """The linear chain that the control path follows in the cell (N, τ)."""
    assert model.control is not None
    uniform = usable(linear_scheme(model, modes, tau, model.control))
    if not model.modal_noise.is_diagonal:
        uniform = replace(uniform, variances=uniform.variances * (np.arange(modes) < _DRIVEN))
    if (chain := with_profile(model, uniform, model.control, _DRIVEN)).is_stable:
        return chain
    return replace(chain, uniform=replace(uniform, scheme=midpoint.SCHEME))


def control_step(chain: CoupledChain) -> ControlStep:
    """The tables from which a method takes the control's steps."""
    by_mode = np.hstack([chain.uniform.step_table(), chain.offsets])
    by_mode[chain.uniform.variances == 0, 4:6] = 0
    return ControlStep(by_mode, np.column_stack(chain.dense_step(chain.linked)))


def usable(chain: LinearChain) -> LinearChain:
    """Return the chain if it is linear and stable, and otherwise the same under the midpoint rule.

    Any stable linear chain serves a control variate or a rotation of the noise without a bias.
    """
    chain.step_table()  # raises if the function is not at hand
    is_sound = chain.is_linear() and chain.is_stable
    return chain if is_sound else replace(chain, scheme=midpoint.SCHEME)


def law_of(model: Model, moments: Moments) -> Gaussian:
    """The Gaussian law with a cell's moments, as the model's observables see it."""
    basis = model.domain.basis(len(moments.covariance))
    return Gaussian.of(model.domain, basis, moments, model.oversampling)
