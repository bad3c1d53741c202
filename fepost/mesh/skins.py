"""Tell the inner skin of a part from the outer one, by where rays from its faces can go."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from fepost.base.arrays import Bools, Floats, Ints
from fepost.mesh.faces import Faces, dot
from fepost.mesh.rays import RayCaster
from fepost.mesh.topology import components

_RAYS = 48  # from one face
_SAMPLES = 40  # faces that speak for a connected patch
_BOUNCES = 400  # enough to cross a part made of sectors of half a degree
_PORE = 0.02  # cavities with less of the area than this do not make a part a closed container


@dataclass
class _Scene:
    """The faces, and the mirrors (outward normal, offset) that complete the part."""

    faces: Faces
    mirrors: Floats

    def __post_init__(self) -> None:
        self.caster = RayCaster(self.faces)
        self.origins = self.faces.centre + 1e-3 * self.faces.depth[:, None] * self.faces.normal

    def blocked(self, origins: Floats, directions: Floats) -> Bools:
        hit, flying = np.zeros(len(origins), dtype=bool), np.arange(len(origins))
        normals, offsets = self.mirrors[:, :3], self.mirrors[:, 3]
        for _ in range(_BOUNCES if len(normals) else 1):
            hit[flying] = self.caster.hits(origins, directions)
            speed = directions @ normals.T
            onward = ~hit[flying] & (speed > 1e-6).any(axis=1)
            if not onward.any():
                break
            flying, speed = flying[onward], speed[onward]
            origins, directions = origins[onward], directions[onward]
            distance = np.where(
                speed > 1e-6, (offsets - origins @ normals.T) / np.maximum(speed, 1e-6), np.inf
            )
            normal = normals[distance.argmin(axis=1)]
            origins = origins + distance.min(axis=1)[:, None] * directions
            directions = directions - 2 * dot(directions, normal)[:, None] * normal
        return hit

    def trapped(self, which: Ints, fan: Iterable[Floats]) -> Bools:
        """Whether all rays from each of these faces meet the part. Each of `fan` is one ray a face."""
        left = np.arange(len(which))
        for directions in fan:
            left = left[self.blocked(self.origins[which[left]], directions[left])]
            if not len(left):
                break
        return np.isin(np.arange(len(which)), left)


def _unit(vectors: Floats) -> Floats:
    return np.asarray(vectors / np.linalg.norm(vectors, axis=-1, keepdims=True))


def _all_round(normal: Floats, dimension: int) -> Iterator[Floats]:
    """Directions over the half space before each face, the normal first."""
    yield normal
    for k in range(_RAYS):
        height = (k + 0.5) / _RAYS if dimension == 3 else 0.0
        angle = k * np.pi * (3 - 5**0.5)
        ray = np.array([np.cos(angle), np.sin(angle), height / np.sqrt(1 - height**2)])
        yield np.where(normal @ ray < 0, -1, 1)[:, None] * _unit(ray)


def _in_plane(normal: Floats, axes: Floats) -> Iterator[Floats]:
    """Directions in the plane of two axes: in turn from each face's normal, and along the axes."""
    start = np.arctan2(normal @ axes[1], normal @ axes[0])
    quarters = np.arange(4) * np.pi / 2
    turns = np.arange(1, _RAYS // 4, 2) * 2 * np.pi / _RAYS
    for angle in (*(start + q for q in quarters), *(0 * start + q for q in quarters)):
        yield np.c_[np.cos(angle), np.sin(angle)] @ axes
    for turn in (*turns, *-turns):
        yield np.c_[np.cos(start + turn), np.sin(start + turn)] @ axes


def _cavities(scene: _Scene, open_faces: Ints, dimension: int) -> Ints:
    """The faces of the connected patches from which no ray escapes."""
    faces = scene.faces
    patch = components(faces.vertices[open_faces])
    order = np.argsort(patch, kind="stable")
    area = np.bincount(patch, faces.area[open_faces])
    marks = (np.cumsum(area) - area)[:, None] + area[:, None] * (np.arange(_SAMPLES) + 0.5) / _SAMPLES
    picks = np.searchsorted(np.cumsum(faces.area[open_faces[order]]), marks).clip(max=len(order) - 1)
    distinct = np.unique(picks)
    samples = open_faces[order[distinct]]
    trapped = scene.trapped(samples, _all_round(faces.normal[samples], dimension))
    sealed = trapped[np.searchsorted(distinct, picks)].mean(axis=1) >= 0.9  # a joint may leak a ray
    return np.asarray(open_faces[sealed[patch]])


def _encircled(scene: _Scene, which: Ints, geometry: str, axis: Floats | None) -> Ints:
    """The faces that border a hole in some cross-section of the part."""
    faces = scene.faces
    if geometry == "axisymmetric":
        return which[scene.trapped(which, [np.tile([1.0, 0, 0], (len(which), 1))])]
    if geometry != "solid":
        return which[:0]
    offset = faces.centre - np.average(faces.centre, axis=0, weights=faces.area)
    frames = [np.eye(3)] + [np.linalg.eigh((v.T * faces.area) @ v)[1].T for v in (faces.normal, offset)]
    sections = [frame[list(pair)] for frame in frames for pair in combinations(range(3), 2)]
    if axis is not None:
        sections.insert(0, np.linalg.svd(axis[None])[2][1:])
    found, tried = [], np.zeros((1, 3))
    for axes in sections:
        if np.abs(tried @ np.cross(*axes)).max() < 1 - 1e-9:
            tried = np.vstack([tried, np.cross(*axes)])
            trapped = scene.trapped(which, _in_plane(faces.normal[which], axes))
            found.append(which[trapped])
            which = which[~trapped]
    return np.concatenate(found)


def _flat_sides(faces: Faces) -> Iterator[tuple[Floats, Bools]]:
    """The largest flat sides that bound the whole mesh and end in sharp edges: their planes and faces."""
    extent, left = np.ptp(faces.centre, axis=0).max(), np.ones(len(faces), dtype=bool)
    key = np.round(faces.normal * 200 + 0.123).astype(np.int64) @ [1, 1 << 10, 1 << 20]
    alike = np.unique(key, return_inverse=True)[1]
    for group in np.argsort(-np.bincount(alike, faces.area))[:100]:
        normal = _unit(faces.area[alike == group] @ faces.normal[alike == group])
        height, cosine = faces.corners @ normal, faces.normal @ normal
        on = left & (height.min(axis=1) > height.max() - 1e-4 * extent) & (cosine > 0.999)
        left &= ~on
        if on.any() and not np.isin(faces.vertices[~on & (cosine > 0.6)], faces.vertices[on]).any():
            yield np.append(normal, height.max()), on


def _sector_cuts(faces: Faces, sectors: int) -> tuple[Floats, Bools]:
    """Two flat sides that a whole fraction of a turn brings onto each other: their planes and faces."""
    pairs = [(0, 0.0, np.empty((0, 4)), np.zeros(len(faces), dtype=bool))]
    for (first, on_first), (second, on_second) in combinations(_flat_sides(faces), 2):
        count = 2 * np.pi / max(float(np.arccos(np.clip(-first[:3] @ second[:3], -1, 1))), 1e-9)
        whole = round(count)
        areas = [faces.area[on].sum() for on in (on_first, on_second)]
        arms = [
            faces.area[on] @ (other[3] - faces.centre[on] @ other[:3])
            for on, other in ((on_first, second), (on_second, first))
        ]
        if (
            whole > 2
            and sectors % whole == 0
            and np.allclose([count, areas[0], arms[0]], [whole, areas[1], arms[1]], 0.01, 0)
        ):
            pairs.append((whole, areas[0], np.array([first, second]), on_first | on_second))
    return max(pairs, key=lambda pair: pair[:2])[2:]


def inner_skin(
    faces: Faces, real: Bools, tied: Bools, mirrors: Floats, geometry: str, sectors: int
) -> tuple[Bools, bool]:
    """Which faces are inner, and whether closed cavities alone decided it.

    `real` marks the faces that are not on `mirrors`; `sectors` is how many such meshes may make a turn.
    """
    dimension, axis = 3 if geometry == "solid" else 2, None
    if sectors > 2 and geometry != "axisymmetric":
        cuts, on_cut = _sector_cuts(faces, sectors)
        mirrors, real = np.vstack([mirrors, cuts]), real & ~on_cut
        axis = np.cross(cuts[0, :3], cuts[1, :3]) if len(cuts) else None
    inner = np.zeros(len(faces), dtype=bool)
    if not (real & ~tied).any():
        return inner, True
    scene = _Scene(faces.take(real), mirrors)
    number, open_faces = np.flatnonzero(real), np.flatnonzero(~tied[real])
    sealed = _cavities(scene, open_faces, dimension)
    rest = np.setdiff1d(open_faces, sealed)
    guessed = rest[:0]
    if tied.any():  # a coarse joint may leave a body's two skins connected
        guessed = rest[scene.trapped(rest, _all_round(scene.faces.normal[rest], dimension))]
    if scene.faces.area[sealed].sum() < _PORE * scene.faces.area.sum():
        guessed = np.union1d(guessed, _encircled(scene, rest, geometry, axis))
    inner[number[sealed]] = inner[number[guessed]] = True
    return inner, not len(guessed)
