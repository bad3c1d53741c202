"""One pass over the partitions, for what only the whole part can tell.

It gathers the part's boundary, and a sample of cells from every partition. The reader makes its choices (stress
array, order of components and of integration points, blocks, frame) once, on that sample.
"""

from dataclasses import dataclass, field

import numpy as np

from fepost.base import progress
from fepost.base.arrays import Bools, Floats, Ints
from fepost.base.warning import CodedWarning
from fepost.inputs.model_options import ModelOptions
from fepost.mesh.faces import Faces, free_faces
from fepost.mesh.model import CellGroup, Mesh
from fepost.mesh.topology import cell_keys, connect
from fepost.readers.assembly import own_cells, top_dimension
from fepost.readers.geometry import geometry_of
from fepost.readers.partitions.boundary import Boundary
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
    """What is remembered of one partition. Cells have their numbers in the whole part."""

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


@dataclass
class PartitionIndex:
    sample: SolverOutput
    faces: Faces
    partitions: dict[int, PartitionSummary] = field(default_factory=dict)  # by file, without the empty ones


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
    files: PartitionFiles,
    index: int,
    partition: RawPartition,
    first: int,
    options: ModelOptions,
    solid: Boundary,
) -> PartitionSummary:
    assembly = assemble_alone(partition, options.block_array)
    mesh, kept = assembly.mesh, np.flatnonzero(assembly.kept[0])
    connectivity, readers = connect(mesh), files.readers[files.step]
    if mesh.dimension == 3:
        solid.add(free_faces(mesh, (0, 1, 2), connectivity), first)
    wanted = _stress_arrays(partition, mesh.dimension, options.stress is not None)
    arrays = list(zip(wanted, partition.read(wanted), strict=True))
    nodal = [values[assembly.point_rows] for each, values in arrays if each.location == NODE]
    seeds = _seeds(mesh, nodal, [values[kept] for each, values in arrays if each.location != NODE])
    sampled = _sample(mesh, connectivity.label, seeds, max(_SAMPLE_CELLS, mesh.cell_count // len(readers)))
    keys = cell_keys(mesh, mesh.groups)
    return PartitionSummary(
        mesh.dimension,
        range(first, first + mesh.cell_count),
        np.array([mesh.points.min(axis=0), mesh.points.max(axis=0)]),
        set(zip(mesh.block_names, mesh.block_ids, strict=True)),
        {name: pairs + np.array([first, 0]) for name, pairs in mesh.side_sets.items()},
        np.unique(keys[(connectivity.free > 0) | (keys % _KEYS_KEPT == 0)]),
        len(connectivity.duplicates),
        assembly.warnings,
        Excerpt(index, readers[index], partition, kept[sampled], wanted),
        first + sampled,
    )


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


def index_partitions(files: PartitionFiles, options: ModelOptions) -> PartitionIndex | None:
    """None where the partitions cannot stand alone: they overlap without ghost marks, or hold several meshes."""
    readers, boundary, first = files.readers[files.step], Boundary(3), 0
    partitions: dict[int, PartitionSummary] = {}
    types = []
    for index, reader in enumerate(readers):
        progress.report(f"Indexing partition {index + 1} of {len(readers)}")
        held = read_once(reader)
        if len(held) > 1:
            return None
        types += [_cell_types(partition.raw_mesh) for partition in held]
        own = max(
            (group.element.dimension for partition in held for group in partition.raw_mesh.groups), default=0
        )
        if own > 1 and own_cells(held[0], own, True).any():
            partitions[index] = _summarise(files, index, held[0], first, options, boundary)
            first = partitions[index].cells.stop
        del held
    dimension = top_dimension(types)
    partitions = {index: each for index, each in partitions.items() if each.dimension == dimension}
    if not partitions:
        return None
    keys = np.concatenate([each.keys for each in partitions.values()])
    sample = SolverOutput(
        files.series([each.sample for each in partitions.values()]), files.step, options.block_array
    )
    numbers = np.concatenate([each.sampled for each in partitions.values()])
    blocks = set(zip(sample.mesh.block_names, sample.mesh.block_ids, strict=True))
    overlap = len(np.unique(keys)) < len(keys) or len(numbers) != sample.mesh.cell_count
    if overlap or any(each.blocks - blocks for each in partitions.values()):
        return None
    frame = geometry_of(sample.mesh, options.geometry, options.axis).frame
    if dimension == 2:  # the edges need the frame, which is known only now
        boundary = Boundary(2)
        for index, each in partitions.items():
            mesh = assemble_alone(read_once(readers[index])[0], None).mesh
            boundary.add(free_faces(mesh, frame, connect(mesh)), each.cells.start)
    faces = boundary.faces()
    sample.rim = _rim(sample.mesh, frame, numbers, faces)
    return PartitionIndex(sample, faces, partitions)
