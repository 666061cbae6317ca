"""How inner loops are compiled."""

import functools
from collections.abc import Callable
from typing import Any, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile with Numba on first use, cached on disk and releasing the GIL.

    A kernel may call kernels of any file. They become part of it, and the cache notices a change in them.
    """
    return cast(Function, Kernel(function))


def brief_kernel(function: Function) -> Function:
    """A kernel that keeps the GIL, since it takes less time than handing that over would."""
    return cast(Function, Kernel(function, brief=True))


def bare_kernel(function: Function) -> Function:
    """A kernel that allocates nothing. Within others it counts no references, so its views are free."""
    return cast(Function, Kernel(function, bare=True))


def uncompiled(function: Function) -> Function:
    """A kernel as plain Python, which can take Python functions as arguments."""
    return cast(Function, cast(Kernel, function).py_func)


class Kernel:
    """Stands in for Numba's dispatcher, so that a process which runs no kernel never imports Numba."""

    def __init__(self, function: Callable[..., Any], brief: bool = False, bare: bool = False) -> None:
        functools.update_wrapper(self, function)
        self.py_func = function
        self._brief, self._bare = brief, bare

    @functools.cached_property
    def _entry(self) -> Any:
        from dsfnet.runtime.numba_internals.cache import cached_dispatcher

        # Threads that arrive together must all get the same one.
        return vars(self).setdefault("_entry", cached_dispatcher(self.py_func, self._brief))

    @functools.cached_property
    def _inner(self) -> Any:
        from dsfnet.runtime.numba_internals.compiler import inner_dispatcher

        return inner_dispatcher(self.py_func, self._bare)

    @property
    def _numba_type_(self) -> Any:
        """What Numba asks for when one kernel calls another."""
        return self._inner._numba_type_

    def was_compiled(self) -> bool:
        """Whether this process or the disk cache has it, for any arguments."""
        entry = self._entry
        return entry is self.py_func or bool(entry.overloads) or entry._cache.has_any()

    def compile(self, types: tuple[Any, ...]) -> None:
        self._entry.compile(types)

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        return self._entry(*arguments, **keywords)
