"""How kernels, the inner loops, are compiled by Numba and cached on disk."""

import os
import tempfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.core.caching import FunctionCache
from numba.core.runtime.nrt import rtsys
from numba.core.types.misc import unliteral

from fepost.base import progress

Function = TypeVar("Function", bound=Callable[..., Any])

# Everything but the flags that assume away NaN and infinity: a logarithm of zero is routine here.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"contract", "arcp", "nsz", "reassoc"},
}
_HELPER_OPTIONS = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "_nrt": False, **_OPTIONS}
_config: Any = numba.config  # its settings are made at import, so a type checker knows none of them
_OWNER_ONLY, _GROUP_AND_OTHERS = 0o700, 0o077  # permission bits


class _Announcer(event.Listener):
    """Tells the progress line that the wait is for the compiler."""

    def on_start(self, event: Any) -> None:
        self._tell(event, has_begun=True)

    def on_end(self, event: Any) -> None:
        self._tell(event, has_begun=False)

    def _tell(self, event: Any, has_begun: bool) -> None:
        if event.data["dispatcher"].py_func.__module__.startswith("fepost."):
            progress.compiling(has_begun)


event.register("numba:compile", _Announcer())


def _private_cache() -> str:
    """A folder that only this user can write: the cache holds code."""
    user = os.getuid() if hasattr(os, "getuid") else 0
    folder = Path(tempfile.gettempdir()) / f"fepost-kernels-{user}"
    folder.mkdir(mode=_OWNER_ONLY, exist_ok=True)
    status = folder.lstat()
    if hasattr(os, "getuid") and (status.st_uid != user or status.st_mode & _GROUP_AND_OTHERS):
        raise PermissionError(folder)
    return str(folder)


def _helper_files(function: Any, seen: set[Any]) -> Iterator[str]:
    """The files of the helpers that a function calls, however indirectly."""
    for name in function.__code__.co_names:
        called = getattr(function.__globals__.get(name), "py_func", None)
        if called is not None and called not in seen:
            seen.add(called)
            yield called.__code__.co_filename
            yield from _helper_files(called, seen)


class _Cache(FunctionCache):
    """Numba's cache, less the loading of the whole compiler (half a second), which cached code does not need.

    Numba notices a change only in the kernel's own file. Here those of its helpers count too.
    """

    def _index_key(self, sig: Any, codegen: Any) -> Any:
        files = sorted(set(_helper_files(self._py_func, set())))
        stamps = tuple((status.st_size, status.st_mtime) for status in map(os.stat, files))
        return (*super()._index_key(sig, codegen), stamps)  # type: ignore[no-untyped-call]

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            rtsys.initialize(target_context)
            return self._load_overload(sig, target_context)
        except Exception:  # another version of Numba, or a damaged file: its own way decides
            return super().load_overload(sig, target_context)  # type: ignore[no-untyped-call]

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(OSError):  # a full disk only costs the next run its time
            super().save_overload(sig, data)  # type: ignore[no-untyped-call]


def _cache_for(function: Callable[..., Any]) -> _Cache | None:
    """The cache of a function, or None if no folder can be written."""
    with suppress(RuntimeError):  # Numba has found no folder of its own
        return _Cache(function)
    with suppress(OSError, RuntimeError):
        _config.CACHE_DIR = _private_cache()
        return _Cache(function)
    return None


def kernel(function: Function) -> Function:
    """Compile on first use and cache on disk. The kernel releases the GIL.

    Numba caches beside the source, or in the user's cache folder where the install is read-only. If that
    cannot be written either, the temporary folder serves.

    A kernel checks no index, and divides by zero as NumPy does. It may reorder its arithmetic, and takes the
    module's constants as they were when it was compiled.
    """
    compiled: Any = numba.njit(**_OPTIONS)(function)
    if (cache := _cache_for(function)) is not None:
        compiled._cache = cache  # noqa: SLF001 (Numba has no public way to give a function another cache)
    return cast(Function, compiled)


def _once(compiled: Any) -> Any:
    """Keep Numba from compiling a helper again for each constant that it is called with."""
    template = compiled.get_call_template
    compiled.get_call_template = lambda types, keys: template([unliteral(each) for each in types], keys)
    return compiled


def helper(function: Function) -> Function:
    """A function that only kernels call. It may not make arrays, and so spends no time on counting references."""
    return cast(Function, _once(numba.njit(**_HELPER_OPTIONS)(function)))


def inlined(function: Function) -> Function:
    """A helper that is always copied into its caller, so that a loop around it can be vectorised."""
    return cast(Function, _once(numba.njit(forceinline=True, **_HELPER_OPTIONS)(function)))
