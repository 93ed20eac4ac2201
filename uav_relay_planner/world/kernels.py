"""How kernels are compiled, and where their machine code is kept."""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from numba import config, njit
from numba.core.caching import CompileResultCacheImpl, FunctionCache, NullCache
from numba.core.dispatcher import Dispatcher


def _sources(function: Any) -> list[str]:
    """The function's own file, then those of the kernels that its module imports, and of theirs."""
    functions = {function.__code__.co_filename: function}
    waiting = [function]
    while waiting:
        for value in list(waiting.pop().__globals__.values()):
            if isinstance(value, Dispatcher) and value.py_func.__code__.co_filename not in functions:
                functions[value.py_func.__code__.co_filename] = value.py_func
                waiting.append(value.py_func)
    return list(functions)


def _cache_class(writable: bool) -> type:
    """Numba's cache, keyed by the content of all the sources.

    Numba itself watches one file, and older releases only its time, which an image's layers round.
    """

    class Keyed:
        def __init__(self, function: Callable, file: str) -> None:
            super().__init__(function, file)  # type: ignore[call-arg]
            self._function = function

        def get_source_stamp(self) -> bytes:
            return hashlib.sha256(b"".join(Path(file).read_bytes() for file in _sources(self._function))).digest()

    changes = {} if writable else {"ensure_cache_path": lambda self: None}
    locators = [type(base.__name__, (Keyed, base), changes) for base in CompileResultCacheImpl._locator_classes]
    implementation = type("Implementation", (CompileResultCacheImpl,), {"_locator_classes": locators})
    return type("Cache", (FunctionCache,), {"_impl_class": implementation})


_InstalledCache, _WritableCache = _cache_class(writable=False), _cache_class(writable=True)


class _KernelCache(NullCache):
    """Numba passes over a folder that it cannot write to, and fails without one. This also reads such a folder."""

    def __init__(self, function: Callable) -> None:
        self._installed, self._writable = _InstalledCache(function), NullCache()
        with suppress(RuntimeError):
            self._writable = _WritableCache(function)

    def load_overload(self, signature: Any, context: Any) -> Any:
        for cache in (self._installed, self._writable):
            with suppress(OSError):
                if compiled := cache.load_overload(signature, context):
                    return compiled
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(OSError):  # a full disk costs the next start its time, and no more
            self._writable.save_overload(signature, compiled)


def cached(**options: Any) -> Callable[[Callable], Any]:
    """`njit` with these options, without the GIL, and with a cache that works in a read-only installation."""

    def decorate(function: Callable) -> Any:
        dispatcher = njit(nogil=True, **options)(function)
        if not config.DISABLE_JIT:
            dispatcher._cache = _KernelCache(function)
        return dispatcher

    return decorate


# Without Numba's runtime a kernel cannot allocate, but it counts no references and compiles in half the time.
kernel = cached(error_model="numpy", _nrt=False)
allocating_kernel = cached(error_model="numpy")
# Called by kernels only, so it needs neither a cache of its own nor a wrapper for Python.
helper = njit(error_model="numpy", _nrt=False, no_cpython_wrapper=True, no_cfunc_wrapper=True, forceinline=True)
# The same, for a long one with several callers, which would take too long to compile into each.
subroutine = njit(error_model="numpy", _nrt=False, no_cpython_wrapper=True, no_cfunc_wrapper=True)
