"""Calling SciPy's BLAS and LAPACK from kernels, without allocating and without losing the cache."""

from typing import Any

from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import get_cython_function_address, intrinsic

_ROUTINES = {"zgemm": "blas", "zpotrf": "lapack", "zpotrs": "lapack"}


def _name_routines() -> None:
    """Cached code finds a routine by its name, wherever the library was loaded this time."""
    for name, library in _ROUTINES.items():
        address = get_cython_function_address(f"scipy.linalg.cython_{library}", name)
        binding.add_symbol(f"hcran_{name}", address)


_name_routines()


@intrinsic(prefer_literal=True)
def fortran(typing_context: Any, name: Any, arguments: Any) -> Any:
    """Call a routine with a tuple of arrays, numbers and character codes, all by reference."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        pointers = []
        for kind, value in zip(arguments, cgutils.unpack_tuple(builder, values[1]), strict=True):
            if isinstance(kind, types.Array):
                pointer = cgutils.create_struct_proxy(kind)(context, builder, value).data
            elif isinstance(kind, types.Integer):
                pointer = cgutils.alloca_once_value(builder, builder.trunc(value, ir.IntType(32)))
            else:
                pointer = cgutils.alloca_once_value(builder, value)
            pointers.append(builder.bitcast(pointer, cgutils.voidptr_t))
        form = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t] * len(pointers))
        symbol = f"hcran_{name.literal_value}"
        builder.call(cgutils.get_or_insert_function(builder.module, form, symbol), pointers)

    return types.void(name, arguments), generate
