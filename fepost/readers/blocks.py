"""Which block each cell belongs to: by the format's own blocks, or by a cell array of material numbers."""

import re
from collections.abc import Callable

import numpy as np

from fepost.base.arrays import Bools, Ints
from fepost.base.errors import InputError
from fepost.readers.raw import RawMesh

Blocks = tuple[Ints, list[tuple[str, int]]]  # each cell's index into a list of names and numbers

# In order of preference, in lower case and without underscores.
_WELL_KNOWN = """block materialids materialid material matid mat blockid blockids objectid elementblockids
gmsh:physical attribute geometryids subdomainid subdomain""".split()  # noqa: SIM905
_PARTITION = re.compile(r"((rank|proc|process|processor|piece|partition)[ _=-]*\d+)?", re.IGNORECASE)


def block_name(own: str, parent: str) -> str:
    """The block that an entry of a multi-block tree belongs to: partitions belong to their parent."""
    return parent if _PARTITION.fullmatch(own) else own


def _from_numbers(values: np.ndarray) -> Blocks | None:
    low, high = values.min(), values.max()
    if not (float(low) > -(2**53) and float(high) < 2**53) or (
        values.dtype.kind == "f" and (values % 1).any()
    ):
        return None
    if low == high:
        return np.zeros(len(values), dtype=np.int64), [(str(int(low)), int(low))]
    numbers = np.unique(values)
    return np.searchsorted(numbers, values), [(str(int(number)), int(number)) for number in numbers]


def _from_format(raw_meshes: list[RawMesh], kept: list[Bools]) -> Blocks:
    if not any(raw_mesh.blocks for raw_mesh in raw_meshes):
        return np.zeros(sum(map(np.count_nonzero, kept)), dtype=np.int64), [("1", 1)]
    index: dict[tuple[str, int], int] = {}
    parts = []
    for raw_mesh, mine in zip(raw_meshes, kept, strict=True):
        own = np.array([index.setdefault(label, len(index)) for label in raw_mesh.blocks or [("1", 1)]])
        parts.append(np.full(mine.sum(), own[0]) if raw_mesh.block is None else own[raw_mesh.block[mine]])
    block = np.concatenate(parts)
    used = np.bincount(block, minlength=len(index)) > 0
    labels = [label for label, has_cells in zip(index, used, strict=True) if has_cells]
    return (block if used.all() else (np.cumsum(used) - 1)[block]), labels


def blocks_of(
    raw_meshes: list[RawMesh],
    kept: list[Bools],
    arrays: list[str],
    chosen: str | None,
    read: Callable[[str], np.ndarray],
) -> Blocks:
    """`arrays` names the scalar cell arrays, `read` reads one, and `chosen` is the job's `block_array`."""
    if chosen is not None:
        blocks = _from_numbers(read(chosen)[:, 0])
        if blocks is None:
            raise InputError(
                f"block_array: '{chosen}' lacks a whole number for some cells. Name another array."
            )
        return blocks
    own = _from_format(raw_meshes, kept)
    if any(raw_mesh.block is not None and not raw_mesh.loose_blocks for raw_mesh in raw_meshes):
        return own
    plain = {name.lower().replace("_", "").replace(" ", ""): name for name in arrays}
    for name in _WELL_KNOWN:
        if name in plain and (blocks := _from_numbers(read(plain[name])[:, 0])):
            if not any(raw_mesh.blocks for raw_mesh in raw_meshes):
                return blocks
            pairs = np.unique(own[0] * len(blocks[1]) + blocks[0])
            return blocks if len(pairs) > len(own[1]) else own  # a named block must not hide two materials
    return own
