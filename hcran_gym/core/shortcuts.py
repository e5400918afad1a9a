"""Work that numba can skip for our kernels. It uses numba's private parts, so only where tested."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numba
from numba.core.compiler import Compiler
from numba.core.types.functions import BaseFunction

_TESTED = numba.version_info[:2] in [(0, 68)]
_PLAIN = ("_operator", "builtins", "math")


class _Kernel(Compiler):
    """Optimises once. numba's earlier passes prepare for reference counts, and we have none."""

    def define_pipelines(self) -> Any:
        codegen = self.state.targetctx.codegen()
        library = self.state.library = codegen.create_library(self.state.func_id.func_qualname)
        library.enable_object_caching()
        library._optimize_functions = lambda module: None
        library._optimize_final_module = lambda: self.finish(library)
        return super().define_pipelines()

    @staticmethod
    def finish(library: Any) -> None:
        passes, builder = library._codegen._module_pass_manager()
        passes.run(library._final_module, builder)


class _Callee(_Kernel):
    """Leaves a callee as LLVM code. Its kernel optimises it and makes machine code of it, once."""

    @staticmethod
    def finish(library: Any) -> None:
        library._shared_module = library._final_module.clone()
        for function in library._shared_module.functions:
            if not function.is_declaration and function.linkage.name == "external":
                function.linkage = "linkonce_odr"
        for function in library._final_module.functions:
            if not function.is_declaration:
                function.linkage = "available_externally"


KERNEL, CALLEE = ({"pipeline_class": each} if _TESTED else {} for each in (_Kernel, _Callee))


@contextmanager
def remembered_typing() -> Iterator[None]:
    """numba tries all its templates anew for every index and operator. Enter under its lock."""
    resolve, known = BaseFunction.get_call_type, dict[Any, Any]()

    def remembered(function: Any, context: Any, args: Any, kws: Any) -> Any:
        if kws or getattr(function.typing_key, "__module__", "") not in _PLAIN:
            return resolve(function, context, args, kws)
        key = function, *args
        if key not in known:
            known[key] = resolve(function, context, args, kws)
        return known[key]

    BaseFunction.get_call_type = remembered if _TESTED else resolve
    try:
        yield
    finally:
        BaseFunction.get_call_type = resolve
