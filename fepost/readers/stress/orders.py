"""The order of components that a file does not name."""

import re
from dataclasses import dataclass

import numpy as np

from fepost.base.arrays import Floats
from fepost.readers.geometry import AXES, Geometry
from fepost.readers.raw import Variable
from fepost.readers.stress.candidates import Candidate
from fepost.readers.stress.components import Labels, asymmetry, slots

_PARAVIEW, _VOIGT = "xx yy zz xy yz xz", "xx yy zz yz xz xy"
_BY_DIAGONALS, _BY_ROWS = "xx yy zz xy xz yz", "xx xy xz yy yz zz"
_SQUARE, _FULL = "xx xy yx yy", "xx xy xz yx yy yz zx zy zz"
_FERRITE, _PADDED = "xx yy zz yz xz xy zy zx yx", "xx xy yx yy - - - - -"
_EXODUS = "xx yy zz xy yz zx yx zy xz"
_RIVALS = {
    3: ("xx yy xy", "xx xy yy"),
    4: ("xx yy zz xy", "xx yy xy zz"),
    6: (_PARAVIEW, _VOIGT, _BY_DIAGONALS, _BY_ROWS, "xx xy yy xz yz zz"),
}
_SAME = 1e-5  # of the largest value: what single precision leaves of two equal numbers


@dataclass
class Order:
    labels: Labels
    basis: str  # why this order is taken
    rivals: tuple[Labels, ...] = ()  # other orders in use, where this one is only assumed
    ambiguous: bool = False  # files of this kind come in more than one order


def _labels(order: str, width: int, geometry: Geometry) -> Labels:
    """Short arrays are in the axes of the mesh's plane, whichever that is."""
    if len(order.split()) <= 4 or order == _PADDED:
        plane = [*sorted(geometry.frame[:2]), geometry.frame[2]]
        order = order.translate(str.maketrans(AXES, "".join(AXES[axis] for axis in plane)))
    labels: Labels = [None if label == "-" else label for label in order.split()]
    return labels + [None] * (width - len(labels))


def _six(candidate: Candidate, names: set[str], format: str) -> tuple[str, str]:
    """The order of six components, by the marks that solvers leave in their files."""
    stem, array = candidate.stem, candidate.variables[0]
    if array.name.endswith("_"):  # left of stress_xx and its kin, which that reader joins in no other order
        return _BY_DIAGONALS, "the order of VTK's legacy Exodus reader"
    if stem == "averageStress" or "ghostRank" in names:
        return _VOIGT, "GEOS's order"
    if re.search(r"SIGM_|SIEF_", stem):
        return _BY_DIAGONALS, "Code_Aster's order"
    if "node_groups" in names or (stem == "cauchy_stress" and "mat_id" in names):
        return _BY_DIAGONALS, "SfePy's order"
    if stem == "Cauchy Stress" or any(
        re.match("Principal Values of |Deformation Gradient$", n) for n in names
    ):
        return _PARAVIEW, "FElupe's order"
    if format == "XDMF":
        return _BY_ROWS, "XDMF's Tensor6 order"
    if "attribute" in names:
        return _BY_ROWS, "MFEM's order"
    return _PARAVIEW, "VTK's order"


def assumed_order(
    candidate: Candidate, sample: Floats, geometry: Geometry, variables: list[Variable], format: str
) -> Order:
    """`sample` is (row, column), from a loaded step."""
    width = candidate.width
    noise = _SAME * np.abs(sample).max(initial=0)

    def labels(order: str) -> Labels:
        return _labels(order, width, geometry)

    if width == 9:
        padded = geometry.dimension == 2 and not sample[:, 4:].any()
        orders = [_FULL, _PADDED, _FERRITE] if padded else [_FULL, _FERRITE]
        best = min(orders, key=lambda order: max(asymmetry(sample, slots(labels(order), geometry)), _SAME))
        if best != _FERRITE:
            return Order(labels(best), "shown by the tensor's symmetry")
        if any(variable.name in ("object_id", "ObjectId") for variable in variables):
            return Order(labels(_EXODUS), "assumed: Exodus's order", (labels(_FERRITE),))
        return Order(labels(_FERRITE), "assumed: Ferrite's order", (labels(_EXODUS),))
    ambiguous = False
    if width == 4 and geometry.kind != "axisymmetric" and not _is_opengeosys(candidate, variables):
        twins = np.abs(sample[:, 1] - sample[:, 2]).max(initial=0) <= noise
        middle, last = (bool(np.abs(sample[:, column]).max(initial=0) > noise) for column in (1, 3))
        # Plane strain has yy = zz in many a uniform or confined state; plane stress has no zz.
        if twins and middle and (geometry.kind != "plane-strain" or (last and np.ptp(sample[:, 1]) > noise)):
            return Order(labels(_SQUARE), "shown by the tensor's symmetry")
        ambiguous = bool(twins and (middle or last))
    if width < 6:
        order, basis = _RIVALS[width][0], "the usual order"
    else:
        names = {variable.name for variable in variables}
        order, basis = _six(candidate, names, format)
        perhaps_joined = "ObjectId" in names and candidate.stem.lower() in ("s", "si", "sig")  # from SXX
        ambiguous = order == _BY_ROWS or perhaps_joined
    rivals = tuple(labels(rival) for rival in _RIVALS[min(width, 6)] if rival != order)
    return Order(labels(order), f"assumed: {basis}", rivals, ambiguous)


def _is_opengeosys(candidate: Candidate, variables: list[Variable]) -> bool:
    marks = ("MaterialIDs", "NodalForces", "epsilon", "sigma_ip")
    return candidate.stem.startswith("sigma") and any(variable.name in marks for variable in variables)
