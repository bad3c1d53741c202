"""Turning a meshed piece into the whole part, by revolving, extruding and mirroring.

Point arrays are densities or stresses, so each image of a point keeps its values. A tensor is turned with
its point, which needs its components to be named xx, yy, zz, xy, ... Any other array of the input is left
out, since it might be a component that would be wrong in its new place.
"""

from itertools import product

import numpy as np

from fepost.base.arrays import Floats, Ints
from fepost.base.probability import probability_of
from fepost.mesh.elements import ELEMENTS, Element
from fepost.mesh.model import Arrays, CellGroup, Mesh
from fepost.output.fields.metadata import RESULT_ARRAYS, Metadata

_SWEPT = {"tri3": "wedge6", "tri6": "wedge18", "quad4": "hex8", "quad8": "hex20", "quad9": "hex27"}
_TENSOR = ["xx", "yy", "zz", "xy", "yz", "xz"]


def _node_at(element: Element, natural: Floats) -> Ints:
    distances: Floats = np.abs(natural[:, None] - element.nodes).sum(axis=2)
    return np.asarray(distances.argmin(axis=1))


def _tensors(values: Floats, labels: list[str]) -> Floats | None:
    """(row, 3, 3) from components with these names; None if they are not a tensor's. Absent shears are 0."""
    pairs = ["".join(sorted(label.lower())) for label in labels]
    if not {"xx", "yy", "zz"} <= set(pairs) <= set(_TENSOR) or len(pairs) > 9:
        return None
    tensors = np.zeros((len(values), 3, 3))
    for column, pair in enumerate(pairs):
        i, j = ("xyz".index(letter) for letter in pair)
        tensors[:, i, j] = tensors[:, j, i] = values[:, column]
    return tensors


def _images(named: dict[str, np.ndarray], arrays: Arrays, turns: Floats) -> dict[str, np.ndarray]:
    """The arrays once for each of the matrices `turns`, one after the other."""
    result = {}
    for name, values in named.items():
        if name in RESULT_ARRAYS or name == "block":
            result[name] = np.tile(values, len(turns))
        elif (tensors := _tensors(values, arrays.component_names.get(name, []))) is not None:
            rows, columns = [0, 1, 2, 0, 1, 0], [0, 1, 2, 1, 2, 2]
            result[name] = np.vstack([(turn @ tensors @ turn.T)[:, rows, columns] for turn in turns])
    return result


def _turned(arrays: Arrays, point_turns: Floats, cell_turns: Floats) -> Arrays:
    point, cell = _images(arrays.point, arrays, point_turns), _images(arrays.cell, arrays, cell_turns)
    if "origin_probability" in cell:
        cell["origin_probability"] = cell["origin_probability"] / len(cell_turns)
    return Arrays(point, cell, {name: _TENSOR for name, values in (point | cell).items() if values.ndim > 1})


def _rotations(angles: Floats, frame: tuple[int, int, int]) -> Floats:
    radial, axial, hoop = frame
    turns = np.zeros((len(angles), 3, 3))
    turns[:, axial, axial] = 1
    turns[:, radial, radial] = turns[:, hoop, hoop] = np.cos(angles)
    turns[:, hoop, radial], turns[:, radial, hoop] = np.sin(angles), -np.sin(angles)
    return turns


