"""Exodus II output, over all times.

A partitioned result goes into one file, a piece at a time: a set of files could not be replaced in one step.
Exodus groups cells by block and type, so `elem_num_map` holds each cell's number in the mesh.
"""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from itertools import count
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np

from fepost.analysis.results import AssessmentResult, PartitionFields
from fepost.analysis.sources import StoredFields
from fepost.base.arrays import Ints
from fepost.base.errors import InputError
from fepost.base.version import __version__
from fepost.mesh.elements import ELEMENTS
from fepost.mesh.model import CellGroup, Mesh
from fepost.output.fields.fetching import each_partition, field_workers
from fepost.output.fields.metadata import (
    METADATA,
    Metadata,
    ascending_times,
    output_arrays,
    scalar_arrays,
    totals,
)
from fepost.readers.raw import EXODUS_TO_VTK

_NAME_BYTES = 255
_LARGEST_VARIABLE = 2**32 - 4  # bytes
_VTK_NODES = {name: np.argsort(order) for name, order in EXODUS_TO_VTK.items()}  # for each Exodus node

BlockKey = tuple[int, str]  # the mesh's block id, and an element's name


def _blocks(mesh: Mesh) -> Iterator[tuple[BlockKey, CellGroup, Ints]]:
    """Each Exodus block's group, and its rows in that."""
    for group in mesh.groups:
        block = mesh.block[group.cells]
        for index in np.flatnonzero(np.bincount(block)):
            yield (int(mesh.block_ids[index]), group.element.name), group, np.flatnonzero(block == index)


@dataclass
class _Counts:
    """How much there is in all, or how much has been written."""

    points: int = 0
    cells: Counter[BlockKey] = field(default_factory=Counter)
    sides: Counter[str] = field(default_factory=Counter)


@dataclass
class _Contents:
    """What the header must declare."""

    counts: _Counts = field(default_factory=_Counts)
    dimensions: int = 2
    block_names: dict[int, str] = field(default_factory=dict)
    side_set_ids: dict[str, int] = field(default_factory=dict)

    @classmethod
    def of(cls, mesh: Mesh) -> "_Contents":
        return cls(
            _Counts(
                len(mesh.points),
                Counter({key: len(rows) for key, _, rows in _blocks(mesh)}),
                Counter({name: len(faces) for name, faces in mesh.side_sets.items()}),
            ),
            3 if mesh.dimension == 3 or mesh.points[:, 2].any() else 2,
            dict(zip(mesh.block_ids, mesh.block_names, strict=True)),
            mesh.side_set_ids,
        )

    def add(self, other: "_Contents") -> None:
        self.counts.points += other.counts.points
        self.counts.cells += other.counts.cells
        self.counts.sides += other.counts.sides
        self.dimensions = max(self.dimensions, other.dimensions)
        self.block_names |= other.block_names
        self.side_set_ids |= other.side_set_ids

    @property
    def blocks(self) -> list[BlockKey]:
        order = {block_id: index for index, block_id in enumerate(self.block_names)}
        return sorted(self.counts.cells, key=lambda key: order[key[0]])


def _unique_ids(wanted: list[int | None]) -> list[int]:
    """The wanted ids, with new ones in place of those missing, repeated or out of range."""
    usable = [each if each is not None and 0 <= each < 2**30 else None for each in wanted]
    spare = count(max((each for each in usable if each is not None), default=0) + 1)
    ids: dict[int, None] = {}
    for each in usable:
        ids[next(spare) if each is None or each in ids else each] = None
    return list(ids)


def _characters(names: list[str]) -> np.ndarray:
    encoded = [name.encode(errors="replace")[:_NAME_BYTES] for name in names]
    return np.array(encoded, f"S{_NAME_BYTES + 1}").view("S1").reshape(len(names), -1)


