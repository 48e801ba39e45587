"""The Galerkin system of eight seeds, and the room that its steps work in."""

from typing import TYPE_CHECKING, Any

from ..domains import Basis
from .jit import compiled, spread, struct
from .memory import Native, Rows, Struct, Table
from .native import pointwise
from .transform import Transform, project

if TYPE_CHECKING:
    from ..model import Model


@struct
class System(Struct):
    """An implicit step solves `diagonal * w + h * force(w) = rhs` for a velocity w."""

    modes: int
    tau: float
    h: float
    eta: float
    tolerance: float
    eigenvalues: Table
    diagonal: Table  # 1 + h eta + h² λ
    inverse: Table
    coefficients: Table  # whatever else the scheme asks for
    transform: Transform
    damped: int
    damping: Native
    reacts: int
    reaction: Native
    u: Rows
    v: Rows
    unsolved: Rows  # one row: 1 where a solve has failed

    rhs: Rows
    w: Rows
    force: Rows
    fresh: Rows
    shifted: Rows
    pushed: Rows
    residual: Rows
    direction: Rows
    search: Rows
    remainder: Rows
    image: Rows
    trial: Rows


def system(model: "Model", basis: Basis, tau: float, state: Rows) -> System:
    """The system whose u and v are the first rows of `state`."""
    equation, eigenvalues, modes = model.equation, basis.eigenvalues, len(basis.eigenvalues)
    h = model.scheme.implicitness * tau
    diagonal = 1 + h * equation.eta + h**2 * eigenvalues
    fields = list(System.__annotations__)
    scratch: dict[str, Any] = {name: Rows(modes) for name in fields[fields.index("rhs") :]}
    unused: Any = 0
    return System(
        modes=modes,
        tau=tau,
        h=h,
        eta=equation.eta,
        tolerance=model.tolerance,
        eigenvalues=Table(eigenvalues),
        diagonal=Table(diagonal),
        inverse=Table(1 / diagonal),
        coefficients=Table(model.scheme.coefficients(eigenvalues, equation.eta, tau)),
        transform=unused if equation.is_linear else basis.transform(model.oversampling)[0],
        damped=not equation.f.is_zero,
        damping=unused if equation.f.is_zero else pointwise(equation.f),
        reacts=not equation.g.is_zero,
        reaction=unused if equation.g.is_zero else pointwise(equation.g),
        u=state,
        v=state + modes,
        unsolved=Rows(1),
        **scratch,
    )


@compiled
def force_at(s: System, w: Rows, result: Rows) -> None:
    """Π_N f(w) + Π_N g(u + h w)."""
    if s.damped:
        project(s.transform, s.damping, w, result)
    else:
        for k in range(s.modes):
            result[k] = spread(0.0)
    if s.reacts:
        for k in range(s.modes):
            s.shifted[k] = s.u[k] + s.h * w[k]
        project(s.transform, s.reaction, s.shifted, s.pushed)
        for k in range(s.modes):
            result[k] += s.pushed[k]
