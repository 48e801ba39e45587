"""Vectors of eight lanes. Arithmetic on a `Vector` emits the LLVM instruction for it.

Python code that runs on vectors is thereby unrolled into straight machine code. LLVM splits the
vectors to fit whatever registers the CPU has.

A long chain of operations leaves the CPU waiting for each result. On several vectors that are
`joined` into one, the same code gives as many chains, in turns.
"""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeAlias

from llvmlite import ir

LANES = 8
DOUBLE, WORD = ir.DoubleType(), ir.IntType(64)
SINGLE = ir.FloatType()
REAL, MASK = (ir.VectorType(element, LANES) for element in (DOUBLE, ir.IntType(1)))

Operand: TypeAlias = "Vector | float"
Method: TypeAlias = Callable[["Vector", Operand], "Vector"]


def _arithmetic(instruction: str, *, reflected: bool = False) -> Method:
    def method(self: "Vector", other: Operand) -> "Vector":
        pair = (self.value, self.like(other).value)[:: -1 if reflected else 1]
        if self.value.type.element not in (DOUBLE, SINGLE):
            return self.new(getattr(self.builder, instruction)(*pair))
        # Fusing a product with a sum is the only liberty taken: NaN and rounding order survive.
        return self.new(getattr(self.builder, "f" + instruction)(*pair, flags=["contract"]))

    return method


def _comparison(sign: str) -> Method:
    return lambda self, other: self.new(
        self.builder.fcmp_ordered(sign, self.value, self.like(other).value)
    )


class Vector:
    """Eight float64, eight unsigned 64-bit words or eight truth values."""

    def __init__(self, builder: Any, value: Any) -> None:
        self.builder, self.value = builder, value

    @classmethod
    def splat(cls, builder: Any, scalar: Any) -> "Vector":
        """A vector with this LLVM scalar in every lane."""
        empty = ir.Constant(ir.VectorType(scalar.type, LANES), ir.Undefined)
        first = builder.insert_element(empty, scalar, WORD(0))
        zeros = ir.Constant(ir.VectorType(ir.IntType(32), LANES), None)
        return cls(builder, builder.shuffle_vector(first, empty, zeros))

    def new(self, value: Any) -> "Vector":
        return Vector(self.builder, value)

    @property
    def lanes(self) -> int:
        return int(self.value.type.count)

    def like(self, other: Operand, element: Any = None) -> "Vector":
        """The operand as a vector: a Python number becomes a constant like this vector's own."""
        if isinstance(other, Vector):
            return other
        kind = ir.VectorType(element or self.value.type.element, self.lanes)
        return self.new(ir.Constant(kind, [other] * self.lanes))

    def cast(self, instruction: str, element: Any) -> "Vector":
        kind = ir.VectorType(element, self.lanes)
        return self.new(getattr(self.builder, instruction)(self.value, kind))

    def intrinsic(self, name: str, *others: Operand) -> "Vector":
        kind = self.value.type
        values = [self.value, *(self.like(other).value for other in others)]
        width = 64 if kind.element == DOUBLE else 32
        function = declare(self.builder, f"llvm.{name}.v{self.lanes}f{width}", kind, len(values))
        return self.new(self.builder.call(function, values))

    __add__ = __radd__ = _arithmetic("add")
    __mul__ = __rmul__ = _arithmetic("mul")
    __sub__, __rsub__ = _arithmetic("sub"), _arithmetic("sub", reflected=True)
    __truediv__, __rtruediv__ = _arithmetic("div"), _arithmetic("div", reflected=True)
    __and__, __or__, __xor__ = _arithmetic("and_"), _arithmetic("or_"), _arithmetic("xor")
    __lshift__, __rshift__ = _arithmetic("shl"), _arithmetic("lshr")
    __lt__, __le__ = _comparison("<"), _comparison("<=")
    __gt__, __ge__ = _comparison(">"), _comparison(">=")
    equals = _comparison("==")

    def __neg__(self) -> "Vector":
        return self.new(self.builder.fneg(self.value))

    def __invert__(self) -> "Vector":
        return self ^ 1

    def __abs__(self) -> "Vector":
        return self.intrinsic("fabs")


def declare(builder: Any, name: str, kind: Any, arity: int) -> Any:
    """An external function from `arity` values of one type to that type."""
    module = builder.module
    return module.globals.get(name) or ir.Function(
        module, ir.FunctionType(kind, [kind] * arity), name
    )


def bits(x: Vector) -> Vector:
    return x.cast("bitcast", WORD)


def from_bits(word: Vector) -> Vector:
    return word.cast("bitcast", DOUBLE)


def where(mask: Vector, yes: Operand, no: Operand) -> Vector:
    values = (mask.like(side, DOUBLE).value for side in (yes, no))
    return mask.new(mask.builder.select(mask.value, *values))


def clamp(x: Vector, low: float, high: float) -> Vector:
    """x held between two bounds; NaN stays NaN."""
    x = where(x > high, high, x)
    return where(x < low, low, x)


def sqrt(x: Vector) -> Vector:
    return x.intrinsic("sqrt")


def finite(x: Vector) -> Vector:
    return abs(x) < float("inf")


def shuffle(a: Vector, b: Vector, picks: Iterable[int]) -> Vector:
    """Pick lanes from two vectors. Those of a are numbered first, and then those of b."""
    picks = list(picks)
    order = ir.VectorType(ir.IntType(32), len(picks))(picks)
    return a.new(a.builder.shuffle_vector(a.value, b.value, order))


def joined(vectors: Sequence[Vector]) -> Vector:
    """One vector with the lanes of all these, whose number is a power of two."""
    if not (half := len(vectors) // 2):
        return vectors[0]
    return shuffle(joined(vectors[:half]), joined(vectors[half:]), range(LANES * len(vectors)))


def parts(x: Vector) -> list[Vector]:
    """The inverse of `joined`."""
    return [shuffle(x, x, range(first, first + LANES)) for first in range(0, x.lanes, LANES)]


def sum_of_lanes(x: Vector) -> Vector:
    """The sum over all lanes, in every lane."""
    for distance in (4, 2, 1):
        x = x + shuffle(x, x, (lane ^ distance for lane in range(LANES)))
    return x


def anywhere(mask: Vector) -> Any:
    """Whether any lane is true."""
    packed = mask.builder.bitcast(mask.value, ir.IntType(LANES))
    return mask.builder.icmp_unsigned("!=", packed, packed.type(0))
