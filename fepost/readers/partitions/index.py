"""One pass over the partitions, for what only the whole part can tell.

It gathers the part's boundary, and a sample of cells from every partition. The reader makes its choices (stress
array, order of components and of integration points, blocks, frame) once, on that sample.

Each partition is read by a task of its own, and further tasks join what they find, a few at a time, so that cuts are
struck out early. Neither faces nor samples pass through the calling process.
"""

from dataclasses import dataclass, field, replace
from functools import partial
from itertools import accumulate

import numpy as np

from fepost.base.arrays import Bools, Floats, Ints
from fepost.base.warning import CodedWarning
from fepost.base.workers import Packed, Task, Workers
from fepost.inputs.model_options import ModelOptions
from fepost.mesh.faces import Faces, free_faces
from fepost.mesh.model import CellGroup, Mesh
from fepost.mesh.topology import cell_keys, connect
from fepost.readers.assembly import own_cells, top_dimension
from fepost.readers.geometry import geometry_of
from fepost.readers.partitions.boundary import renumbered, without_cuts
from fepost.readers.partitions.files import Excerpt, PartitionFiles, assemble_alone, read_once
from fepost.readers.partitions.halo import rings
from fepost.readers.raw import NODE, RawMesh, RawPartition, Variable, spread
from fepost.readers.solver_output import SolverOutput
from fepost.readers.stress.candidates import find_candidates
from fepost.readers.stress.names import names_stress

_SAMPLE_CELLS = (
    2000  # of each partition, or more where the samples together are still smaller than the partition
)
_KEYS_KEPT = 64  # one in so many inner cells is watched for a copy in another partition


@dataclass
class PartitionSummary:
    """What is remembered of one partition. Cells are numbered through the partitions joined so far."""

    dimension: int
    cells: range
    bounds: Floats
    blocks: set[tuple[str, int]]
    side_sets: dict[str, Ints]
    keys: Ints
    duplicates: int
    warnings: list[CodedWarning]
    sample: Excerpt
    sampled: Ints

    def after(self, count: int) -> "PartitionSummary":
        """With `count` more cells before it."""
        return replace(
            self,
            cells=range(self.cells.start + count, self.cells.stop + count),
            side_sets={name: pairs + np.array([count, 0]) for name, pairs in self.side_sets.items()},
            sampled=self.sampled + count,
        )


@dataclass
class Findings:
    """What some consecutive files hold."""

    partitions: dict[int, PartitionSummary] = field(default_factory=dict)  # by file, without the empty ones
    faces: Faces | None = None  # that have no twin so far
    cell_types: list[RawMesh] = field(default_factory=list)
    has_several_meshes: bool = False  # in one file

    @property
    def cell_count(self) -> int:
        return sum(len(each.cells) for each in self.partitions.values())


@dataclass
class PartitionIndex:
    sample: SolverOutput
    faces: Faces
    partitions: dict[int, PartitionSummary]  # by file, of the part's dimension


def _stress_arrays(partition: RawPartition, dimension: int, named: bool) -> list[Variable]:
    candidates = [c for c in find_candidates(partition.variables, dimension) if named or names_stress(c.stem)]
    return list(dict.fromkeys(variable for candidate in candidates for variable in candidate.variables))


def _seeds(mesh: Mesh, nodal: list[np.ndarray], by_cell: list[np.ndarray]) -> Bools:
    """Nodes at the extremes of every array, in every block of every cell type, and a few more."""

    def extremes(arrays: list[np.ndarray]) -> list[int]:
        rows = [np.nan_to_num(column) for values in arrays for column in values.T]
        return [int(pick(row)) for row in rows for pick in (np.argmin, np.argmax)]

    nodes, cells = np.zeros(len(mesh.points), dtype=bool), np.zeros(mesh.cell_count, dtype=bool)
    nodes[extremes([mesh.points, *nodal])] = cells[[*extremes(by_cell), *spread(mesh.cell_count, 4)]] = True
    for group in mesh.groups:
        cells[group.cells[np.unique(mesh.block[group.cells], return_index=True)[1]]] = True
        nodes[group.nodes[cells[group.cells] | nodes[group.nodes].any(axis=1), 0]] = True
    return nodes


def _sample(mesh: Mesh, label: Ints, seeds: Bools, size: int) -> Ints:
    """Rings of cells around the seeds, until there are enough."""
    if mesh.cell_count <= size:
        return np.arange(mesh.cell_count)
    distance, count = np.full(len(label), mesh.cell_count), 0
    distance[label[seeds]] = 0
    for ring, cells in enumerate(rings(mesh, label, distance)):
        before, count = count, int(cells.sum())
        if count == before or (count >= size and ring > 0):
            break
    return np.flatnonzero(cells)


