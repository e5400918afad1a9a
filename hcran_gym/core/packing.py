"""Handing a kernel a long-lived record of arrays as one pointer.

numba passes a named tuple as all the numbers that describe its arrays, hundreds for a solver's
memory. That costs time in every call, and doubles the time to compile.
"""

import struct
from collections.abc import Iterator
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba import extending, types
from numba.core.typing.templates import AttributeTemplate

from .lowering import WORD, array_at

R = TypeVar("R", bound=tuple[Any, ...])


def packed(record: R) -> R:
    """`record` as kernels take it. Its arrays must be C-contiguous; it shares their memory."""
    return record if numba.config.DISABLE_JIT else cast(R, _Packed(record))


class _Packed:
    def __init__(self, record: Any) -> None:
        vars(self).update(record._asdict())
        self._record, self._numba_type_ = record, _RecordType(numba.typeof(record))
        self._words = np.fromiter(_describe(record), np.int64)
        self._address = self._words.ctypes.data

    def __reduce__(self) -> tuple[Any, ...]:
        return _Packed, (self._record,)  # A copy's arrays lie elsewhere.


def _describe(value: Any) -> Iterator[int]:
    """An array as its address and shape, and a number as its bits."""
    if isinstance(value, tuple):
        for field in value:
            yield from _describe(field)
    elif isinstance(value, np.ndarray):
        if not value.flags.c_contiguous:
            raise ValueError("a packed record holds C-contiguous arrays only")
        yield from (value.ctypes.data, *value.shape)
    else:
        yield struct.unpack("q", struct.pack("d" if isinstance(value, float) else "q", value))[0]


def _words(kind: Any) -> int:
    if isinstance(kind, types.BaseTuple):
        return sum(map(_words, kind))
    return 1 + getattr(kind, "ndim", 0)


class _RecordType(types.Type):
    def __init__(self, layout: Any) -> None:
        self.layout = layout
        super().__init__(f"Packed{layout.instance_class.__name__}")

    @property
    def key(self) -> Any:
        return self.layout

    def field(self, name: str) -> tuple[Any, int]:
        """Its type, and its first word."""
        index = self.layout.fields.index(name)
        kind, offset = self.layout[index], sum(map(_words, self.layout.types[:index]))
        return _RecordType(kind) if isinstance(kind, types.BaseTuple) else kind, offset


@extending.register_model(_RecordType)
class _Pointer(extending.models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _RecordType) -> None:
        super().__init__(manager, kind, WORD.as_pointer())


@extending.unbox(_RecordType)
def _unbox(kind: _RecordType, value: Any, c: Any) -> Any:
    address = c.pyapi.object_getattr_string(value, "_address")
    pointer = c.builder.bitcast(c.pyapi.long_as_voidptr(address), WORD.as_pointer())
    c.pyapi.decref(address)
    return extending.NativeValue(pointer)


@extending.infer_getattr
class _Fields(AttributeTemplate):
    key = _RecordType

    def generic_resolve(self, kind: _RecordType, name: str) -> Any:
        return kind.field(name)[0] if name in kind.layout.fields else None


@extending.lower_getattr_generic(_RecordType)
def _read(context: Any, builder: Any, record: _RecordType, pointer: Any, name: str) -> Any:
    kind, offset = record.field(name)

    def word(index: int, form: Any = WORD) -> Any:
        place = builder.gep(pointer, [WORD(offset + index)], inbounds=True)
        loaded = builder.load(builder.bitcast(place, form.as_pointer()))
        # No kernel writes these words, so a loop need not read them again.
        loaded.set_metadata("invariant.load", builder.module.add_metadata([]))
        return loaded

    if isinstance(kind, _RecordType):
        return builder.gep(pointer, [WORD(offset)], inbounds=True)
    if not isinstance(kind, types.Array):
        return word(0, context.get_value_type(kind))
    data = word(0, context.get_data_type(kind.dtype).as_pointer())
    return array_at(context, builder, kind, data, [word(1 + axis) for axis in range(kind.ndim)])
