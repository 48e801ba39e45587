"""The control variate: a linear equation on the same noise, whose stationary law is known."""

from dataclasses import replace
from fractions import Fraction

from ..problem.linear_equation import LinearEquation
from ..problem.model import Model
from ..schemes import midpoint
from .chain import LinearChain
from .law import Gaussian

CONTROL_SAMPLES = 2048


def linear_scheme(
    model: Model, modes: int, tau: Fraction, linearization: LinearEquation
) -> LinearChain:
    """The model's scheme on that linear equation."""
    eigenvalues = model.domain.basis(modes).eigenvalues
    return LinearChain(
        model.scheme,
        model.domain.lifted(eigenvalues),
        model.variances(eigenvalues),
        linearization.frictions(eigenvalues),
        tau,
        linearization.springs(eigenvalues),
        gain=linearization.gain if model.gain is None else 1.0,
    )


def control_scheme(model: Model, modes: int, tau: Fraction) -> LinearChain:
    assert model.control is not None
    return usable(linear_scheme(model, modes, tau, model.control))


def usable(chain: LinearChain) -> LinearChain:
    """For a control or a rotation, which any stable linear chain can serve without a bias.

    Midpoint takes the place of a user's step that gives none.
    """
    if chain.scheme.is_built_in:
        return chain
    chain.step_table()  # raises if the function is not at hand
    is_sound = chain.is_that_map() and chain.is_stable
    return chain if is_sound else replace(chain, scheme=midpoint.SCHEME)


def law_of(model: Model, scheme: LinearChain) -> Gaussian:
    """The scheme's stationary law, as the model's observables see it."""
    domain = model.domain
    basis = domain.basis(len(scheme.eigenvalues))
    return Gaussian(domain, basis, scheme.in_coefficients(scheme.covariance), model.oversampling)
