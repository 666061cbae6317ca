"""The settings with which Numba compiles kernels."""

from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

import numba
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

# Sums may be reordered so that loops vectorise. Infinity and NaN keep their meaning.
FAST_MATH = ("reassoc", "contract", "nsz", "arcp")


def dispatcher_of(function: Callable[..., Any], **options: Any) -> Any:
    # Nothing takes a kernel as a C function pointer, so that wrapper would only lengthen compilation.
    options |= {"nogil": True, "fastmath": set(FAST_MATH), "error_model": "numpy", "no_cfunc_wrapper": True}
    return numba.njit(**options)(function)


def inner_dispatcher(function: Callable[..., Any], bare: bool) -> Any:
    return dispatcher_of(function, no_cpython_wrapper=True, _nrt=not bare, pipeline_class=_InnerCompiler)


class _ForLinking(JITCodeLibrary):
    """Code that is optimised, and made machine code, only as part of the kernel that Python calls.

    Numba would do both at every level of calls, each time for all the levels below.
    """

    codegen = SimpleNamespace(set_env=lambda name, environment: None)

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _InnerCompiler(Compiler):
    def __init__(self, typing: Any, target: Any, library: Any, *rest: Any) -> None:
        super().__init__(typing, target, _ForLinking(target.codegen(), "inner kernel"), *rest)
