"""A disk cache of compiled kernels that many machines can share.

Numba's own cache keeps an index per function, which processes that compile together can leave pointing at
another processor's code, and it misses changes in a called kernel. Here there is no index: a file's name
says what source, signature and processor it is for, and the file is checked before it is used.
"""

import functools
import gc
import hashlib
import os
import pickle
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

import numba
import numpy as np
from numba.core import serialize, sigutils
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.compiler_lock import global_compiler_lock
from numba.core.runtime import rtsys

from dsfnet.runtime import start_up
from dsfnet.runtime.numba_internals import compiler
from dsfnet.support.files import replacing

_PATIENCE = 300  # seconds to wait for another process's compilation before doing it here too


def cached_dispatcher(function: Callable[..., Any], keeps_gil: bool) -> Any:
    """Numba's dispatcher for `function`, with this cache in place of its own."""
    dispatcher = compiler.entry_dispatcher(function, keeps_gil)
    if dispatcher is function:  # NUMBA_DISABLE_JIT
        return function
    cache = dispatcher._cache = _Cache(function)
    load_or_compile = dispatcher.compile

    def compile_once(signature: Any) -> Any:
        codegen = dispatcher.targetctx.codegen()
        with start_up.counted(), global_compiler_lock, cache.turn(signature, codegen), _without_collection():
            return load_or_compile(signature)

    dispatcher.compile = compile_once
    return dispatcher


@contextmanager
def _without_collection() -> Iterator[None]:
    """The compiler makes so many objects that collecting garbage among them takes a tenth of its time."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


class _Cache(NullCache):
    def __init__(self, function: Callable[..., Any]) -> None:
        self._name = f"{function.__module__}.{function.__name__}"
        self._source = _digest(*sorted(_ingredients(function, set())))
        self._beside_source = Path(function.__code__.co_filename).parent / "__pycache__"

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        content = self._stored(self._file_name(sig, target_context.codegen()))
        if content is None:
            _say("Compiling for this processor. That takes a while, on first use only.")
            return None
        # Loading needs Numba's runtime, but not the registries of its compiler, which are slow to import.
        rtsys.initialize(target_context)
        return CompileResult._rebuild(target_context, *pickle.loads(content))

    def save_overload(self, sig: Any, cres: Any) -> None:
        if cres.library.has_dynamic_globals:  # addresses that hold in this process alone
            _say(f"{self._name} uses a large global array or a function's address, so it cannot be cached.")
            return
        content = serialize.dumps(cres._reduce())
        for folder in self._folders():
            with suppress(OSError):
                with replacing(folder / self._file_name(sig, cres.codegen)) as temporary:
                    temporary.write_bytes(hashlib.sha256(content).digest() + content)
                if folder == self._beside_source:
                    self._forget_earlier_sources()
                return
        _say("Compiled code cannot be saved for next time. Set NUMBA_CACHE_DIR to a writable folder.")

    def has_any(self) -> bool:
        pattern = f"{self._name}-{self._source}-*.kernel"
        with suppress(OSError):
            return any(any(folder.glob(pattern)) for folder in self._folders())
        return False

    @contextmanager
    def turn(self, signature: Any, codegen: Any) -> Iterator[None]:
        """Wait while another process compiles the same thing. Where locks do not work, go ahead."""
        name = self._file_name(signature, codegen)
        with ExitStack() as held:
            if self._stored(name) is None:
                import filelock

                for folder in self._folders():
                    with suppress(OSError, NotImplementedError):
                        folder.mkdir(parents=True, exist_ok=True)
                        with suppress(filelock.Timeout):
                            held.enter_context(filelock.FileLock(folder / f"{name}.lock", timeout=_PATIENCE))
                        break
            yield

    def _folders(self) -> list[Path]:
        if chosen := os.environ.get("NUMBA_CACHE_DIR"):
            return [Path(chosen)]
        return [self._beside_source, Path(os.environ.get("XDG_CACHE_HOME") or _home_cache()) / "dsfnet"]

    def _file_name(self, signature: Any, codegen: Any) -> str:
        arguments, _ = sigutils.normalize_signature(signature)
        versions = (sys.implementation.cache_tag, numba.__version__, np.__version__)
        settings = _file_digest(compiler.__file__), os.environ.get("NUMBA_BOUNDSCHECK")
        build = _digest(tuple(arguments), codegen.magic_tuple(), versions, settings)
        return f"{self._name}-{self._source}-{build}.kernel"

    def _stored(self, name: str) -> bytes | None:
        for folder in self._folders():
            with suppress(OSError):
                stored = (folder / name).read_bytes()
                if stored[:32] == hashlib.sha256(stored[32:]).digest():
                    return stored[32:]
        return None

    def _forget_earlier_sources(self) -> None:
        for path in self._beside_source.glob(f"{self._name}-*.kernel*"):
            if f"-{self._source}-" not in path.name:
                path.unlink()


def _ingredients(function: Any, seen: set[Any]) -> set[str]:
    """What the compiled code depends on: its file, the constants it names, and the same for its callees."""
    seen.add(function)
    found = {_file_digest(function.__code__.co_filename)}
    names = _names(function.__code__)
    values = [(name, function.__globals__.get(name)) for name in names]
    modules = [value for _, value in values if isinstance(value, ModuleType)]
    values += [(name, vars(module).get(name)) for module in modules for name in names]
    for name, value in values:
        if isinstance(value, int | float | tuple | np.ndarray):
            found.add(f"{name}={value.tolist() if isinstance(value, np.ndarray) else value!r}")
        elif (callee := getattr(value, "py_func", None)) and callee not in seen:
            found |= _ingredients(callee, seen)
    return found


def _names(code: CodeType) -> set[str]:
    return set(code.co_names).union(*(_names(item) for item in code.co_consts if isinstance(item, CodeType)))


@functools.cache
def _file_digest(path: str) -> str:
    return _digest(Path(path).read_bytes())


def _digest(*parts: object) -> str:
    return hashlib.blake2b(repr(parts).encode(), digest_size=8).hexdigest()


def _home_cache() -> str:
    return os.path.join(os.path.expanduser("~"), ".cache")


@functools.cache
def _say(message: str) -> None:
    """Each message once in a process."""
    print(message, file=sys.stderr, flush=True)
