"""From coefficients to the points of a quadrature and back: all that the kernel asks of a basis.

`tensor`, `lone`, `rings` and `dense` meet it. They are reached through pointers, so each is
compiled only when it is needed, and once instead of into every caller.
"""

from ..simd.formula import Formula
from ..simd.jit import call, inlined, struct
from ..simd.memory import Buffer, Native, Rows, Struct, Table


@struct
class Transform(Struct):
    """A quadrature's weights, and pointers to its three transforms, which all take `plan`."""

    points: int
    weights: Table
    plan: Buffer
    projector: Native
    synthesizer: Native
    analyzer: Native


@inlined
def project(t: Transform, function: Formula, coefficients: Rows, result: Rows) -> None:
    """Leave in `result` Π_N of a pointwise function of the field with these coefficients."""
    call(t.projector, t.plan, function, coefficients, result)


@inlined
def synthesize(t: Transform, coefficients: Rows, values: Rows) -> None:
    """Evaluate the field at every point of the quadrature."""
    call(t.synthesizer, t.plan, coefficients, values)


@inlined
def analyze(t: Transform, values: Rows, coefficients: Rows) -> None:
    """Project values at the quadrature's points onto the modes. It overwrites the values."""
    call(t.analyzer, t.plan, values, coefficients)