def _summarise(
    files: PartitionFiles, index: int, partition: RawPartition, options: ModelOptions
) -> tuple[PartitionSummary, Faces | None]:
    """The summary, and a solid's free faces."""
    assembly = assemble_alone(partition, options.block_array)
    mesh, kept = assembly.mesh, np.flatnonzero(assembly.kept[0])
    connectivity, readers = connect(mesh), files.readers[files.step]
    wanted = _stress_arrays(partition, mesh.dimension, options.stress is not None)
    arrays = list(zip(wanted, partition.read(wanted), strict=True))
    nodal = [values[assembly.point_rows] for each, values in arrays if each.location == NODE]
    seeds = _seeds(mesh, nodal, [values[kept] for each, values in arrays if each.location != NODE])
    sampled = _sample(mesh, connectivity.label, seeds, max(_SAMPLE_CELLS, mesh.cell_count // len(readers)))
    keys = cell_keys(mesh, mesh.groups)
    summary = PartitionSummary(
        mesh.dimension,
        range(mesh.cell_count),
        np.array([mesh.points.min(axis=0), mesh.points.max(axis=0)]),
        set(zip(mesh.block_names, mesh.block_ids, strict=True)),
        mesh.side_sets,
        np.unique(keys[(connectivity.free > 0) | (keys % _KEYS_KEPT == 0)]),
        len(connectivity.duplicates),
        assembly.warnings,
        Excerpt(index, readers[index], partition, kept[sampled], wanted),
        sampled,
    )
    return summary, free_faces(mesh, (0, 1, 2), connectivity) if mesh.dimension == 3 else None


def _cell_types(raw_mesh: RawMesh) -> RawMesh:
    none = np.empty(0, dtype=np.int64)
    groups = [CellGroup(group.element, none, none) for group in raw_mesh.groups]
    return RawMesh(np.empty((0, 3)), 0, groups, raw_mesh.unsupported)


def _rim(sample: Mesh, frame: tuple[int, int, int], numbers: Ints, boundary: Faces) -> Bools:
    """The nodes of the sample's cells that have lost a neighbour."""
    faces = free_faces(sample, frame, connect(sample))
    cut = faces.cell[~np.isin(8 * numbers[faces.cell] + faces.side, 8 * boundary.cell + boundary.side)]
    rim = np.zeros(len(sample.points), dtype=bool)
    for group in sample.groups:
        rim[group.nodes[np.isin(group.cells, cut)]] = True
    return rim


def _read_file(files: Packed[PartitionFiles], options: ModelOptions, index: int) -> Findings:
    held = read_once(files.value.readers[files.value.step][index])
    found = Findings(
        cell_types=[_cell_types(each.raw_mesh) for each in held], has_several_meshes=len(held) > 1
    )
    own = max((group.element.dimension for each in held for group in each.raw_mesh.groups), default=0)
    if len(held) == 1 and own > 1 and own_cells(held[0], own, True).any():
        found.partitions[index], found.faces = _summarise(files.value, index, held[0], options)
    return found


def _join(*parts: Findings) -> Findings:
    if len(parts) == 1:
        return parts[0]
    placed = list(zip(parts, accumulate((each.cell_count for each in parts), initial=0), strict=False))
    faces = [renumbered(part.faces, first) for part, first in placed if part.faces is not None]
    return Findings(
        {index: each.after(first) for part, first in placed for index, each in part.partitions.items()},
        without_cuts(3, *faces) if faces else None,
        [each for part in parts for each in part.cell_types],
        any(part.has_several_meshes for part in parts),
    )


def _joined_sample(
    files: PartitionFiles, options: ModelOptions, found: Findings
) -> tuple[SolverOutput, dict[int, PartitionSummary]] | None:
    """The samples as one result, and the partitions of the part's dimension. None if they cannot stand alone."""
    if found.has_several_meshes:
        return None
    dimension = top_dimension(found.cell_types)
    partitions = {index: each for index, each in found.partitions.items() if each.dimension == dimension}
    if not partitions:
        return None
    keys = np.concatenate([each.keys for each in partitions.values()])
    sample = SolverOutput(
        files.series([each.sample for each in partitions.values()]), files.step, options.block_array
    )
    sampled = sum(len(each.sampled) for each in partitions.values())
    blocks = set(zip(sample.mesh.block_names, sample.mesh.block_ids, strict=True))
    overlap = len(np.unique(keys)) < len(keys) or sampled != sample.mesh.cell_count
    if overlap or any(each.blocks - blocks for each in partitions.values()):
        return None
    return sample, partitions


@dataclass
class _PlanePartition:
    index: int
    first_cell: int
    frame: tuple[int, int, int]


def _plane_partitions(
    files: Packed[PartitionFiles], options: ModelOptions, found: Findings
) -> list[_PlanePartition]:
    """Those of a 2-D part. Their edges need the frame, which is known only once all have been seen."""
    if found.faces is not None or (joined := _joined_sample(files.value, options, found)) is None:
        return []
    frame = geometry_of(joined[0].mesh, options.geometry, options.axis).frame
    return [_PlanePartition(index, each.cells.start, frame) for index, each in joined[1].items()]


def _free_edges(files: Packed[PartitionFiles], partition: _PlanePartition) -> Faces:
    reader = files.value.readers[files.value.step][partition.index]
    mesh = assemble_alone(read_once(reader)[0], None).mesh
    return renumbered(free_faces(mesh, partition.frame, connect(mesh)), partition.first_cell)


def _with_edges(found: Findings, edges: Faces) -> Findings:
    return replace(found, faces=edges)


def read_partitions(workers: Workers, files: Packed[PartitionFiles], options: ModelOptions) -> Task[Findings]:
    """Have every file read, and the cuts between the partitions matched."""
    indices = range(len(files.value.readers[files.value.step]))
    found = workers.fold(
        partial(_read_file, files, options), indices, _join, f"Indexing {len(indices)} partitions"
    )
    if plane := workers.submit(partial(_plane_partitions, files, options), found).result():
        edges = workers.fold(
            partial(_free_edges, files), plane, partial(without_cuts, 2), "Finding the edges"
        )
        return workers.submit(_with_edges, found, edges)
    return found


def index_partitions(files: PartitionFiles, options: ModelOptions, found: Findings) -> PartitionIndex | None:
    """None where the partitions cannot stand alone: they overlap without ghost marks, or hold several meshes."""
    joined = _joined_sample(files, options, found)
    if joined is None or found.faces is None:
        return None
    sample, partitions = joined
    frame = geometry_of(sample.mesh, options.geometry, options.axis).frame
    numbers = np.concatenate([each.sampled for each in partitions.values()])
    sample.rim = _rim(sample.mesh, frame, numbers, found.faces)
    return PartitionIndex(sample, found.faces, partitions)
