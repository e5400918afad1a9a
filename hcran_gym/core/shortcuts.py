"""Work that numba can skip for our kernels. It uses numba's private parts, so only where tested."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import numba
from llvmlite import binding
from numba.core.compiler import Compiler
from numba.core.types.functions import BaseFunction

from .lowering import ShortLowering

_TESTED = numba.version_info[:2] in [(0, 68)]
_PLAIN = ("_operator", "builtins", "math")
# These passes serve closures, expressions of whole arrays and reference counts; we have none.
_UNUSED = {"inline_closure_likes", "nopython_rewrites", "ir_legalization", "annotate_types"}
_INSTEAD = {"native_lowering": ShortLowering}


class _Kernel(Compiler):
    """Links each callee once, and optimises once: numba's first round serves reference counts."""

    unrolls = False  # Unrolled loops take longer to compile, and most of ours also to run.

    def define_pipelines(self) -> Any:
        codegen = self.state.targetctx.codegen()
        library = self.state.library = codegen.create_library(self.state.func_id.func_qualname)
        library._optimize_functions = lambda module: None
        self.arrange(library)
        pipelines = super().define_pipelines()
        for pipeline in pipelines:
            kept = (each for each in pipeline.passes if each[0].name() not in _UNUSED)
            pipeline.passes = [(_INSTEAD.get(step.name(), step), about) for step, about in kept]
            pipeline.finalize()
        return pipelines

    def arrange(self, library: Any) -> None:
        def optimise() -> None:
            for function in library._final_module.functions:
                if function.linkage.name == "linkonce_odr":
                    function.linkage = "internal"  # LLVM may then drop the arguments not read.
            tuning = binding.create_pipeline_tuning_options(speed_level=2)
            tuning.loop_unrolling = tuning.loop_interleaving = self.unrolls
            builder = binding.create_pass_builder(library._codegen._tm, tuning)
            builder.getModulePassManager().run(library._final_module, builder)

        def finalize() -> None:
            direct = library._linking_libraries
            library._linking_libraries = [each for each in direct if not hasattr(each, "callees")]
            # LLVM links only what is already called, so a caller comes before its callees.
            for callee in _callees_first(each for each in direct if hasattr(each, "callees"))[::-1]:
                library._final_module.link_in(callee._shared_module, preserve=True)
            type(library).finalize(library)

        library.enable_object_caching()
        library._optimize_final_module, library.finalize = optimise, finalize


class _Unrolled(_Kernel):
    unrolls = True


class _Callee(_Kernel):
    """Leaves a callee as LLVM code. Its kernel links it, optimises it and makes machine code."""

    def arrange(self, library: Any) -> None:
        def link(other: Any) -> None:
            if hasattr(other, "callees"):
                library.callees[other] = None
            else:
                type(library).add_linking_library(library, other)

        def set_aside() -> None:
            library._shared_module = library._final_module.clone()
            for function in library._shared_module.functions:
                if not function.is_declaration and function.linkage.name == "external":
                    function.linkage = "linkonce_odr"
                    if b"alwaysinline" not in b" ".join(function.attributes):
                        function.add_function_attribute("noinline")  # or it is optimised twice
            for function in library._final_module.functions:
                if not function.is_declaration:
                    function.linkage = "available_externally"

        library.callees, library.add_linking_library = {}, link
        library._optimize_final_module = set_aside
        library._get_module_for_linking = _refuse


def _refuse() -> None:
    raise TypeError("only a kernel may call a function that is compiled as inner or inline")


def _callees_first(libraries: Iterable[Any]) -> list[Any]:
    """These libraries and all that they call, each once and after those that it calls."""
    chains = ((*_callees_first(each.callees), each) for each in dict.fromkeys(libraries))
    return [*dict.fromkeys(library for chain in chains for library in chain)]


KERNEL, UNROLLED, CALLEE = (
    {"pipeline_class": each} if _TESTED else {} for each in (_Kernel, _Unrolled, _Callee)
)


@contextmanager
def remembered_typing() -> Iterator[None]:
    """numba tries all its templates anew for every index and operator. Enter under its lock."""
    functions: Any = BaseFunction
    resolve, known = functions.get_call_type, dict[Any, Any]()

    def remembered(function: Any, context: Any, args: Any, kws: Any) -> Any:
        if kws or getattr(function.typing_key, "__module__", "") not in _PLAIN:
            return resolve(function, context, args, kws)
        key = function, *args
        if key not in known:
            known[key] = resolve(function, context, args, kws)
        return known[key]

    functions.get_call_type = remembered if _TESTED else resolve
    try:
        yield
    finally:
        functions.get_call_type = resolve
