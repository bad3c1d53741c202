"""The surface of a part: the free faces, less the symmetry planes and the axis, and its named regions."""

from collections.abc import Callable
from functools import cache, partial

import numpy as np

from fepost.base.arrays import Bools, Floats
from fepost.base.errors import InputError
from fepost.base.warning import CodedWarning
from fepost.mesh.faces import Faces, free_faces
from fepost.mesh.model import Mesh, Model
from fepost.mesh.rays import RayCaster
from fepost.mesh.regions import Region, Surface
from fepost.mesh.skins import inner_skin
from fepost.mesh.topology import connect, rounding

_ON_PLANE = 10  # roundings: a plane's position is typed, often to six digits
_GAP = 0.05  # of a face's size: faces closer than this look tied


def _on_mirrors(faces: Faces, model: Model) -> tuple[Bools, Floats]:
    """The faces on the symmetry planes and the axis, and these as mirrors (outward normal, offset)."""
    on_any, mirrors = np.zeros(len(faces), dtype=bool), np.empty((0, 4))
    revolved = model.geometry == "axisymmetric"
    if not model.symmetry_planes and not revolved:
        return on_any, mirrors
    dimension = 3 if model.geometry == "solid" else 2
    tolerance = _ON_PLANE * rounding(faces.corners[:, :, :dimension].reshape(-1, dimension))

    def on_plane(axis: int, position: float) -> Bools:
        distance = np.abs(faces.corners[:, :, axis] - position).max(axis=1)
        near: Bools = distance <= np.minimum(tolerance, 0.5 * faces.depth)
        return near & (np.abs(faces.normal[:, axis]) > 0.9)

    if revolved:
        on_any, mirrors = on_plane(0, 0.0), np.array([[-np.sign(faces.centre[:, 0].sum()), 0, 0, 0]])
    for file_axis, position in model.symmetry_planes:
        axis, letter = model.frame.index(file_axis), "xyz"[file_axis]
        name = f"The symmetry plane {letter}={position:g}"
        if axis >= dimension or (revolved and axis == 0):
            raise InputError(
                f"{name} would double the part wrongly: the {model.geometry} model already stands for the "
                f"whole part along {letter}. Remove it from symmetry_planes."
            )
        low, high = faces.corners[:, :, axis].min(), faces.corners[:, :, axis].max()
        span = f"the mesh spans {letter} = {low:.7g} to {high:.7g} in the model's units"
        remedy = "List only planes at which the mesh was cut off, since each doubles the part."
        if low + tolerance < position < high - tolerance:
            raise InputError(f"{name} cuts through the mesh: {span}. {remedy}")
        on = on_plane(axis, position)
        if not on.any():
            raise InputError(f"{name} touches no face: {span}. {remedy}")
        if (on & on_any).any():
            raise InputError(f"{name} is listed twice. {remedy}")
        on_any |= on
        outward = 1 if high - position < position - low else -1
        mirrors = np.vstack([mirrors, outward * np.append(np.eye(3)[axis], position)])
    return on_any, mirrors


def _tied(faces: Faces) -> Bools:
    """The faces whose centre lies against another face."""
    ahead = _GAP * faces.size
    behind = np.minimum(ahead, 0.5 * faces.depth)
    origins = faces.centre - behind[:, None] * faces.normal
    return RayCaster(faces).hits(origins, faces.normal, ahead + behind, facing=-0.9)


def _place(point: Floats, model: Model) -> str:
    dimension = 3 if model.geometry == "solid" else 2
    named = sorted(zip(model.frame[:dimension], point, strict=False))
    return ", ".join(f"{'xyz'[axis]} = {value:.5g}" for axis, value in named)


def _side_set_masks(mesh: Mesh, faces: Faces) -> dict[str, Bools]:
    """The faces in each side set, under its name and under its id."""
    code = 8 * faces.cell + faces.side
    masks = {name: np.isin(code, 8 * pairs[:, 0] + pairs[:, 1]) for name, pairs in mesh.side_sets.items()}
    return {str(number): masks[name] for name, number in mesh.side_set_ids.items() if name in masks} | masks


def surface_of(faces: Faces, duplicates: int, model: Model) -> Surface:
    """The surface among all the free faces of a part. Of the model's mesh only the side sets are used."""
    if not len(faces):
        raise InputError(
            "The mesh has no exterior: its cells are flat, or form a closed shell. Use a solid mesh."
        )
    on_mirror, mirrors = _on_mirrors(faces, model)
    real, tied, warnings = ~on_mirror, _tied(faces), []
    if tied.any():
        warnings.append(
            CodedWarning(
                "tied-faces",
                f"{tied.sum()} faces ({100 * faces.area[tied].sum() / faces.area.sum():.2g} % of the mesh's "
                f"boundary, one at {_place(faces.centre[tied.argmax()], model)}) lie against other faces without "
                "sharing their nodes, as at a tied, contact or hanging-node interface. They count as surface; "
                "to leave them out, put the surface flaws on side sets.",
            )
        )
    if duplicates:
        warnings.append(
            CodedWarning(
                "duplicate-cells",
                f"{duplicates} cell(s) lie exactly on top of others, so their volume and its risk count twice. "
                "Remove the duplicated cells, or the block that repeats another.",
            )
        )
    sectors = model.multiplicity if model.copies > 1 else 1
    skins = cache(lambda: inner_skin(faces, real, tied, mirrors, model.geometry, sectors))

    def skin(inside: bool) -> Region:
        inner, closed = skins()
        warning = CodedWarning(
            "inner-skin-guessed",
            "The part has no closed cavity, or leaks at a joint, so its inner skin was taken to be the faces "
            f"that it encircles ({100 * faces.area[inner].sum() / faces.area[real].sum():.2g} % of the "
            "meshed surface). If the outer medium reaches them too, select 'all' or a side set.",
        )
        mask = (inner == inside)[real]
        return Region(mask, bool(mask.any()), None if closed else warning)

    regions: dict[str, Callable[[], Region]] = {
        name: partial(Region, mask[real], bool(mask[real].any()))
        for name, mask in _side_set_masks(model.mesh, faces).items()
    }
    regions.setdefault("all", partial(Region, real[real], True))
    regions.setdefault("outer", partial(skin, False))
    regions.setdefault("inner", partial(skin, True))
    return Surface(faces.cell[real], faces.side[real], warnings, regions)


def find_surface(model: Model) -> Surface:
    """Every face that no other cell shares, by node or by position, less symmetry planes and the axis.

    Parameters
    ----------
    model : Model
        A whole part, or a partition that has been given its share of the part's surface.

    Returns
    -------
    Surface
        With the side sets, and the skins "outer", "inner" and "all", as its regions.

    Raises
    ------
    InputError
        If the mesh has no exterior, or a symmetry plane does not bound it.
    """
    if model.surface is not None:
        return model.surface
    topology = connect(model.mesh)
    faces = free_faces(model.mesh, model.frame, topology)
    return surface_of(faces, len(topology.duplicates), model)
