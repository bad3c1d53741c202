"""How kernels, the inner loops, are compiled by Numba and cached on disk."""

import os
import tempfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.core.caching import FunctionCache
from numba.core.runtime.nrt import rtsys

from fepost.base import progress

Function = TypeVar("Function", bound=Callable[..., Any])

# Everything but the flags that assume away NaN and infinity: a logarithm of zero is routine here.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"contract", "arcp", "nsz", "reassoc"},
}
_config: Any = numba.config  # its settings are made at import, so a type checker knows none of them
_OWNER_ONLY, _GROUP_AND_OTHERS = 0o700, 0o077  # permission bits


class _Announcer(event.Listener):
    """Says once that the wait is for the compiler."""

    done = False

    def on_start(self, event: Any) -> None:
        if not self.done and event.data["dispatcher"].py_func.__module__.startswith("fepost."):
            self.done = True
            progress.report(
                "Compiling the kernels. This happens once, and takes under a minute.", at_once=True
            )

    def on_end(self, event: Any) -> None:
        pass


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


class _Cache(FunctionCache):
    """Numba's cache, less the loading of the whole compiler (half a second), which cached code does not need."""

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


def inline(function: Function) -> Function:
    """A helper that only kernels of the same file call (Numba's cache watches one file a kernel)."""
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, **_OPTIONS}
    return cast(Function, numba.njit(**options)(function))
