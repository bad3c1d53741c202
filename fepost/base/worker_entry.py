"""What a cluster's worker runs first: the check that it has the caller's fepost and sees the caller's files.

This file travels to the worker as text and uses only the standard library, so it runs beside any fepost, or none.
A task travels as bytes, which are unpickled only once the check has passed.
"""

import hashlib
import os
import pickle
from importlib import import_module
from pathlib import Path
from typing import TypedDict

REFUSAL = "fepost refuses this worker"  # the first argument of the RuntimeError, whose second is the message
_INSTALL = "Install the same fepost on every machine, and start the workers again."
_SHARE = "Use a folder that every machine has under the same path."


class Expected(TypedDict):
    """What the caller needs of a worker."""

    connection: str  # tells one connection from the next; a worker reads its source once for each
    version: str
    source: str  # see `source_digest`
    reads: list[str]  # absolute paths
    writes: list[str]


def source_digest(package: Path) -> str:
    """The SHA-256 of the package's code and materials, wherever it is installed and however its lines end."""
    files = {
        path.relative_to(package).as_posix(): path
        for path in package.rglob("*")
        if path.suffix in (".py", ".toml") and not path.name.startswith(".")
    }
    digest = hashlib.sha256()
    for name in sorted(files):
        digest.update(name.encode() + b"\0" + files[name].read_bytes().replace(b"\r\n", b"\n") + b"\0")
    return digest.hexdigest()


def _other_program(expected: Expected) -> str | None:
    try:
        package = import_module("fepost")
        folder = Path(package.__path__[0])
    except Exception as error:  # whatever a broken install raises
        return f"cannot import fepost ({error}). {_INSTALL}"
    version = getattr(package, "__version__", None)
    if version is None:
        return f"has no working fepost in {folder}. {_INSTALL}"
    if version != expected["version"]:
        return f"runs fepost {version} from {folder}, and this is fepost {expected['version']}. {_INSTALL}"
    seen = vars(package).setdefault("seen_as_worker", {})  # lasts as long as the modules that are loaded
    if seen.get("connection") != expected["connection"]:
        now = source_digest(folder)
        if seen.setdefault("source", now) != now:
            return f"has loaded a fepost that has since been changed in {folder}. Start the workers again."
        if now != expected["source"]:
            return (
                f"runs another build of fepost {version}: the code in {folder} differs from this. {_INSTALL}"
            )
        seen["connection"] = expected["connection"]
    return None


def _unseen_path(expected: Expected) -> str | None:
    for path in expected["reads"]:
        if not os.access(path, os.R_OK):
            return f"cannot see the input {path}. {_SHARE}"
    for path in expected["writes"]:
        if not os.access(path, os.W_OK):
            return f"cannot see the output folder {path}, or may not write to it. {_SHARE}"
    return None


def objection(expected: Expected) -> str | None:
    """Why this worker must not take part, as the words that follow "The worker"; None if it may."""
    return _other_program(expected) or _unseen_path(expected)


def run_task(expected: Expected, pickled: bytes, *inputs: object) -> object:
    """Call a pickled function with the results of earlier tasks, unless this worker is unfit."""
    reason = objection(expected)
    if reason is None:
        try:
            function = pickle.loads(pickled)
        except (ImportError, AttributeError) as error:
            reason = f"lacks code that the task needs ({error}). {_INSTALL}"
        else:
            return function(*inputs)
    raise RuntimeError(REFUSAL, f"The worker {import_module('distributed').get_worker().address} {reason}")
