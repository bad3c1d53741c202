"""Small synthetic results with known fields, written by other means than fepost's own."""

from itertools import product

import netCDF4
import numpy as np
import pyvista as pv

from fepost.inputs.model_options import ModelOptions
from fepost.readers.load import load_model

LABELS = ["xx", "yy", "zz", "xy", "yz", "xz"]
SLOPES = np.random.default_rng(1).uniform(-9, 9, (3, 6))
PLANE = {"geometry": "plane-stress", "thickness": "1 mm"}


def linear(points):
    return np.array([100.0, 60, 30, 20, -10, 5]) + points @ SLOPES


def columns(stress, order):
    """The components of xx yy zz xy yz xz in another order; a dash gives zeros."""
    picked = [
        0 * stress[..., 0] if label == "-" else stress[..., LABELS.index("".join(sorted(label)))]
        for label in order.split()
    ]
    return np.stack(picked, axis=-1)


def box(cells=(4, 3, 3)):
    """Unit hexahedra, or with no cells along one axis, squares."""
    axes = np.meshgrid(*(np.arange(count + 1.0) for count in cells), indexing="ij")
    return pv.StructuredGrid(*axes).cast_to_unstructured_grid()


def stressed(cells=(4, 3, 3), name="stress"):
    grid = box(cells)
    grid.point_data[name] = linear(grid.points)
    return grid


def centres(grid):
    return np.asarray(grid.cell_centers().points)


def corners(grid):
    return np.asarray(grid.cell_connectivity).reshape(grid.n_cells, -1)


def gauss_points(grid):
    """(cell, point, axis) for unit cubes, with z fastest."""
    return centres(grid)[:, None] + np.array(list(product((-1, 1), repeat=3))) / 12**0.5


def load(source, poisson=None, step=-1, skip_block=None, **options):
    options = ModelOptions(**{"length_unit": "mm", "stress_unit": "MPa", **options})
    return load_model(source, options, poisson, step=step, skip_block=skip_block)


def at_nodes(model, step=-1):
    """The position and the stress at every node of every cell."""
    field = model.stress(step % len(model.step_times))
    points = np.concatenate([model.mesh.points[group.nodes.ravel()] for group in model.mesh.groups])
    return points, np.concatenate([field.values[rows.ravel()] for rows in field.rows])


def assert_field(model, expected=linear, step=-1, atol=1e-6):
    points, stress = at_nodes(model, step)
    np.testing.assert_allclose(stress, expected(points), atol=atol, rtol=0)


def assert_straight(mesh, atol=1e-9):
    """Every node of a straight-edged cell lies in the middle of the corners that it belongs to."""
    for group in mesh.groups:
        points = mesh.points[group.nodes]
        for node, parents in enumerate(group.element.parents):
            np.testing.assert_allclose(points[:, node], points[:, parents].mean(axis=1), atol=atol)


def components(stress, pattern="stress_{}"):
    return {pattern.format(label): stress[..., index] for index, label in enumerate(LABELS)}


def _write_names(file, key, dimension, names):
    rows = [(name.encode() + b"\0junk").ljust(33, b"\0")[:33] for name in names]
    file.createVariable(key, "S1", (dimension, "len_name"))[:] = np.array(rows).view("S1").reshape(-1, 33)


def write_exodus(path, points, blocks, nodal=None, cell=None, times=(0.0, 1.0), side_sets=None, **extra):
    """`blocks` maps names to (type, nodes). A cell variable lists an array, or None, for each block.

    Values are those at time 1, and proportional to time.
    """
    nodal, cell, side_sets = nodal or {}, cell or {}, side_sets or {}
    real = extra.get("real", "f8")
    with netCDF4.Dataset(path, "w", format=extra.get("format", "NETCDF3_64BIT_OFFSET")) as file:

        def put(key, kind, dimensions, values):
            variable = file.createVariable(key, kind, dimensions)
            variable[:] = np.multiply.outer(times, values) if key.startswith("vals") else values
            return variable

        sizes = {
            "len_name": 33,
            "num_dim": points.shape[1],
            "num_nodes": len(points),
            "num_elem": sum(len(nodes) for _, nodes in blocks.values()),
            "num_el_blk": len(blocks),
            "num_nod_var": len(nodal),
            "num_elem_var": len(cell),
            "num_side_sets": len(side_sets),
            "num_processors": extra.get("processors"),
        }
        file.setncatts({"api_version": np.float32(8), "version": np.float32(8), "title": "synthetic"})
        file.setncatts({"floating_point_word_size": np.int32(real[1]), "file_size": np.int32(1)})
        file.createDimension("time_step", None)
        for key in filter(sizes.get, sizes):
            file.createDimension(key, sizes[key])
        put("time_whole", real, ("time_step",), times)
        for axis, values in zip("xyz", points.T, strict=False):
            put(f"coord{axis}", real, ("num_nodes",), values)
        put("eb_prop1", "i4", ("num_el_blk",), 10 * np.arange(1, len(blocks) + 1)).setncattr("name", "ID")
        put("eb_status", "i4", ("num_el_blk",), 1)
        _write_names(file, "eb_names", "num_el_blk", blocks)
        for block, (kind, nodes) in enumerate(blocks.values(), start=1):
            if len(nodes):
                shape = (f"num_el_in_blk{block}", f"num_nod_per_el{block}")
                for key, size in zip(shape, nodes.shape, strict=True):
                    file.createDimension(key, size)
                put(f"connect{block}", "i4", shape, nodes + 1).elem_type = kind
        for key, dimension, names in (
            ("name_nod_var", "num_nod_var", nodal),
            ("name_elem_var", "num_elem_var", cell),
        ):
            if names:
                _write_names(file, key, dimension, names)
        for number, values in enumerate(nodal.values(), start=1):
            put(f"vals_nod_var{number}", real, ("time_step", "num_nodes"), values)
        for number, by_block in enumerate(cell.values(), start=1):
            for block, values in enumerate(by_block, start=1):
                if values is not None:
                    put(
                        f"vals_elem_var{number}eb{block}",
                        real,
                        ("time_step", f"num_el_in_blk{block}"),
                        values,
                    )
        if side_sets:
            put("ss_prop1", "i4", ("num_side_sets",), 100 + np.arange(len(side_sets)))
            _write_names(file, "ss_names", "num_side_sets", side_sets)
        for number, faces in enumerate(side_sets.values(), start=1):
            file.createDimension(f"num_side_ss{number}", len(faces))
            for key, values in zip(("elem", "side"), np.transpose(faces), strict=True):
                put(f"{key}_ss{number}", "i4", (f"num_side_ss{number}",), values)
    return path


