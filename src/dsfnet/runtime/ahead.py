"""Compiling on a second core, before a first run needs the code.

Numba compiles one kernel at a time in a process, and only once it sees the arguments. So a second process
rehearses a tiny run in plain Python to learn their types, and compiles into the cache that both share.
If it fails, the run compiles everything itself, with the same result.
"""

import os
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

from dsfnet.runtime.kernels import Kernel

Call = tuple[Kernel, tuple[Any, ...]]  # with the types of its arguments


@contextmanager
def compiling_ahead(rehearsal: str, wanted: Any) -> Iterator[None]:
    """Run the module `rehearsal` beside the block, unless the kernel `wanted` was compiled before."""
    with ExitStack() as stack:
        if sys.executable and not getattr(sys, "frozen", False) and not wanted.was_compiled():
            # It finds the packages that this process finds, and `-P` adds none from the user's folder.
            environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, filter(None, sys.path)))}
            command = [sys.executable, "-P", "-m", rehearsal]
            silent: Any = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
            with suppress(OSError):
                process = subprocess.Popen(command, env=environment, **silent)
                stack.enter_context(process)
                stack.callback(process.kill)
        yield


def rehearsed(work: Callable[[], Any]) -> list[Call]:
    """The calls of kernels that `work` makes, in order. They run as plain Python, so use no other thread."""
    from dsfnet.runtime.numba_internals.compiler import types_of

    calls: dict[Call, None] = {}
    depth = 0

    def interpret(kernel: Kernel, *arguments: Any) -> Any:
        nonlocal depth
        if not depth:
            calls[kernel, types_of(arguments)] = None
        depth += 1
        try:
            return kernel.py_func(*arguments)
        finally:
            depth -= 1

    usual, Kernel.__call__ = Kernel.__call__, interpret  # type: ignore[method-assign,assignment]
    try:
        work()
    finally:
        Kernel.__call__ = usual  # type: ignore[method-assign]
    return list(calls)
