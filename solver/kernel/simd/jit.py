"""Teaches Numba the vectors and buffers."""

import operator
from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar

import numba
from llvmlite import ir
from numba import extending, types
from numba.core import imputils
from numba.core.ccallback import CFunc
from numba.core.typing import templates

from . import vector
from .cache import Cache
from .memory import Buffer, Indices, Native, Pointer, Rows, Struct, Table
from .vector import DOUBLE, MASK, REAL, WORD, Vector

F = TypeVar("F", bound=Callable[..., Any])
S = TypeVar("S", bound=type[Struct])

# Without reference counts a call costs a jump; without fastmath NaN stays detectable.
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


def compiled(function: F) -> F:
    """Compile a function that only other compiled code calls."""
    result: F = numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function)
    return result


def inlined(function: F) -> F:
    """As `compiled`, for a function too short to be worth a call."""
    result: F = numba.njit(no_cpython_wrapper=True, forceinline=True, **_OPTIONS)(function)
    return result


def entry(function: F) -> F:
    """Compile a function that Python calls, once per machine."""
    dispatcher: Any = numba.njit(**_OPTIONS)(function)
    dispatcher._cache = Cache(function)
    result: F = dispatcher
    return result


@cache
def pointer_to(function: Callable[..., None]) -> Native:
    """Compile a function of buffers, once per machine, for `call`."""
    kinds = [_KINDS[kind] for name, kind in function.__annotations__.items() if name != "return"]
    code = CFunc(function, (kinds, types.void), {}, {"error_model": "numpy", "_nrt": False})
    code._cache = Cache(function)
    code.compile()
    return Native(code.address, code)


class VectorType(types.Type):  # type: ignore[misc]
    pass


class BufferType(types.Type):  # type: ignore[misc]
    pass


class StructType(BufferType):
    pass


real, mask = VectorType("real"), VectorType("mask")
rows, table, indices, native = map(BufferType, ("Rows", "Table", "Indices", "Native"))
_ELEMENTS = {rows: (real, REAL), table: (types.float64, DOUBLE), indices: (types.int64, WORD)}
_KINDS: dict[type, Any] = {int: types.int64, float: types.float64}
_KINDS |= {Rows: rows, Table: table, Indices: indices, Native: native, Buffer: BufferType("any")}
_FIELDS: dict[Any, dict[str, Any]] = {}
Rows._numba_type_, Indices._numba_type_, Native._numba_type_ = rows, indices, native


def struct(cls: S) -> S:
    """Make a Struct's fields readable in compiled code."""
    kind = _KINDS[cls] = cls._numba_type_ = StructType(cls.__name__)
    _FIELDS[kind] = {name: _KINDS[field] for name, field in cls.__annotations__.items()}
    return cls


def _define(
    function: Any, typer: Callable[..., Any], emit: Callable[..., Any], *match: Any
) -> None:
    """Give `function` a result type and code, for the argument types in `match`."""

    def generic(self: Any, arguments: Any, keywords: Any) -> Any:
        arguments = [types.unliteral(argument) for argument in arguments]
        result = typer(*arguments)
        return None if result is None else result(*arguments)

    members = {"key": function, "generic": generic}
    template = type("Template", (templates.AbstractTemplate,), members)
    templates.infer_global(function, types.Function(template))
    for pattern in match:
        extending.lower_builtin(function, *pattern)(emit)


def _unrolling(function: Callable[..., Any]) -> Callable[..., Any]:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        def wrap(kind: Any, value: Any) -> Any:
            if isinstance(kind, VectorType):
                return Vector(builder, value)
            if kind in _ELEMENTS:
                return Pointer(builder, value, _ELEMENTS[kind][1])
            return Vector.splat(builder, value) if isinstance(kind, types.Float) else value

        result = function(*map(wrap, signature.args, values))
        return context.get_dummy_value() if result is None else getattr(result, "value", result)

    return emit


