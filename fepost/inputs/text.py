"""Text files as people save them."""

import codecs
import os
import re
import tomllib
from pathlib import Path
from typing import Any

from fepost.base.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_LARGEST_BYTES = 64 << 20
# A quoted value that ends in a file extension: its backslashes separate folders and escape nothing.
_QUOTED_PATH = re.compile(r'(?<!")"([^"\n]*\\[^"\n]*\.[A-Za-z][\w.-]{0,11})"(?!")')


def read_text(path: Path) -> str:
    """Decode by the byte-order mark, else as UTF-16, UTF-8 or Windows-1252; line ends become \\n."""
    try:
        if path.stat().st_size > _LARGEST_BYTES:
            raise InputError(f"{path} is too large to be a typed file. Check the name.")
        data = path.read_bytes()
    except (OSError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(
            f"Cannot read {path}: {getattr(error, 'strerror', error)}. Check the path."
        ) from None
    encodings = [name for mark, name in _MARKS if data.startswith(mark)][:1]
    if not encodings and data.count(0) > len(data) // 4:
        encodings = ["utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be"]
    for encoding in encodings or ["utf-8", "cp1252"]:
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError:
            continue
        return re.sub(r"\r+\n|\r", "\n", text).lstrip("\ufeff").rstrip("\x1a")
    raise InputError(f"{path} is not text in a known encoding. Save it as UTF-8.")


def read_toml(path: Path) -> dict[str, Any]:
    """Parse a TOML file, taking Windows paths in double quotes as they were meant."""
    text = _QUOTED_PATH.sub(lambda hit: '"' + re.sub(r"\\\\?", "/", hit[1]) + '"', read_text(path))
    # Text pasted from a word processor has no-break spaces between its strings too.
    text = re.sub(r"""("[^"\n]*"|'[^'\n]*')|[\u00a0\u202f]""", lambda hit: hit[1] or " ", text)
    try:
        return tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        place = re.search(r"line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1].strip()[:100] if place else ""
        raise InputError(
            f"{path} is not valid TOML: {error}{': ' + line if line else ''}. Put text and quantities in "
            'straight quotes, as in time = "1000 yr", and write numbers with a decimal point.'
        ) from None


def resolve_path(name: str | Path, folder: Path) -> Path:
    """A path as typed in a file in `folder`; backslashes separate folders on every system."""
    if isinstance(name, Path):
        return folder / name
    return folder / os.path.expanduser(name.strip().replace("\\", "/"))