def swept(mesh: Mesh, arrays: Arrays, metadata: Metadata, sectors: int) -> tuple[Mesh, Arrays]:
    """A 2-D model as a solid: revolved in `sectors` steps, or extruded to its thickness.

    A cell's risk is divided among its images, so the sum stays.
    """
    if metadata.geometry == "solid":
        return mesh, arrays
    radial, _, normal = metadata.frame
    degree = max(group.element.degree for group in mesh.groups)
    revolved = metadata.geometry == "axisymmetric"
    steps = sectors if revolved else 1
    layers = steps * degree + (not revolved)
    angle = 2 * np.pi / steps if revolved else 0.0
    point_turns = _rotations(np.arange(layers) * angle / degree, metadata.frame)
    cell_turns = _rotations((np.arange(steps) + 0.5) * angle, metadata.frame)
    flat = mesh.points * (np.arange(3) != normal) if revolved else mesh.points
    points = flat @ point_turns.transpose(0, 2, 1)
    if not revolved:
        points[:, :, normal] += np.linspace(-0.5, 0.5, layers)[:, None] * metadata.thickness

    groups, step = [], np.arange(steps)[:, None, None]
    for group in mesh.groups:
        solid = ELEMENTS[_SWEPT[group.element.name]]
        corners = flat[group.nodes[:, : group.element.corner_count]]
        spokes = corners - corners[:, :1]
        facing = np.cross(spokes[:, 1:-1], spokes[:, 2:]).sum(axis=1)[:, normal]
        if revolved:
            facing = facing * corners[:, :, radial].mean(axis=1)
        height = np.where(facing[:, None] > 0, solid.nodes[:, 2], 1 - solid.nodes[:, 2])
        layer = (step * degree + np.rint(height * degree).astype(int)) % layers
        nodes = layer * len(flat) + group.nodes[:, _node_at(group.element, solid.nodes[:, :2])]
        cells = step[:, 0] * mesh.cell_count + group.cells
        groups.append(CellGroup(solid, nodes.reshape(-1, len(solid.nodes)), cells.ravel()))

    result = _turned(arrays, point_turns, cell_turns)
    if "risk" in result.cell:
        result.cell["risk"] = result.cell["risk"] / steps
        result.cell["failure_probability"] = probability_of(result.cell["risk"])
    used = np.zeros(layers * len(flat), bool)
    for group in groups:
        used[group.nodes] = True
    renumbered = np.cumsum(used) - 1
    for group in groups:
        group.nodes = renumbered[group.nodes]
    result.point = {name: values[used] for name, values in result.point.items()}
    block = np.tile(mesh.block, steps)
    return Mesh(points.reshape(-1, 3)[used], groups, block, mesh.block_names, mesh.block_ids), result


def reflections(metadata: Metadata) -> list[tuple[Floats, Floats]]:
    """Each mirror image as x → signs·x + shift, the piece itself first."""
    images: list[tuple[Floats, Floats]] = []
    for chosen in product((False, True), repeat=len(metadata.symmetry_planes)):
        signs, shift = np.ones(3), np.zeros(3)
        for mirrored, (axis, at) in zip(chosen, metadata.symmetry_planes, strict=True):
            if mirrored:
                signs[axis], shift[axis] = -signs[axis], 2 * at - shift[axis]
        images.append((signs, shift))
    return images


def mirrored(mesh: Mesh, arrays: Arrays, metadata: Metadata) -> tuple[Mesh, Arrays]:
    """A piece with its mirror images. Each keeps its risk, so every plane doubles the sum."""
    images = reflections(metadata)
    if len(images) == 1:
        return mesh, arrays
    groups = []
    for group in mesh.groups:
        natural = group.element.nodes
        flipped = group.nodes[:, _node_at(group.element, natural[:, [1, 0, *range(2, natural.shape[1])]])]
        nodes = [
            (group.nodes if signs.prod() > 0 else flipped) + image * len(mesh.points)
            for image, (signs, _) in enumerate(images)
        ]
        cells = np.arange(len(images))[:, None] * mesh.cell_count + group.cells
        groups.append(CellGroup(group.element, np.vstack(nodes), cells.ravel()))
    points = np.vstack([signs * mesh.points + shift for signs, shift in images])
    turns = np.array([np.diag(signs) for signs, _ in images])
    whole = Mesh(points, groups, np.tile(mesh.block, len(images)), mesh.block_names, mesh.block_ids)
    return whole, _turned(arrays, turns, turns)