def _declare(file: Any, contents: _Contents, names: dict[str, list[str]]) -> None:
    """Define every dimension and variable, and write the ids and names."""
    counts, blocks, side_sets = contents.counts, contents.blocks, list(contents.counts.sides)
    sizes = {"time_step": None, "len_name": _NAME_BYTES + 1, "len_string": 33, "num_dim": contents.dimensions}
    sizes |= {"num_nodes": counts.points, "num_elem": counts.cells.total(), "num_el_blk": len(blocks)}
    sizes |= {f"num_{kind}_var": len(each) for kind, each in names.items() if each}
    ids = {"eb": ("num_el_blk", _unique_ids([block_id for block_id, _ in blocks]))}
    labels = {f"name_{kind}_var": (f"num_{kind}_var", each) for kind, each in names.items() if each}
    labels["coor_names"] = "num_dim", list("xyz"[: contents.dimensions])
    labels["eb_names"] = (
        "num_el_blk",
        [
            contents.block_names[wanted] + ("" if wanted == given else f"_{element}")
            for (wanted, element), given in zip(blocks, ids["eb"][1], strict=True)
        ],
    )
    if side_sets:
        sizes["num_side_sets"] = len(side_sets)
        ids["ss"] = "num_side_sets", _unique_ids([contents.side_set_ids.get(name) for name in side_sets])
        labels["ss_names"] = "num_side_sets", side_sets
    for number, key in enumerate(blocks, 1):
        sizes[f"num_el_in_blk{number}"] = counts.cells[key]
        sizes[f"num_nod_per_el{number}"] = len(ELEMENTS[key[1]].nodes)
    sizes |= {f"num_side_ss{number}": counts.sides[name] for number, name in enumerate(side_sets, 1)}
    for name, size in sizes.items():
        file.createDimension(name, size)

    file.createVariable("time_whole", "f8", ("time_step",))
    file.createVariable("vals_glo_var", "f8", ("time_step", "num_glo_var"))
    for variable in range(1, len(names["nod"]) + 1):
        file.createVariable(f"vals_nod_var{variable}", "f8", ("time_step", "num_nodes"))
    for number in range(1, len(blocks) + 1):
        for variable in range(1, len(names["elem"]) + 1):
            file.createVariable(
                f"vals_elem_var{variable}eb{number}", "f8", ("time_step", f"num_el_in_blk{number}")
            )
    for name, (dimension, _) in labels.items():
        file.createVariable(name, "S1", (dimension, "len_name"))
    for kind, (dimension, _) in ids.items():
        file.createVariable(f"{kind}_status", "i4", (dimension,))
        file.createVariable(f"{kind}_prop1", "i4", (dimension,)).setncattr("name", "ID")
    file.createVariable("elem_var_tab", "i4", ("num_el_blk", "num_elem_var"))
    # netCDF moves all data whenever the header outgrows its room, so make room before the large variables.
    file.setncattr("room", " " * 300 * (len(blocks) + len(side_sets) + 4))
    file.delncattr("room")
    for number in range(1, len(side_sets) + 1):
        for name in ("elem", "side"):
            file.createVariable(f"{name}_ss{number}", "i4", (f"num_side_ss{number}",))
    for number, (_, element) in enumerate(blocks, 1):
        nodes = file.createVariable(
            f"connect{number}", "i4", (f"num_el_in_blk{number}", f"num_nod_per_el{number}")
        )
        nodes.setncattr("elem_type", element.upper().replace("TET", "TETRA"))
    file.createVariable("elem_num_map", "i4", ("num_elem",))
    for axis in "xyz"[: contents.dimensions]:
        file.createVariable(f"coord{axis}", "f8", ("num_nodes",))

    for name, (_, texts) in labels.items():
        file[name][:] = _characters(texts)
    for kind, (_, numbers) in ids.items():
        file[f"{kind}_status"][:] = 1
        file[f"{kind}_prop1"][:] = numbers
    file["elem_var_tab"][:] = 1


