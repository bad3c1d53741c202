"""Whether rays meet a set of faces."""

import numpy as np

from fepost.arrays import Bools, Floats, Ints
from fepost.compiled import chunks, in_threads, inline, kernel
from fepost.mesh.faces import Faces


@inline
def _meets(corners: Floats, centre: Floats, face: int, ray: Floats) -> bool:
    """Möller and Trumbore's test on the four triangles between a face's centre and its edges."""
    cx, cy, cz = centre[face, 0], centre[face, 1], centre[face, 2]
    sx, sy, sz = ray[0] - cx, ray[1] - cy, ray[2] - cz
    for k in range(4):
        j = (k + 1) & 3
        ax, ay, az = corners[face, k, 0] - cx, corners[face, k, 1] - cy, corners[face, k, 2] - cz
        bx, by, bz = corners[face, j, 0] - cx, corners[face, j, 1] - cy, corners[face, j, 2] - cz
        px, py, pz = ray[4] * bz - ray[5] * by, ray[5] * bx - ray[3] * bz, ray[3] * by - ray[4] * bx
        volume = ax * px + ay * py + az * pz
        if abs(volume) > 1e-9 * (ax * ax + ay * ay + az * az):
            qx, qy, qz = sy * az - sz * ay, sz * ax - sx * az, sx * ay - sy * ax
            u = (sx * px + sy * py + sz * pz) / volume
            v = (ray[3] * qx + ray[4] * qy + ray[5] * qz) / volume
            distance = (bx * qx + by * qy + bz * qz) / volume
            if (u >= -1e-6) & (v >= -1e-6) & (u + v <= 1 + 1e-6) & (distance >= 0) & (distance <= ray[6]):
                return True
    return False


@kernel
def _cast(
    rays: Floats,
    facing: float,
    boxes: Floats,
    order: Ints,
    corners: Floats,
    centre: Floats,
    normal: Floats,
    hit: Bools,
) -> None:
    """Walk the tree of boxes, where box k holds boxes 2k and 2k + 1. A ray is origin, direction, length."""
    leaves = len(boxes) // 2
    for index in range(len(rays)):
        ray = rays[index]
        ix, iy, iz = 1 / (ray[3] + 1e-100), 1 / (ray[4] + 1e-100), 1 / (ray[5] + 1e-100)
        x, y, z = 3 * (ix < 0), 3 * (iy < 0), 3 * (iz < 0)
        box = 1
        while box > 0:
            near = max((boxes[box, x] - ray[0]) * ix, (boxes[box, 1 + y] - ray[1]) * iy)
            far = min((boxes[box, 3 - x] - ray[0]) * ix, (boxes[box, 4 - y] - ray[1]) * iy)
            near = max(max(near, 0.0), (boxes[box, 2 + z] - ray[2]) * iz)
            if near <= min(min(far, ray[6]), (boxes[box, 5 - z] - ray[2]) * iz):
                if box < leaves:
                    box *= 2
                    continue
                face = order[box - leaves]
                cosine = normal[face, 0] * ray[3] + normal[face, 1] * ray[4] + normal[face, 2] * ray[5]
                if cosine < facing and _meets(corners, centre, face, ray):
                    hit[index] = True
                    break
            while box & 1:
                box >>= 1
            box += box > 0


def _morton_order(points: Floats) -> Ints:
    """An order that keeps neighbours together."""
    axes = np.ascontiguousarray(points.T)
    axes = axes - axes.min(axis=1, keepdims=True)
    code = (axes * ((2**16 - 1) / (axes.max() or 1))).astype(np.int64)
    for shift, mask in ((16, 0xFF0000FF), (8, 0xF00F00F00F), (4, 0xC30C30C30C3), (2, 0x249249249249)):
        code = (code | code << shift) & mask
    return np.argsort(code[0] | code[1] << 1 | code[2] << 2)


class RayCaster:
    """A tree of bounding boxes over at least one face."""

    def __init__(self, faces: Faces) -> None:
        self._faces = [np.ascontiguousarray(each) for each in (faces.corners, faces.centre, faces.normal)]
        self._order = _morton_order(faces.centre)
        leaves = 1 << (len(faces) - 1).bit_length()
        low, high = np.full((2 * leaves, 3), np.inf), np.full((2 * leaves, 3), -np.inf)
        a, b, c, d = faces.corners.transpose(1, 0, 2)
        for bound, extreme, margin in ((low, np.minimum, -1e-6), (high, np.maximum, 1e-6)):
            own = extreme(extreme(a, b), extreme(c, d)) + margin * faces.size[:, None]
            bound[leaves : leaves + len(faces)] = own.take(self._order, axis=0)
            level = leaves
            while level > 1:
                below = bound[level : 2 * level]
                extreme(below[::2], below[1::2], out=bound[level // 2 : level])
                level //= 2
        self._boxes = np.hstack([low, high])

    def hits(
        self, origins: Floats, directions: Floats, lengths: Floats | float = np.inf, facing: float = 2.0
    ) -> Bools:
        """Whether each ray meets a face whose normal has a cosine below `facing` with the ray."""
        rays, hit = np.empty((len(origins), 7)), np.zeros(len(origins), dtype=bool)
        rays[:, :3], rays[:, 3:6], rays[:, 6] = origins, directions, lengths
        corners, centre, normal = self._faces

        def cast(part: slice) -> None:
            _cast(rays[part], facing, self._boxes, self._order, corners, centre, normal, hit[part])

        list(in_threads(cast, chunks(len(rays), 1 << 14)))
        return hit
