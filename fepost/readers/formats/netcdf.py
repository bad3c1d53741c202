"""Check that a netCDF-3 file is whole: the library reads a missing tail as zeros.

The layout is that of Unidata's "NetCDF File Format Specification", versions 1, 2 and 5.
"""

from math import prod
from pathlib import Path
from typing import BinaryIO

from fepost.readers.formats.guard import damaged

_SIZES = {1: 1, 2: 1, 3: 2, 4: 4, 5: 4, 6: 8, 7: 1, 8: 2, 9: 4, 10: 8, 11: 8}


class _Header:
    def __init__(self, stream: BinaryIO, size: int) -> None:
        self.stream, self.size = stream, size
        self.version = stream.read(4)[3]
        self.word = 8 if self.version == 5 else 4

    def number(self, size: int = 0) -> int:
        data = self.stream.read(size or self.word)
        if len(data) < (size or self.word):
            raise ValueError("it is truncated within its header")
        return int.from_bytes(data, "big")

    def count(self) -> int:
        count = self.number()
        if count > self.size:
            raise ValueError("its header claims more than the file holds")
        return count

    def skip(self, item_size: int = 1) -> None:
        self.stream.seek(_padded(self.count() * item_size), 1)

    def item_size(self) -> int:
        kind = self.number(4)
        if kind not in _SIZES:
            raise ValueError("its header names an unknown type of number")
        return _SIZES[kind]

    def entries(self) -> range:
        self.number(4)
        return range(self.count())

    def skip_attributes(self) -> None:
        for _ in self.entries():
            self.skip()
            self.skip(self.item_size())


def _padded(size: int) -> int:
    return -(-size // 4) * 4


def _claimed_size(header: _Header) -> int:
    records = header.number()
    lengths = []
    for _ in header.entries():
        header.skip()
        lengths.append(header.number())
    header.skip_attributes()
    end, in_records = 0, []
    for _ in header.entries():
        header.skip()
        shape = [lengths[header.number()] for _ in range(header.count())]
        header.skip_attributes()
        size = header.item_size() * prod(length or 1 for length in shape)
        header.number()
        begin = header.number(4 if header.version == 1 else 8)
        if shape and shape[0] == 0:
            in_records.append((begin, size))
        else:
            end = max(end, begin + size)
    if records and in_records:
        stride = sum(_padded(size) for _, size in in_records) if len(in_records) > 1 else in_records[0][1]
        end = max(end, *(begin + (records - 1) * stride + size for begin, size in in_records))
    return end


def is_whole_classic(path: Path) -> bool:
    """True for a whole netCDF-3 file and False for another format; a truncated one is refused."""
    size = path.stat().st_size
    with path.open("rb") as stream:
        if stream.read(3) != b"CDF":
            return False
        stream.seek(0)
        claimed = _claimed_size(_Header(stream, size))
    if claimed > size:
        raise damaged(path, f"it is truncated: its header claims {claimed} bytes, and it has {size}")
    return True
