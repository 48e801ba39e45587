"""Compiling the kernel ahead of the work."""

from ergowave import solver
from ergowave.solver.schemes import DEFAULT_SCHEME


def warm_up(scheme: str = DEFAULT_SCHEME.name) -> None:
    """Load the kernel, or compile it if this machine never has."""
    equation = solver.Equation(damping="v")
    solver.simulate(equation, solver.Noise(), modes=1, tau=1, end=1, scheme=scheme)
