"""The kind of model, its working frame and its symmetry planes."""

import re
from dataclasses import dataclass

import numpy as np

from fepost.base.arrays import Floats
from fepost.base.errors import InputError
from fepost.inputs.model_options import ModelOptions
from fepost.mesh.model import Mesh

AXES = "xyz"
_FLAT = 1e-6  # of the mesh's size
_KINDS_2D = '"axisymmetric", "plane-stress" or "plane-strain"'


@dataclass(frozen=True)
class Geometry:
    kind: str | None  # None: a 2-D mesh whose kind has not been given
    frame: tuple[int, int, int] = (0, 1, 2)

    @property
    def dimension(self) -> int:
        return 3 if self.kind == "solid" else 2


def _bounds(mesh: Mesh) -> tuple[Floats, Floats]:
    used = np.zeros(len(mesh.points), dtype=bool)
    for group in mesh.groups:
        used[group.nodes] = True
    points = mesh.points[used]
    return points.min(axis=0), points.max(axis=0)


def geometry_of(mesh: Mesh, kind: str | None, axis: str | None) -> Geometry:
    if mesh.dimension == 3:
        if kind not in (None, "solid"):
            raise InputError(
                f'geometry is "{kind}", but the mesh is 3-D. Remove the key, or give a 2-D mesh.'
            )
        return Geometry("solid")
    low, high = _bounds(mesh)
    extent = high - low
    normal = 2 - int(np.argmin(extent[::-1]))
    if extent[normal] > _FLAT * extent.max():
        raise InputError(
            "the cells are 2-D but lie in no coordinate plane: this is a shell model, or only the skin of a "
            "solid. A shell's stress does not show the tension through the wall. Solve the part with solid "
            "or axisymmetric cells, and export the whole volume."
        )
    if kind == "solid":
        raise InputError(
            f'geometry is "solid", but the mesh is 2-D. Set it to {_KINDS_2D}. A shell model must be solved '
            "again with solid cells."
        )
    first, second = (each for each in range(3) if each != normal)
    if kind != "axisymmetric":
        return Geometry(kind, (first, second, normal))
    axial = AXES.index(axis) if axis else 2 if normal == 1 else 1
    if axial == normal:
        raise InputError(
            f'axis is "{axis}", but the mesh lies in the {AXES[first]}{AXES[second]} plane. '
            f'Set axis to "{AXES[first]}" or "{AXES[second]}".'
        )
    radial = first + second - axial
    if low[radial] < -_FLAT * extent.max():
        raise InputError(
            f"the radius is negative: with the axis along {AXES[axial]}, the mesh reaches {AXES[radial]} = "
            f"{low[radial]:g}. Set `axis` to the axis of revolution, and model only the side of positive "
            "radius."
        )
    return Geometry(kind, (radial, axial, normal))


def check_options(geometry: Geometry, options: ModelOptions) -> str:
    """Refuse keys that the kind of model lacks or contradicts, and return the kind."""
    if geometry.kind is None:
        raise InputError(
            f"the mesh is 2-D, and no file says what it stands for. Set geometry to {_KINDS_2D} in [model], "
            "or use --geometry. A shell model must be solved again with solid cells."
        )
    plane = geometry.kind.startswith("plane")
    if plane and options.thickness is None:
        raise InputError(
            f'a {geometry.kind} model needs its thickness. Add, for example, thickness = "1 mm".'
        )
    if not plane and options.thickness is not None:
        raise InputError(f"thickness is for plane models, and this one is {geometry.kind}. Remove the key.")
    return geometry.kind


def symmetry_planes(typed: list[str], geometry: Geometry) -> list[tuple[int, float]]:
    planes: dict[int, float] = {}
    for text in typed:
        plain = text.strip().lower().replace("−", "-")
        found = re.fullmatch(r"([xyz])\s*=\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d{1,2})?)", plain)
        if not found:
            raise InputError(
                f"symmetry_planes: '{text}' is no plane. Write an axis and a number in the model's length "
                'unit, such as "x=0" or "z=12.5".'
            )
        axis, place = AXES.index(found[1]), float(found[2])
        if axis in planes:
            raise InputError(
                f"symmetry_planes: '{text}' is given twice. Remove one."
                if planes[axis] == place
                else f"symmetry_planes: two planes normal to {found[1]} would mirror the part without end. "
                "Keep one, and count further repeats with `copies`."
            )
        if geometry.kind == "axisymmetric" and axis != geometry.frame[1]:
            raise InputError(
                f"symmetry_planes: an axisymmetric model is already whole around its axis. Remove '{text}'; "
                f"only a plane normal to {AXES[geometry.frame[1]]} mirrors it."
            )
        planes[axis] = place
    return list(planes.items())
