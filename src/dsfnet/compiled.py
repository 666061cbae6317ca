"""How inner loops are compiled."""

import functools
from collections.abc import Callable
from typing import Any, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile with Numba on first use, cached on disk and releasing the GIL.

    A kernel may call kernels of any file. The cache notices a change in those files too.
    """
    return cast(Function, _Kernel(function, inner=False))


def inner_kernel(function: Function) -> Function:
    """A kernel that only other kernels call. It compiles faster, and is cached as part of them."""
    return cast(Function, _Kernel(function, inner=True))


def bare_kernel(function: Function) -> Function:
    """An inner kernel that allocates nothing. It counts no references, so views in its loops are free."""
    return cast(Function, _Kernel(function, inner=True, bare=True))


class _Kernel:
    """Stands in for Numba's dispatcher, so that a process which runs no kernel never imports Numba."""

    def __init__(self, function: Callable[..., Any], inner: bool, bare: bool = False) -> None:
        functools.update_wrapper(self, function)
        self.py_func = function
        self._inner, self._bare = inner, bare

    @functools.cached_property
    def dispatcher(self) -> Any:
        from dsfnet.kernel_cache import cached_dispatcher
        from dsfnet.kernel_compiler import inner_dispatcher

        made = inner_dispatcher(self.py_func, self._bare) if self._inner else cached_dispatcher(self.py_func)
        # Threads that arrive together must all get the same one.
        return vars(self).setdefault("dispatcher", made)

    @property
    def _numba_type_(self) -> Any:
        """What Numba asks for when one kernel calls another."""
        return self.dispatcher._numba_type_

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        if self._inner:  # it has no entry point for Python, which runs the source instead
            return self.py_func(*arguments, **keywords)
        return self.dispatcher(*arguments, **keywords)
