"""From a file's components to xx yy zz xy yz xz in the working frame."""

import re

import numpy as np

from fepost.base.arrays import Floats
from fepost.base.errors import InputError
from fepost.readers.geometry import AXES, Geometry
from fepost.readers.stress.names import component_label, with_letters

Labels = list[str | None]

PAIRS = ((0, 0), (1, 1), (2, 2), (0, 1), (1, 2), (0, 2))
_SLOT = {pair: slot for slot, (i, j) in enumerate(PAIRS) for pair in ((i, j), (j, i))}
STANDARD: Labels = ["xx", "yy", "zz", "xy", "yz", "xz"]


def is_cylindrical(labels: Labels, geometry: Geometry) -> bool:
    """Whether the components are r, t and z. Such ones beside a whole Cartesian tensor do not count."""
    radial = AXES[geometry.frame[0]]
    return any("r" in label for label in labels if label) and 2 * radial not in labels


def slots(labels: Labels, geometry: Geometry) -> list[list[int]]:
    """For each component in the working frame, the columns that hold it: two for xy and yx."""
    axis_of = {AXES[axis]: index for index, axis in enumerate(geometry.frame)}
    if geometry.kind in ("axisymmetric", None):
        if is_cylindrical(labels, geometry):
            axis_of = {"r": 0, "z": 1, "t": 2}
        elif 2 * AXES[geometry.frame[2]] not in labels:
            axis_of["t"] = 2
    found: list[list[int]] = [[] for _ in PAIRS]
    for column, label in enumerate(labels):
        if label and label[0] in axis_of and label[1] in axis_of:
            found[_SLOT[axis_of[label[0]], axis_of[label[1]]]].append(column)
    return found


def missing(labels: Labels, geometry: Geometry) -> list[str]:
    """The components that this kind of model needs, and the labels lack."""
    needed = {"solid": range(6), "axisymmetric": range(4)}.get(geometry.kind or "", (0, 1, 3))
    axes = [AXES[axis] for axis in geometry.frame]
    if geometry.kind in ("axisymmetric", None) and is_cylindrical(labels, geometry):
        axes = list("rzt")
    found = slots(labels, geometry)
    return ["".join(sorted(axes[axis] for axis in PAIRS[slot])) for slot in needed if not found[slot]]


def tensors(values: Floats, columns: list[list[int]]) -> Floats:
    """(..., 6) from (..., column). Absent components are zero. Values already in order are not copied."""
    if values.shape[-1] == 6 and columns == [[slot] for slot in range(6)]:
        return np.ascontiguousarray(values, dtype=np.float64)
    output = np.zeros((*values.shape[:-1], 6))
    for slot, own in enumerate(columns):
        if own:
            output[..., slot] = values[..., own[0]] if len(own) == 1 else values[..., own].mean(axis=-1)
    return output


def asymmetry(values: Floats, columns: list[list[int]]) -> float:
    """The largest difference between a component and its transpose, over the largest component."""
    pairs = [own for own in columns if len(own) > 1]
    if not pairs or not values.size:
        return 0.0
    difference = max(float(np.abs(values[..., own[0]] - values[..., own[1]]).max()) for own in pairs)
    return difference / (max(float(values.max()), -float(values.min())) or 1.0)


def largest_principal(stress: Floats) -> Floats:
    return np.linalg.eigvalsh(stress[..., [[0, 3, 5], [3, 1, 4], [5, 4, 2]]])[..., 2]


def parse_order(text: str, width: int) -> Labels:
    """The job's `component_order`. A dash stands for a column that is no component."""
    typed = [word for word in re.split(r"[\s,;]+", text.strip()) if word]
    labels = with_letters([component_label(word) for word in typed])
    for word, label in zip(typed, labels, strict=True):
        if word != "-" and (label is None or labels.count(label) > 1):
            raise InputError(
                f"component_order: '{word}' is {'given twice' if label else 'no component'}. "
                'Write each once, as in "xx yy zz xy yz xz".'
            )
    if len(labels) != width and (len(labels), width) != (6, 10):
        raise InputError(
            f"component_order names {len(labels)} components, but the array has {width}. Name each of them, "
            "with - for one that is no stress."
        )
    return labels + [None] * (width - len(labels))


def order_text(labels: Labels) -> str:
    return " ".join(label or "-" for label in labels)
