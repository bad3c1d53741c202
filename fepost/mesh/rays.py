"""Whether rays meet a set of faces."""

import numpy as np

from fepost.base.arrays import Bools, Floats, Ints
from fepost.base.jit import helper, kernel
from fepost.base.threads import chunks, in_threads
from fepost.mesh.faces import Faces


@helper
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
    rays: Floats, facing: float, boxes: Floats, order: Ints, corners: Floats, centre: Floats, hit: Bools
) -> None:
    """Walk the tree of boxes, where box k holds boxes 2k and 2k + 1. A ray is origin, direction, length."""
    index = np.uint64  # unsigned indices spare the test for negative ones
    leaves, one = index(len(boxes) // 2), index(1)
    for number in range(len(rays)):
        ray = rays[number]
        ix, iy, iz = 1 / (ray[3] + 1e-100), 1 / (ray[4] + 1e-100), 1 / (ray[5] + 1e-100)
        x, y, z = index(ix < 0), index(iy < 0), index(iz < 0)
        box = one
        while box:
            near = max((boxes[box, x, 0] - ray[0]) * ix, (boxes[box, y, 1] - ray[1]) * iy)
            near = max(max(near, 0.0), (boxes[box, z, 2] - ray[2]) * iz)
            far = min((boxes[box, x ^ one, 0] - ray[0]) * ix, (boxes[box, y ^ one, 1] - ray[1]) * iy)
            far = min(min(far, ray[6]), (boxes[box, z ^ one, 2] - ray[2]) * iz)
            cosine = boxes[box, x, 3] * ray[3] + boxes[box, y, 4] * ray[4] + boxes[box, z, 5] * ray[5]
            if (near <= far) & (cosine < facing):
                if box < leaves:
                    box += box
                    continue
                if _meets(corners, centre, order[box - leaves], ray):
                    hit[number] = True
                    break
            while box & one:
                box >>= one
            if box:
                box += one


@kernel
def _bound(corners: Floats, normal: Floats, size: Floats, order: Ints, boxes: Floats) -> None:
    """Fill the tree from the leaves up. A box is the (lowest, highest) position and normal of its faces."""
    leaves = len(boxes) // 2
    for box in range(len(boxes) - 1, 0, -1):
        for axis in range(6):
            low, high = np.inf, -np.inf
            if box < leaves:
                low = min(boxes[2 * box, 0, axis], boxes[2 * box + 1, 0, axis])
                high = max(boxes[2 * box, 1, axis], boxes[2 * box + 1, 1, axis])
            elif box - leaves < len(order):
                face = order[box - leaves]
                if axis >= 3:
                    low = high = normal[face, axis - 3]
                else:
                    for k in range(4):
                        low = min(low, corners[face, k, axis] - 1e-6 * size[face])
                        high = max(high, corners[face, k, axis] + 1e-6 * size[face])
            boxes[box, 0, axis], boxes[box, 1, axis] = low, high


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
        self._corners, self._centre = np.ascontiguousarray(faces.corners), np.ascontiguousarray(faces.centre)
        self._order = _morton_order(faces.centre)
        self._boxes = np.empty((2 << (len(faces) - 1).bit_length(), 2, 6))
        _bound(self._corners, np.ascontiguousarray(faces.normal), faces.size, self._order, self._boxes)

    def hits(
        self, origins: Floats, directions: Floats, lengths: Floats | float = np.inf, facing: float = 2.0
    ) -> Bools:
        """Whether each ray meets a face whose normal has a cosine below `facing` with the ray."""
        rays, hit = np.empty((len(origins), 7)), np.zeros(len(origins), dtype=bool)
        rays[:, :3], rays[:, 3:6], rays[:, 6] = origins, directions, lengths

        def cast(part: slice) -> None:
            _cast(rays[part], facing, self._boxes, self._order, self._corners, self._centre, hit[part])

        list(in_threads(cast, chunks(len(rays), 1 << 14)))
        return hit
