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
    rough_modes: int  # if not 0, the first round of a solve projects only these
    rough: Transform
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


def rough_modes(model: "Model", modes: int) -> int:
    """How many modes a solve's first round projects, or 0 for all.

    That round only has to get close, and the implicit step damps high modes strongly. The sizes are
    those that measured fastest; in three dimensions none did.
    """
    equation = model.equation
    if not model.scheme.implicitness or equation.f.is_zero or not equation.g.is_zero:
        return 0
    if equation.region.dimension == 1:
        return 32 if modes > 64 else 16 if modes >= 48 else 0
    return modes // 8 if equation.region.dimension == 2 and modes >= 256 else 0


def system(model: "Model", basis: Basis, tau: float, state: Rows, alone: bool) -> System:
    """The system whose u and v are the first rows of `state`; `alone` if all lanes are one path."""
    equation, eigenvalues, modes = model.equation, basis.eigenvalues, len(basis.eigenvalues)
    h = model.scheme.implicitness * tau
    diagonal = 1 + h * equation.eta + h**2 * eigenvalues
    fields = list(System.__annotations__)
    scratch: dict[str, Any] = {name: Rows(modes) for name in fields[fields.index("rhs") :]}
    unused: Any = 0
    lone = basis.lone_transform(model.oversampling) if alone and equation.has_force else None
    rough = 0 if lone else rough_modes(model, modes)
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
        transform=lone or basis.transform(model.oversampling)[0] if equation.has_force else unused,
        rough_modes=rough,
        rough=equation.region.basis(rough).transform(2)[0] if rough else unused,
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
