"""The decorator that compiles a kernel and keeps the machine code on disk."""

import hashlib
import os
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from filelock import FileLock
from numba.core import config
from numba.core.caching import FunctionCache, NullCache
from numba.core.dispatcher import Dispatcher

Function = TypeVar("Function", bound=Callable[..., Any])

# Numba compiles a kernel again for each literal that another kernel passes it. These hide one.
any_int = cast(Callable[[int], int], np.intp)
any_bool = cast(Callable[[bool], bool], np.bool_)


def kernel(function: Function) -> Function:
    """Compiles on the first call, without the GIL. Division by zero gives inf or NaN.

    Each new combination of argument types compiles again, so pass C-contiguous arrays.
    """
    return _compile(function)


def summing_kernel(function: Function) -> Function:
    """A kernel whose sums may be reordered, so that they use vector instructions."""
    return _compile(function, fastmath={"reassoc", "contract"})


def template(function: Function) -> Function:
    """An inlined kernel. One that takes a kernel as an argument must be, to be cached."""
    return _compile(function, inline="always")


def _compile(function: Function, **options: Any) -> Function:
    if config.DISABLE_JIT:  # type: ignore[attr-defined]
        return function
    options |= {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    dispatcher: Any = numba.njit(**options)(function)
    dispatcher._cache = _open_cache(function)
    return cast(Function, dispatcher)


class _SharedCache(FunctionCache):
    """Numba's cache, made safe for several processes and for kernels that call other files.

    Numba updates an index and then a data file, which two processes can interleave.
    """

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        target_context.refresh()  # slow the first time, so not under the lock
        # Whatever is wrong with a cached file, compiling again cures it.
        with suppress(Exception), self._lock():
            return super().load_overload(sig, target_context)

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(OSError), self._lock():
            try:
                super().save_overload(sig, data)
            except Exception:  # a damaged index
                self.flush()
                super().save_overload(sig, data)

    def _index_key(self, sig: Any, codegen: Any) -> Any:
        sources = sorted(_sources(self._py_func, set()))
        return super()._index_key(sig, codegen), tuple(map(_digest, sources))

    def _lock(self) -> FileLock:
        return FileLock(Path(self.cache_path) / "kernels.lock", timeout=30)


def _sources(function: Any, seen: set[Any]) -> set[str]:
    """The files of a kernel and of all the kernels that it calls."""
    seen.add(function)
    files = {function.__code__.co_filename}
    for name in function.__code__.co_names:
        called = function.__globals__.get(name)
        if isinstance(called, Dispatcher) and called.py_func not in seen:
            files |= _sources(called.py_func, seen)
    return files


@cache
def _digest(file: str) -> str:
    return hashlib.sha256(Path(file).read_bytes()).hexdigest()


def _open_cache(function: Callable[..., Any]) -> Any:
    """Beside the source, else in the user's cache folder, else in a temporary one, else none."""
    with suppress(RuntimeError):
        return _SharedCache(function)
    settings: Any = config
    before = settings.CACHE_DIR
    try:
        settings.CACHE_DIR = str(_private_folder())
        return _SharedCache(function)
    except (OSError, RuntimeError):
        return NullCache()
    finally:
        settings.CACHE_DIR = before


def _private_folder() -> Path:
    """A temporary folder that nobody else can write to, since what it holds gets executed."""
    user = os.getuid() if hasattr(os, "getuid") else 0
    folder = Path(tempfile.gettempdir()) / f"sitecast-kernels-{user}"
    folder.mkdir(mode=0o700, exist_ok=True)
    status = folder.lstat()
    if os.name == "posix" and (status.st_uid != user or status.st_mode & 0o077):
        raise PermissionError(f"{folder} is open to other users.")
    return folder
