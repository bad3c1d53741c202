"""Join the partitions of one step into one mesh, without ghost cells and cells of lower dimension."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fepost.base.arrays import Bools, Floats, Ints
from fepost.base.errors import InputError, nearest
from fepost.base.warning import CodedWarning
from fepost.mesh.model import CellGroup, Mesh
from fepost.readers.blocks import blocks_of
from fepost.readers.raw import CELL, LARGEST, NODE, RawMesh, RawPartition, Variable, join_groups

_SUPPORTED = "tet 4/10, hex 8/20/27, wedge 6/15/18, pyramid 5/13, tri 3/6 and quad 4/8/9"


def top_dimension(raw_meshes: list[RawMesh]) -> int:
    """The highest dimension among the cells, all of which must be known at that dimension."""
    known = {group.element.name: group.element.dimension for each in raw_meshes for group in each.groups}
    unknown = {name: dimension for each in raw_meshes for name, dimension in each.unsupported.items()}
    if not known and not unknown:
        raise InputError("the result has no cells. Export the mesh together with its stress.")
    dimension = max([*known.values(), *unknown.values()])
    refused = (
        [*known, *unknown] if dimension < 2 else [name for name in unknown if unknown[name] == dimension]
    )
    if refused:
        raise InputError(
            f"the mesh has cells of the type {', '.join(refused)}, which fepost cannot assess. "
            f"Solve or export the part on solid or 2-D cells of order 1 or 2: {_SUPPORTED}."
        )
    return dimension


def own_cells(partition: RawPartition, dimension: int, partitioned: bool) -> Bools:
    """The cells of this dimension that are no ghosts."""
    raw_mesh = partition.raw_mesh
    kept = np.zeros(raw_mesh.cell_count, dtype=bool)
    for group in raw_mesh.groups:
        kept[group.cells if len(raw_mesh.groups) > 1 or raw_mesh.unsupported else slice(None)] = (
            group.element.dimension == dimension
        )
    if raw_mesh.ghost is not None:
        kept &= ~raw_mesh.ghost
    if partitioned and (owner := Variable("ghostRank", CELL)) in partition.variables:  # GEOS
        kept &= partition.read([owner])[0][:, 0] < 0
    return kept


def _first_at_place(raw_meshes: list[RawMesh], points: Floats) -> Ints:
    """For each point, the first one at its place. Separately stored blocks keep their own points."""
    families = list(dict.fromkeys(_family(each) for each in raw_meshes))
    family = np.repeat([families.index(_family(t)) for t in raw_meshes], [len(t.points) for t in raw_meshes])
    scale = 1e10 / (np.ptp(points, axis=0).max() or 1.0)
    places = np.column_stack([np.rint((points - points.min(axis=0)) * scale).astype(np.int64), family])
    mixers = np.array([0x2545F4914F6CDD1D, 0x5851F42D4C957F2D, 0x14057B7EF767814F, 0x369DEA0F31A53F85])
    _, first, inverse = np.unique(places @ mixers, return_index=True, return_inverse=True)
    first = first[inverse]
    return np.where((places[first] == places).all(axis=1), first, np.arange(len(points)))


def _family(raw_mesh: RawMesh) -> tuple[tuple[str, int], ...]:
    return tuple(raw_mesh.blocks) if raw_mesh.block is None else ()


@dataclass
class Assembly:
    """The joined mesh, and the way from the partitions' arrays to it.

    Nodal arrays keep a row for every node of every partition, so that they may differ across a cut.
    """

    mesh: Mesh
    raw_meshes: list[RawMesh]
    kept: list[Bools]  # for each partition, its cells that are in the mesh
    rows: list[Ints]  # for each group (cell, node): rows of a nodal array
    point_rows: Ints | slice  # the row of each of the mesh's points
    warnings: list[CodedWarning]

    def holds(self, partitions: list[RawPartition]) -> bool:
        """Whether the partitions of another step lie on this mesh."""
        return len(partitions) == len(self.raw_meshes) and all(
            partition.raw_mesh.same_cells(mine)
            for partition, mine in zip(partitions, self.raw_meshes, strict=True)
        )

    def variables(self, partitions: list[RawPartition]) -> list[Variable]:
        """Every array that a partition of the mesh has."""
        used = [partition for partition, kept in zip(partitions, self.kept, strict=True) if kept.any()]
        return list(dict.fromkeys(variable for partition in used for variable in partition.variables))

    def gather(self, partitions: list[RawPartition], variables: Sequence[Variable]) -> list[np.ndarray]:
        """Each variable over the whole mesh, NaN where a partition lacks it."""
        parts: dict[Variable, list[np.ndarray]] = {variable: [] for variable in variables}
        for partition, kept in zip(partitions, self.kept, strict=True):
            available = set(partition.variables)
            present = [variable for variable in parts if variable in available]
            arrays = dict(zip(present, partition.read(present), strict=True))
            for variable, found in parts.items():
                nodal = variable.location == NODE
                values = arrays.get(variable)
                if values is None:
                    values = np.full(
                        (len(partition.raw_mesh.points if nodal else kept), variable.width), np.nan
                    )
                found.append(values if nodal or kept.all() else values[kept])
        return [_stacked(parts[variable]) for variable in variables]


def _stacked(parts: list[np.ndarray]) -> np.ndarray:
    if len(parts) == 1:
        return parts[0]
    width = max(
        part.shape[1] for part in parts
    )  # partitions may differ in their number of integration points
    padded = [
        part if part.shape[1] == width else np.c_[part, np.full((len(part), width - part.shape[1]), np.nan)]
        for part in parts
    ]
    return np.concatenate(padded)


def _kept_groups(raw_meshes: list[RawMesh], kept: list[Bools]) -> list[CellGroup]:
    if len(raw_meshes) == 1 and kept[0].all():
        return raw_meshes[0].groups
    groups, first_cell, first_node = [], 0, 0
    for raw_mesh, mine in zip(raw_meshes, kept, strict=True):
        number = np.cumsum(mine) - 1 + first_cell
        for group in raw_mesh.groups:
            own = mine[group.cells]
            groups.append(CellGroup(group.element, group.nodes[own] + first_node, number[group.cells[own]]))
        first_cell += int(mine.sum())
        first_node += len(raw_mesh.points)
    return join_groups(groups)


def _drop_overlap(raw_meshes: list[RawMesh], kept: list[Bools], first: Ints) -> None:
    """Drop the later copies of cells that several partitions hold without marking them as ghosts."""
    shared = np.bincount(first, minlength=len(first))[first] > 1
    counts = [int(mine.sum()) for mine in kept]
    unique = np.ones(sum(counts), dtype=bool)
    for group in _kept_groups(raw_meshes, kept):
        suspects = np.flatnonzero(shared[group.nodes].all(axis=1))
        _, earliest = np.unique(np.sort(first[group.nodes[suspects]], axis=1), axis=0, return_index=True)
        unique[group.cells[np.delete(suspects, earliest)]] = False
    for mine, own in zip(kept, np.split(unique, np.cumsum(counts)[:-1]), strict=True):
        mine[np.flatnonzero(mine)[~own]] = False


def _side_sets(mesh: Mesh, raw_meshes: list[RawMesh], kept: list[Bools]) -> None:
    first_cell, found = 0, dict[str, list[Ints]]()
    for raw_mesh, mine in zip(raw_meshes, kept, strict=True):
        number = np.cumsum(mine) - 1 + first_cell if raw_mesh.side_sets else mine
        for (name, set_id), faces in raw_mesh.side_sets.items():
            if mesh.side_set_ids.setdefault(name, set_id) != set_id:
                name = str(set_id)
                mesh.side_set_ids[name] = set_id
            faces = faces[mine[faces[:, 0]]]
            found.setdefault(name, []).append(np.column_stack([number[faces[:, 0]], faces[:, 1]]))
        first_cell += int(mine.sum())
    mesh.side_sets = {name: np.concatenate(faces) for name, faces in found.items()}


def _left_out_warnings(raw_meshes: list[RawMesh], dimension: int) -> list[CodedWarning]:
    warnings = []
    ghost = raw_meshes[0].ghost
    if len(raw_meshes) == 1 and ghost is not None and ghost.any():
        warnings.append(
            CodedWarning(
                "ghost-cells-left-out",
                f"{ghost.sum()} ghost cells are left out. If this is one piece of a partitioned result, the "
                "other pieces are not assessed: give the .pvtu file.",
            )
        )
    for raw_mesh in raw_meshes if dimension == 3 else ():
        flat = [group for group in raw_mesh.groups if group.element.dimension == 2]
        solid = [group for group in raw_mesh.groups if group.element.dimension == 3]
        if flat and solid:
            in_solid = np.zeros(len(raw_mesh.points), dtype=bool)
            for group in solid:
                in_solid[group.nodes] = True
            if not all(in_solid[group.nodes].all() for group in flat):
                return [
                    *warnings,
                    CodedWarning(
                        "shells-left-out",
                        "The mesh has shell cells beside its solids. Only the solids are assessed.",
                    ),
                ]
    return warnings


def assemble(partitions: list[RawPartition], block_array: str | None) -> Assembly:
    raw_meshes = [partition.raw_mesh for partition in partitions]
    dimension = top_dimension(raw_meshes)
    kept = [own_cells(partition, dimension, len(partitions) > 1) for partition in partitions]
    if not any(mine.any() for mine in kept):
        raise InputError("every cell of the result is a ghost cell. Give the file that lists all its pieces.")
    points = raw_meshes[0].points if len(partitions) == 1 else np.concatenate([t.points for t in raw_meshes])
    if not (points.min() > -LARGEST and points.max() < LARGEST):
        node = np.flatnonzero(~(np.abs(points) < LARGEST).all(axis=1))[0]
        raise InputError(f"the coordinates of node {node} are NaN or infinite. Export the result again.")
    if len(partitions) > 1:
        first = _first_at_place(raw_meshes, points)
        _drop_overlap(raw_meshes, kept, first)
    groups = _kept_groups(raw_meshes, kept)
    rows = [group.nodes for group in groups]
    point_rows: Ints | slice = slice(None)
    if len(partitions) > 1:
        row_of = np.full(len(points), -1)  # of a partition that owns the point: a ghost's values may be stale
        for nodes in rows:
            row_of[first[nodes]] = nodes
        number = np.cumsum(row_of >= 0) - 1
        point_rows = row_of[row_of >= 0]
        points = points[point_rows]
        groups = [CellGroup(group.element, number[first[group.nodes]], group.cells) for group in groups]
    mesh = Mesh(points, groups, np.zeros(0, dtype=np.int64))
    assembly = Assembly(mesh, raw_meshes, kept, rows, point_rows, _left_out_warnings(raw_meshes, dimension))
    scalars = {v.name: v for v in assembly.variables(partitions) if v.location == CELL and v.width == 1}
    if block_array is not None and block_array not in scalars:
        raise InputError(
            f"block_array: there is no cell array '{block_array}'. {nearest(block_array, scalars)}"
        )
    mesh.block, blocks = blocks_of(
        raw_meshes,
        kept,
        list(scalars),
        block_array,
        lambda name: assembly.gather(partitions, [scalars[name]])[0],
    )
    mesh.block_names, mesh.block_ids = [name for name, _ in blocks], [number for _, number in blocks]
    _side_sets(mesh, raw_meshes, kept)
    return assembly
