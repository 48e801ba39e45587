"""The memory that compiled code works on. Each object is passed to it as one address."""

from copy import copy
from typing import TYPE_CHECKING, Any, ClassVar, Self, dataclass_transform

import numpy as np
from numpy.typing import ArrayLike

from ...basics.arrays import Floats
from .vector import DOUBLE, LANES, WORD, Vector, joined, parts

_ALIGNMENT = 8 * LANES


class Buffer:
    address: int
    _numba_type_: ClassVar[Any]


class Rows(Buffer):
    """Aligned vectors. In compiled code `rows[i]` is a vector and `rows + i` starts at row i."""

    def __init__(self, count: int) -> None:
        spare = np.zeros((count + 1) * LANES)
        address = spare.ctypes.data
        start = -address % _ALIGNMENT // 8
        self.array = spare[start : start + count * LANES].reshape(count, LANES)
        self.address = address + 8 * start

    @classmethod
    def of(cls, values: Floats) -> "Rows":
        """A copy of (..., lane) numbers."""
        rows = cls(values.size // LANES)
        rows.array.reshape(values.shape)[:] = values
        return rows

    def __add__(self, rows: int) -> "Rows":
        rest = copy(self)
        rest.array, rest.address = self.array[rows:], self.address + int(rows) * _ALIGNMENT
        return rest

    if TYPE_CHECKING:

        def __getitem__(self, row: int) -> Vector: ...
        def __setitem__(self, row: int, value: Vector) -> None: ...


class Table(Buffer):
    """Numbers that all lanes share, flattened."""

    def __init__(self, values: ArrayLike = ()) -> None:
        self.array = np.ascontiguousarray(values, dtype=np.float64).ravel()
        self.address = self.array.ctypes.data

    if TYPE_CHECKING:

        def __getitem__(self, index: int) -> float: ...
        def __add__(self, count: int) -> "Table": ...


class Indices(Buffer):
    """Whole numbers that all lanes share."""

    def __init__(self, values: ArrayLike = (), owner: object = None) -> None:
        self.array = np.array(values, dtype=np.int64).ravel()
        self.address, self._owner = self.array.ctypes.data, owner

    if TYPE_CHECKING:

        def __getitem__(self, index: int) -> int: ...
        def __setitem__(self, index: int, value: int) -> None: ...
        def __add__(self, count: int) -> "Indices": ...


class Native(Buffer):
    """A pointer to machine code, or to nothing.

    Going through one lets the kernel compile once for all the formulas that users will ever write.
    """

    def __init__(self, address: int = 0, owner: object = None) -> None:
        self.address, self._owner = address, owner


UNUSED: Any = Native()
"""A null pointer, for a field of any type that compiled code will not read."""


@dataclass_transform(kw_only_default=True, frozen_default=True)
class Struct(Buffer):
    """A read-only record of ints, floats and buffers, declared like a dataclass.

    Numba copies every field of a named tuple at each call, which at small N costs as much as a
    transform does.
    """

    def __init__(self, **fields: Any) -> None:
        kinds = type(self).__annotations__
        self.__dict__.update(fields)
        self._words = np.zeros(len(kinds), dtype=np.int64)
        for slot, (name, kind) in enumerate(kinds.items()):
            if kind is float:
                self._words.view(np.float64)[slot] = fields[name]
            else:
                self._words[slot] = getattr(fields[name], "address", fields[name])
        self.address = self._words.ctypes.data

    def replace(self, **changes: Any) -> Self:
        fields = {name: getattr(self, name) for name in type(self).__annotations__}
        return type(self)(**fields | changes)


class Pointer:
    """Rows or a Table, as unrolled code sees them: a table's numbers load into all lanes."""

    def __init__(self, builder: Any, value: Any, element: Any) -> None:
        self.builder, self.element = builder, element
        self.value = builder.bitcast(value, element.as_pointer())

    def __add__(self, index: Any) -> "Pointer":
        offset = WORD(index) if isinstance(index, int) else index
        return Pointer(self.builder, self.builder.gep(self.value, [offset]), self.element)

    def __getitem__(self, index: Any) -> Vector:
        loaded = self.builder.load((self + index).value)
        return (Vector.splat if self.element == DOUBLE else Vector)(self.builder, loaded)

    def __setitem__(self, index: Any, vector: Vector) -> None:
        self.builder.store(vector.value, (self + index).value)

    def read(self, rows: int) -> Vector:
        """The first so many rows, joined."""
        return joined([self[row] for row in range(rows)])

    def write(self, vector: Vector) -> None:
        """Put a joined vector into the first rows."""
        for row, part in enumerate(parts(vector)):
            self[row] = part
