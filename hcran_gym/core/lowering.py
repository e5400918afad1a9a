"""Shorter LLVM code for indexing and for loops, which are most of a kernel.

numba copies an array or a range to the stack for each use. Writing that code, and optimising it
away again, is much of the time to compile. `shortcuts` says when this is used instead.
"""

import functools
import itertools
from collections.abc import Sequence
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.compiler_machinery import register_pass
from numba.core.lowering import Lower
from numba.core.typed_passes import NativeLowering
from numba.np.numpy_support import as_dtype

WORD = ir.IntType(64)


def array_at(context: Any, builder: Any, kind: Any, data: Any, shape: Sequence[Any]) -> Any:
    """The C-contiguous array of this shape at `data`, which it does not own."""
    size, model = WORD(as_dtype(kind.dtype).itemsize), context.data_model_manager[kind]
    strides = [*itertools.accumulate(shape[:0:-1], builder.mul, initial=size)][::-1]
    count = functools.reduce(builder.mul, shape)
    array = _struct(model, builder, nitems=count, itemsize=size, data=data)
    for field, values in ("shape", shape), ("strides", strides):
        for axis, value in enumerate(values):
            array = builder.insert_value(array, value, [model.get_field_position(field), axis])
    return array


def _struct(model: Any, builder: Any, **fields: Any) -> Any:
    whole = model.get_value_type()(None)
    for name, value in fields.items():
        whole = model.set(builder, whole, value, name)
    return whole


class _Lower(Lower):
    def lower_getitem(self, resty: Any, expr: Any, value: Any, index: Any, signature: Any) -> Any:
        if not self._is_plain(value, index):
            return super().lower_getitem(resty, expr, value, index, signature)
        context, builder, kind = self.context, self.builder, signature.return_type
        place, rest = self._place(value, index)
        if rest:
            return context.cast(builder, array_at(context, builder, kind, place, rest), kind, resty)
        return context.cast(builder, context.unpack_value(builder, kind, place), kind, resty)

    def lower_setitem(self, target: Any, index: Any, value: Any, signature: Any) -> Any:
        kind, given = self.typeof(target.name), self.typeof(value.name)
        if not (self._is_plain(target, index) and len(self._axes(index)) == kind.ndim):
            return super().lower_setitem(target, index, value, signature)
        item = self.context.cast(self.builder, self.loadvar(value.name), given, kind.dtype)
        self.context.pack_value(self.builder, kind.dtype, item, self._place(target, index)[0])

    def lower_expr(self, resty: Any, expr: Any) -> Any:
        if expr.op not in ("getiter", "iternext", "pair_first", "pair_second"):
            return super().lower_expr(resty, expr)
        builder, models = self.builder, self.context.data_model_manager
        kind, value = self.typeof(expr.value.name), self.loadvar(expr.value.name)
        field = functools.partial(models[kind].get, builder, value)
        if isinstance(kind, types.Pair):
            return field(expr.op.removeprefix("pair_"))
        if isinstance(kind, types.RangeType):
            counter = cgutils.alloca_once(builder, field("start").type)
            builder.store(field("start"), counter)
            fields = {"iter": counter, "stop": field("stop"), "step": field("step")}
            return _struct(models[resty], builder, **fields)
        if isinstance(kind, types.RangeIteratorType) and expr.op == "iternext":
            counter, step = field("iter"), field("step")
            now = builder.load(counter)
            builder.store(builder.add(now, step, flags=["nsw"]), counter)
            ahead = builder.mul(builder.sub(field("stop"), now, flags=["nsw"]), step, flags=["nsw"])
            more = builder.icmp_signed(">", ahead, now.type(0))
            return _struct(models[resty], builder, first=now, second=more)
        return super().lower_expr(resty, expr)

    def _axes(self, index: Any) -> list[Any]:
        kind = self.typeof(index.name)
        return [*kind] if isinstance(kind, types.BaseTuple) else [kind]

    def _is_plain(self, array: Any, index: Any) -> bool:
        """Whether these are whole numbers that index a C-contiguous array."""
        kind = self.typeof(array.name)
        dense = isinstance(kind, types.Array) and kind.layout == "C" and kind.aligned
        whole = all(isinstance(axis, types.Integer) for axis in self._axes(index))
        return dense and whole and not self.context.enable_boundscheck

    def _place(self, array: Any, index: Any) -> tuple[Any, list[Any]]:
        """The address of an item or a row, and the lengths of the axes that are left."""
        builder, kind, axes = self.builder, self.typeof(array.name), self._axes(index)
        value, given = self.loadvar(array.name), self.loadvar(index.name)
        model = self.context.data_model_manager[kind]
        shape = cgutils.unpack_tuple(builder, model.get(builder, value, "shape"))
        single = isinstance(given.type, ir.IntType)
        indices = [given] if single else cgutils.unpack_tuple(builder, given)
        offset = None
        for axis, i, length in zip(axes, indices, shape, strict=False):
            i = self.context.cast(builder, i, axis, types.intp if axis.signed else types.uintp)
            if axis.signed:
                i = builder.select(builder.icmp_signed("<", i, WORD(0)), builder.add(i, length), i)
            offset = i if offset is None else builder.add(builder.mul(offset, length), i)
        rest = shape[len(axes) :]
        offset = functools.reduce(builder.mul, rest, offset)
        return builder.gep(model.get(builder, value, "data"), [offset]), rest


@register_pass(mutates_CFG=True, analysis_only=False)
class ShortLowering(NativeLowering):
    _name = "hcran_lowering"
    lowering_class = _Lower
