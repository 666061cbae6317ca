"""The settings with which Numba compiles kernels."""

import re
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

import numba
from llvmlite import binding as llvm
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

# Sums may be reordered so that loops vectorise. Infinity and NaN keep their meaning.
_FAST_MATH = ("reassoc", "contract", "nsz", "arcp")
# For AVX-512, LLVM 22 widens these to 16 lanes and can leave the extra lanes of the mask set.
_MISCOMPILED = re.compile(r"llvm\.masked\.(store|load)\.v[248]i8")


def entry_dispatcher(function: Callable[..., Any], keeps_gil: bool) -> Any:
    """For calls from Python."""
    return _dispatcher(function, _Entry, nogil=not keeps_gil)


def inner_dispatcher(function: Callable[..., Any], bare: bool) -> Any:
    """For calls from other kernels."""
    return _dispatcher(function, _Inner, no_cpython_wrapper=True, _nrt=not bare)


def types_of(arguments: tuple[Any, ...]) -> tuple[Any, ...]:
    return tuple(map(numba.typeof, arguments))


def _dispatcher(function: Callable[..., Any], kind: type[JITCodeLibrary], **options: Any) -> Any:
    class Pipeline(Compiler):
        def __init__(self, typing: Any, target: Any, _: Any, *rest: Any) -> None:
            library = kind(target.codegen(), function.__name__)
            library.enable_object_caching()
            super().__init__(typing, target, library, *rest)

    # Nothing takes a kernel as a C function pointer, so that wrapper would only lengthen compilation.
    options |= {"fastmath": set(_FAST_MATH), "error_model": "numpy", "no_cfunc_wrapper": True}
    return numba.njit(pipeline_class=Pipeline, **options)(function)


class _Entry(JITCodeLibrary):
    """Code that Python calls, and no other kernel."""

    _final_module: Any

    def _get_module_for_linking(self) -> Any:
        """Only the names. Numba would cache all the code a second time, and parse it at every start."""
        names = (f.name for f in self.get_defined_functions() if f.linkage == llvm.Linkage.external)
        return llvm.parse_assembly("".join(f'define void @"{name}"() {{ ret void }}\n' for name in names))

    def _optimize_final_module(self) -> None:
        """Without vectorised loops, where those would be wrong."""
        plain = self._final_module.clone()
        super()._optimize_final_module()
        if any(_MISCOMPILED.match(function.name) for function in self._final_module.functions):
            passes, builder = self._codegen._module_pass_manager(loop_vectorize=False, slp_vectorize=False)
            passes.run(plain, builder)
            self._final_module = plain


class _Inner(JITCodeLibrary):
    """Code that is optimised, and made machine code, only as part of the kernel that Python calls.

    Numba would do both at every level of calls, each time for all the levels below.
    """

    codegen = SimpleNamespace(set_env=lambda name, environment: None)

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True
