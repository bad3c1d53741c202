"""Turn whatever a damaged file does to a library into one clear refusal.

VTK and HDF5 can crash, loop for ever or exhaust the memory on a damaged file. Where the system can fork,
they therefore read in a child process with limits on its time and memory.
"""

import os
import pickle
import signal
import warnings
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from threading import RLock
from typing import NoReturn, TypeVar

from fepost.base.errors import InputError

Result = TypeVar("Result")

ISOLATED_BYTES = 2**32  # larger files are read in place: the way back from the child doubles the memory
EXPANSION = 1100  # zlib packs at most 1032 bytes into one
_SPARE_BYTES = 2**30
_WAIT_S = 120
_ONE_AT_A_TIME = RLock()  # netCDF is not thread-safe, and VTK has one window for all its messages


def damaged(path: Path | str, cause: str) -> InputError:
    return InputError(f"{path} is damaged or incomplete: {cause.rstrip('. ')}. Copy or export it again.")


def require_file(path: Path, named_by: Path) -> Path:
    if not os.path.isfile(path):
        raise InputError(f"{path} is missing, and is a piece of {named_by}. Put all its files together.")
    return path


def check_claim(path: Path, claimed: float, expansion: float = EXPANSION) -> None:
    """Refuse a file that claims more bytes of data than it can hold, or than the memory can."""
    size = path.stat().st_size
    if not 0 <= claimed <= size * expansion:
        raise damaged(path, f"it claims {claimed:.3g} bytes of data, but has only {size}")
    with suppress(AttributeError, OSError):
        memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
        if claimed > memory:
            raise InputError(
                f"{path} holds {claimed / 1e9:.3g} GB of data, and this machine has {memory / 1e9:.3g} GB of "
                "memory. Export the brittle part alone, or use a larger machine."
            )


def refusing(path: Path, read: Callable[[], Result]) -> Result:
    """Call `read`, and blame the file for any exception."""
    try:
        with _ONE_AT_A_TIME, warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return read()
    except InputError:
        raise
    except PermissionError:
        raise InputError(f"{path} may not be read. Check its permissions.") from None
    except MemoryError:
        raise InputError(f"{path} claims more data than the memory holds. Is it damaged?") from None
    except Exception as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error) or type(error).__name__
        raise damaged(path, printable(cause)) from None


def printable(text: str) -> str:
    """A file's or a library's words, made fit for one line of a terminal."""
    return "".join(letter if letter.isprintable() else "?" for letter in " ".join(text.split()))[:200]


def guarded(path: Path, read: Callable[[], Result]) -> Result:
    """As `refusing`, and proof against a crash or an endless loop. The result must pickle."""
    size = path.stat().st_size
    if size > ISOLATED_BYTES or not hasattr(os, "fork"):
        return refusing(path, read)
    source, sink = os.pipe()
    try:
        with _ONE_AT_A_TIME, warnings.catch_warnings():
            warnings.simplefilter("ignore", DeprecationWarning)
            child = os.fork()
    except OSError:
        os.close(source)
        os.close(sink)
        return refusing(path, read)
    if child == 0:
        os.close(source)
        _serve(path, size, read, sink)
    os.close(sink)
    try:
        with open(source, "rb") as stream:
            outcome: Result | InputError = pickle.load(stream)
    except (EOFError, pickle.UnpicklingError):
        outcome = damaged(path, "reading it crashes or never ends")
    finally:
        with suppress(ProcessLookupError, ChildProcessError):
            os.kill(child, signal.SIGKILL)
            os.waitpid(child, 0)
    if isinstance(outcome, InputError):
        raise outcome
    return outcome


def _serve(path: Path, size: int, read: Callable[[], object], sink: int) -> NoReturn:
    """The child: read within limits, and send back the result or the refusal."""
    try:
        _limit(size)
        try:
            outcome = refusing(path, read)
        except InputError as error:
            outcome = error
        with open(sink, "wb") as stream:
            pickle.dump(outcome, stream, protocol=5)
    finally:
        os._exit(0)


def _limit(size: int) -> None:
    import faulthandler
    import gc
    import resource

    gc.disable()  # the parent's objects must not be finalised here
    faulthandler.disable()
    silence = os.open(os.devnull, os.O_WRONLY)
    os.dup2(silence, 1)
    os.dup2(silence, 2)
    signal.signal(signal.SIGALRM, signal.SIG_DFL)
    signal.alarm(_WAIT_S + size // 2**18)
    limits = {resource.RLIMIT_CORE: 0, resource.RLIMIT_CPU: 5 + size // 2**19}
    with suppress(OSError):
        used = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
        limits[resource.RLIMIT_AS] = used + _SPARE_BYTES + size * EXPANSION
    for kind, limit in limits.items():
        with suppress(ValueError, OSError):
            resource.setrlimit(kind, (limit, limit))