def _write_piece(
    file: Any, piece: PartitionFields, times: list[int], contents: _Contents, done: _Counts
) -> None:
    mesh, blocks = piece.model.mesh, contents.blocks
    starts = np.cumsum([0] + [contents.counts.cells[key] for key in blocks])
    points, first_cell = slice(done.points, done.points + len(mesh.points)), done.cells.total()
    for axis in range(contents.dimensions):
        file[f"coord{'xyz'[axis]}"][points] = mesh.points[:, axis]
    position, places = np.empty(mesh.cell_count, np.int32), []
    for key, group, rows in _blocks(mesh):
        index, cells = blocks.index(key), group.cells[rows]
        place = slice(done.cells[key], done.cells[key] + len(rows))
        nodes = group.nodes.astype(np.int32)[rows][:, _VTK_NODES.get(key[1], slice(None))]
        file[f"connect{index + 1}"][place] = nodes + np.int32(done.points + 1)
        start = starts[index] + place.start
        file["elem_num_map"][start : start + len(rows)] = cells + first_cell + 1
        position[cells] = start + 1 + np.arange(len(rows))
        places.append((index + 1, place, cells))
        done.cells[key] += len(rows)
    for number, name in enumerate(contents.counts.sides, 1):
        if len(faces := mesh.side_sets.get(name, np.empty((0, 2), int))):
            place = slice(done.sides[name], done.sides[name] + len(faces))
            file[f"elem_ss{number}"][place] = position[faces[:, 0]]
            file[f"side_ss{number}"][place] = faces[:, 1] + 1
            done.sides[name] += len(faces)
    done.points = points.stop
    for step, time in enumerate(times):
        arrays = output_arrays(piece, time)
        for variable, values in enumerate(scalar_arrays(arrays.point, arrays).values(), 1):
            file[f"vals_nod_var{variable}"][step, points] = values
        for variable, values in enumerate(scalar_arrays(arrays.cell, arrays).values(), 1):
            for number, place, cells in places:
                file[f"vals_elem_var{variable}eb{number}"][step, place] = values[cells]


def _contents(load: Callable[[], PartitionFields]) -> _Contents:
    return _Contents.of(load().model.mesh)


def _header(
    assessment: AssessmentResult, time: int, scheduler: str | None
) -> tuple[_Contents, dict[str, list[str]], Metadata]:
    """The header's contents, the names of the variables by kind, and the metadata."""
    contents, (*others, last) = _Contents(), assessment.partitions
    with field_workers(assessment, scheduler) as workers:
        for each in workers.map(_contents, others, "Counting the cells"):
            contents.add(each)
        piece = workers.submit(partial(StoredFields.of, last, [time])).result()()
    contents.add(_Contents.of(piece.model.mesh))
    counts, arrays = contents.counts, output_arrays(piece, time)
    sizes = [4 * len(ELEMENTS[element].nodes) * cells for (_, element), cells in counts.cells.items()]
    if max(8 * counts.points, 4 * counts.cells.total(), *sizes) > _LARGEST_VARIABLE:
        raise InputError("The mesh is too large for one Exodus file. Write a .pvd or .pvtu instead.")
    names = {
        "glo": list(totals(assessment, time)),
        "nod": list(scalar_arrays(arrays.point, arrays)),
        "elem": list(scalar_arrays(arrays.cell, arrays)),
    }
    return contents, names, Metadata.of(assessment, piece.model)


def write_exodus(path: Path, assessment: AssessmentResult, scheduler: str | None = None) -> None:
    times = ascending_times(assessment)
    contents, names, metadata = _header(assessment, times[-1], scheduler)
    file = netCDF4.Dataset(path, "w", format="NETCDF3_64BIT_OFFSET")
    try:
        file.set_fill_off()
        file.setncatts(
            {
                "title": f"fepost {__version__}",
                "api_version": np.float32(8.03),
                "version": np.float32(8.03),
                "floating_point_word_size": np.int32(8),
                "file_size": np.int32(1),
                "maximum_name_length": np.int32(_NAME_BYTES),
                "int64_status": np.int32(0),
                METADATA: metadata.to_json(),
            }
        )
        _declare(file, contents, names)
        done = _Counts()
        for load in each_partition(assessment, times, scheduler):
            _write_piece(file, load(), times, contents, done)
        file["time_whole"][:] = [assessment.times_s[time] for time in times]
        file["vals_glo_var"][:] = [list(totals(assessment, time).values()) for time in times]
        file.sync()
    except (RuntimeError, AttributeError) as error:  # how netCDF4 reports a failed write
        raise OSError(f"the disk took only a part of it ({error})") from error
    finally:
        # sync() has checked the writing. After a failed close(), netCDF4 closes again, and crashes.
        file._close(False)  # noqa: SLF001 (no public call closes without that check)
