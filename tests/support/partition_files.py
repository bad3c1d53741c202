"""Write one synthetic mesh as a partitioned result."""

import netCDF4
import numpy as np
import pyvista as pv
from support.mesh_builders import grid


def stress_at(x, time=1.0):
    """Smooth, and far from linear."""
    return time * np.sin(x @ np.random.default_rng(0).normal(0, 0.3, (3, 6)) + np.arange(6))


def as_grid(name, counts, **shape):
    mesh = grid(name, counts, **shape)
    (group,) = mesh.groups
    types = np.full(mesh.cell_count, group.element.vtk_type, dtype=np.uint8)
    cells = np.column_stack([np.full(mesh.cell_count, group.nodes.shape[1]), group.nodes])
    return pv.UnstructuredGrid(cells.ravel(), types, mesh.points)


def centres(data):
    return data.points[data.cell_connectivity.reshape(data.n_cells, -1)].mean(axis=1)


def write_pvtu(path, data, owner, ghosts=None):
    """Piece k has the cells with `owner` k. `ghosts` is "marked" or "unmarked" for a layer of others."""
    nodes, entries = data.cell_connectivity.reshape(data.n_cells, -1), []
    for rank in range(owner.max() + 1):
        held = owner == rank
        if ghosts:
            held = np.isin(nodes, nodes[held]).any(axis=1)
        piece = data.extract_cells(held) if held.any() else pv.UnstructuredGrid()
        if ghosts == "marked" and held.any():
            piece.cell_data["vtkGhostType"] = (owner[held] != rank).astype(np.uint8)
        piece.save(path.with_name(f"{path.stem}_{rank}.vtu"))
        entries.append(f'<Piece Source="{path.stem}_{rank}.vtu"/>')
    body = f"<PUnstructuredGrid>{''.join(entries)}</PUnstructuredGrid>"
    path.write_text(f'<VTKFile type="PUnstructuredGrid">{body}</VTKFile>')
    return path


def write_pvd(path, steps):
    sets = "".join(f'<DataSet timestep="{time}" file="{file.name}"/>' for time, file in steps.items())
    path.write_text(f'<VTKFile type="Collection"><Collection>{sets}</Collection></VTKFile>')
    return path


def _names(file, key, dimension, names):
    rows = np.array(names, dtype="S33").view("S1").reshape(-1, 33)
    file.createVariable(key, "S1", (dimension, "len_name"))[:] = rows


def write_decomposed(path, data, owner, block):
    """Hexahedra in the blocks "body" and "lid", with stress in the cells at two steps and a side set "top"."""
    count, all_nodes = owner.max() + 1, data.cell_connectivity.reshape(-1, 8)
    for rank in range(count):
        cells = [np.flatnonzero((owner == rank) & (block == each)) for each in (0, 1)]
        used = np.unique(all_nodes[owner == rank])
        top = np.flatnonzero(data.points[all_nodes[np.concatenate(cells), 4], 2] == data.bounds[5])
        sizes = {"num_dim": 3, "num_nodes": len(used), "num_elem": sum(map(len, cells)), "num_el_blk": 2}
        sizes |= {"len_name": 33, "time_step": 2, "num_elem_var": 6, "num_side_sets": 1, "eight": 8}
        with netCDF4.Dataset(f"{path}.{count}.{rank}", "w", format="NETCDF3_64BIT_OFFSET") as file:
            for name, size in sizes.items():
                if size:
                    file.createDimension(name, size)
            file.createVariable("time_whole", "f8", ("time_step",))[:] = [1, 2]
            file.createVariable("eb_prop1", "i4", ("num_el_blk",))[:] = [10, 20]
            file.createVariable("ss_prop1", "i4", ("num_side_sets",))[:] = [7]
            _names(file, "eb_names", "num_el_blk", ["body", "lid"])
            _names(file, "ss_names", "num_side_sets", ["top"])
            components = ["xx", "yy", "zz", "xy", "yz", "xz"]
            _names(file, "name_elem_var", "num_elem_var", [f"stress_{each}" for each in components])
            if len(used):
                file.createVariable("coord", "f8", ("num_dim", "num_nodes"))[:] = data.points[used].T
            if len(top):
                file.createDimension("num_side_ss1", len(top))
                file.createVariable("elem_ss1", "i4", ("num_side_ss1",))[:] = top + 1
                file.createVariable("side_ss1", "i4", ("num_side_ss1",))[:] = 6
            for number, own in enumerate(cells, start=1):
                if not len(own):
                    continue
                rows = file.createDimension(f"num_el_in_blk{number}", len(own)).name
                connect = file.createVariable(f"connect{number}", "i4", (rows, "eight"))
                connect[:], connect.elem_type = np.searchsorted(used, all_nodes[own]) + 1, "HEX8"
                values = np.array([stress_at(centres(data)[own], time) * number for time in (1, 2)])
                for index in range(6):
                    key = f"vals_elem_var{index + 1}eb{number}"
                    file.createVariable(key, "f8", ("time_step", rows))[:] = values[..., index]
    return path.with_name(f"{path.name}.{count}.0")