def unrolled(returns: Any = types.none) -> Callable[[F], F]:
    """Let compiled code call a Python function on vectors; its body is unrolled in place.

    Floats arrive spread over the lanes, buffers as Pointers and integers as LLVM values.
    """

    def register(function: F) -> F:
        _define(function, lambda *_: returns, _unrolling(function), [types.VarArg(types.Any)])
        return function

    return register


@unrolled(real)
def spread(number: Any) -> Vector:
    """A vector with this float in every lane."""
    result: Vector = number
    return result


@unrolled()
def call(function: Any, *arguments: Any) -> None:
    """Call a Native function, or its address. At least one argument is Rows."""
    builder = next(argument.builder for argument in arguments if isinstance(argument, Pointer))
    values = [
        argument.value if isinstance(argument, Pointer) else argument for argument in arguments
    ]
    kind = ir.FunctionType(ir.VoidType(), [value.type for value in values]).as_pointer()
    cast = builder.inttoptr if function.type == WORD else builder.bitcast
    builder.call(cast(function, kind), values)


@extending.register_model(VectorType)
class _VectorModel(extending.models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, REAL if kind == real else MASK)


@extending.register_model(BufferType)
@extending.register_model(StructType)
class _BufferModel(extending.models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, WORD.as_pointer())


@templates.infer_getattr
class _StructFields(templates.AttributeTemplate):  # type: ignore[misc]
    key = StructType

    def generic_resolve(self, kind: Any, name: str) -> Any:
        return _FIELDS[kind].get(name)


def _load_field(context: Any, builder: Any, kind: Any, value: Any, name: str) -> Any:
    slot = builder.gep(value, [WORD(list(_FIELDS[kind]).index(name))])
    stored = context.get_value_type(_FIELDS[kind][name])
    field = builder.load(builder.bitcast(slot, stored.as_pointer()))
    field.set_metadata("invariant.load", builder.module.add_metadata([]))
    return field


def _unbox(kind: Any, buffer: Any, c: Any) -> Any:
    boxed = c.pyapi.object_getattr_string(buffer, "address")
    address = c.builder.bitcast(c.pyapi.long_as_voidptr(boxed), WORD.as_pointer())
    c.pyapi.decref(boxed)
    return extending.NativeValue(address, is_error=c.pyapi.c_api_error())


def _define_buffers() -> None:
    def place(builder: Any, signature: Any, values: Any) -> Any:
        return (Pointer(builder, values[0], _ELEMENTS[signature.args[0]][1]) + values[1]).value

    def load(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(place(builder, signature, values))

    def store(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[2], place(builder, signature, values))
        return context.get_dummy_value()

    def shift(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.bitcast(place(builder, signature, values), WORD.as_pointer())

    def element(buffer: Any, *_: Any) -> Any:
        return _ELEMENTS[buffer][0] if buffer in _ELEMENTS else None

    indexed = (BufferType, types.Integer)
    _define(operator.getitem, element, load, indexed)
    _define(operator.setitem, lambda *a: element(*a) and types.none, store, (*indexed, types.Any))
    _define(operator.add, lambda *a: element(*a) and a[0], shift, indexed)
    imputils.lower_getattr_generic(StructType)(_load_field)
    extending.unbox(BufferType)(_unbox)


def _define_vectors() -> None:
    pairs = [(VectorType, VectorType), (VectorType, types.Float), (types.Float, VectorType)]
    for result, names, patterns in (
        (real, "add sub mul truediv iadd isub imul", pairs),
        (mask, "lt le gt ge and_ or_ iand ior", pairs),
        (real, "neg", [(VectorType,)]),
        (mask, "invert", [(VectorType,)]),
    ):

        def typer(*kinds: Any, result: Any = result) -> Any:
            return result if any(isinstance(kind, VectorType) for kind in kinds) else None

        for name in names.split():
            operation = getattr(operator, name)
            _define(operation, typer, _unrolling(operation), *patterns)
    unrolled(real)(vector.where)
    unrolled(real)(vector.sqrt)
    unrolled(real)(vector.sum_of_lanes)
    unrolled(mask)(vector.finite)
    unrolled(types.boolean)(vector.anywhere)


_define_buffers()
_define_vectors()