def box_exodus(path, grid=None, **extra):
    grid = box() if grid is None else grid
    return write_exodus(
        path, grid.points, {"body": ("HEX8", corners(grid))}, components(linear(grid.points)), **extra
    )


def write_frd(path, grid, listed=None):
    """Hexahedra with nodal stress, as CalculiX writes them; `listed` are the nodes that have stress."""

    def rows(nodes, values):
        return [f" -1{3 * n + 1:10}" + "".join(f"{value:12.5E}" for value in values[n]) for n in nodes] + [
            " -3"
        ]

    listed = range(grid.n_points) if listed is None else listed
    lines = ["    1C", "    1UMAT    1ALUMINA", f"    2C{grid.n_points:30}{1:38}"]
    lines += [*rows(range(grid.n_points), grid.points), f"    3C{grid.n_cells:30}{1:38}"]
    for number, nodes in enumerate(corners(grid), start=1):
        lines += [f" -1{number:10}    1    0    1", " -2" + "".join(f"{3 * n + 1:10}" for n in nodes)]
    lines += [" -3", f"  100CL  101 1.000000000{len(listed):12}{0:22}{1:5}{1:12}", " -4  STRESS      6    1"]
    lines += [f" -5  S{label}         1    4    1    1" for label in ("XX", "YY", "ZZ", "XY", "YZ", "ZX")]
    path.write_text("\n".join([*lines, *rows(listed, linear(grid.points)), " 9999\n"]))
    return path


def write_pvd(path, entries):
    sets = "".join(f'<DataSet timestep="{time}" file="{name}"/>' for time, name in entries)
    path.write_text(f'<VTKFile type="Collection"><Collection>{sets}</Collection></VTKFile>')
    return path


def write_pvtu(path, pieces):
    for index, piece in enumerate(pieces):
        piece.save(path.with_name(f"{path.stem}_{index}.vtu"))
    listed = "".join(f'<Piece Source="{path.stem}_{index}.vtu"/>' for index in range(len(pieces)))
    path.write_text(
        f'<VTKFile type="PUnstructuredGrid"><PUnstructuredGrid>{listed}</PUnstructuredGrid></VTKFile>'
    )
    return path


def write_xdmf(path, grid, data_format="HDF", order="xx xy xz yy yz zz"):
    import meshio

    data = {"stress": columns(linear(grid.points), order)}
    meshio.Mesh(grid.points, [("hexahedron", corners(grid))], data).write(path, data_format=data_format)
    return path


def write_vtkhdf(path, grid, factors=None):
    """With `factors`, a transient file whose steps are multiples of the field on one mesh."""
    import h5py

    with h5py.File(path, "w") as file:
        root = file.create_group("VTKHDF")
        root.attrs["Version"], root.attrs["Type"] = (2, 0), np.bytes_("UnstructuredGrid")
        root["NumberOfPoints"], root["NumberOfCells"] = [grid.n_points], [grid.n_cells]
        root["NumberOfConnectivityIds"], root["Connectivity"] = [8 * grid.n_cells], corners(grid).ravel()
        root["Points"], root["Types"], root["Offsets"] = (
            grid.points,
            grid.celltypes,
            8 * np.arange(grid.n_cells + 1),
        )
        root["PointData/stress"] = np.concatenate([factor * linear(grid.points) for factor in factors or [1]])
        if factors:
            steps, zeros = root.create_group("Steps"), np.zeros(len(factors), dtype=np.int64)
            steps.attrs["NSteps"], steps["Values"] = len(factors), 0.5 * np.arange(len(factors))
            steps["PartOffsets"], steps["PointOffsets"], steps["NumberOfParts"] = zeros, zeros, zeros + 1
            steps["CellOffsets"], steps["ConnectivityIdOffsets"] = zeros[:, None], zeros[:, None]
            steps["PointDataOffsets/stress"] = grid.n_points * np.arange(len(factors))
    return path
