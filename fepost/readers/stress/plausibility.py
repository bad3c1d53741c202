"""Signs that a file is not what it is taken for. Each gives a warning, since none is proof."""

import numpy as np

from fepost.base.arrays import Floats
from fepost.base.warning import CodedWarning
from fepost.mesh.model import Mesh
from fepost.readers.geometry import Geometry
from fepost.readers.raw import CELL, LARGEST, NODE, spread
from fepost.readers.solver_output import SolverOutput
from fepost.readers.stress.candidates import Candidate
from fepost.readers.stress.components import Labels
from fepost.readers.stress.detection import Choice
from fepost.readers.stress.equilibrium import order_warning
from fepost.readers.stress.orders import Order
from fepost.readers.stress.placement import cell_means
from fepost.readers.stress.selection import component_order, loaded_values

_ROTATIONS = {"rot_x", "rot_y", "rotation_x", "rotation_y", "rotx", "roty"}
_ASPECT = {"velocity", "p", "T"}
_LOWER_PEAK = 1.02  # with m = 10, this much stress is a fifth of the risk


def _is_calculix_sector(mesh: Mesh) -> bool:
    """CalculiX expands axisymmetric cells into a sector of 2° about the y axis."""
    group = mesh.groups[0]
    corners = group.nodes[spread(len(group.nodes), 100), : group.element.corner_count]
    x, _, z = mesh.points[corners.ravel()].T
    on_flank = np.abs(np.abs(z) - x * np.tan(np.radians(1))) <= 1e-5 * np.abs(x).max()
    return bool(mesh.dimension == 3 and on_flank.all())


def _peak(values: Floats, labels: Labels) -> float:
    """The largest normal stress, of either sign."""
    normal = np.abs(values[..., [i for i, label in enumerate(labels) if label and label[0] == label[1]]])
    return float(normal.max(initial=0, where=normal < LARGEST))


def copy_warnings(
    output: SolverOutput, geometry: Geometry, choice: Choice, order: Order, values: Floats
) -> list[CodedWarning]:
    """Nodes and integration points reach further out than cell centres, so their peak should be no lower."""
    for other in choice.others:
        if other.location == CELL:
            own = _peak(values, order.labels)
            peak = _peak(loaded_values(output, other), component_order(output, other, geometry).labels)
            if peak > _LOWER_PEAK * own:
                return [
                    CodedWarning(
                        "higher-cell-stress",
                        f"The stress {choice.candidate} is used, but {other} reaches more: {peak:.4g} against "
                        f'{own:.4g} in the file\'s unit. The risk may be too low: compare with location = "cell".',
                    )
                ]
    return []


def file_warnings(
    output: SolverOutput,
    geometry: Geometry,
    candidate: Candidate,
    order: Order,
    values: Floats,
    compression_positive: bool = False,
) -> list[CodedWarning]:
    """`values` are the candidate's at a loaded step."""
    warnings, names = [], {variable.name for variable in output.variables}
    if order.rivals:
        rows, flat = output.assembly.rows if candidate.location == NODE else None, values[:, 0]
        if values.shape[1] > 1:
            written = np.abs(values) < LARGEST
            flat = cell_means(np.where(written, values, 0), np.maximum(written.all(axis=2).sum(axis=1), 1))
        if warning := order_warning(output.mesh, geometry, order, flat, rows):
            warnings.append(warning)
    if geometry.dimension == 2 and _ROTATIONS & {name.lower() for name in names}:
        warnings.append(
            CodedWarning(
                "shell-rotations",
                "The nodes have rotations, so this looks like a shell model, whose stress in one layer misses "
                "the bending through the wall. Solve the part with solid cells.",
            )
        )
    if _is_calculix_sector(output.mesh):
        warnings.append(
            CodedWarning(
                "calculix-sector",
                "The mesh is a sector of 2°, as CalculiX writes axisymmetric cells, and so is 1/180 of the part. "
                'Solve again with OUTPUT=2D on *NODE FILE and *EL FILE, and set geometry = "axisymmetric".',
            )
        )
    if names >= _ASPECT and not compression_positive:
        warnings.append(
            CodedWarning(
                "compression-may-be-positive",
                "This looks like ASPECT's output, where compression is positive. If so, set compression_positive "
                "= true.",
            )
        )
    return warnings
