"""The record of a part's surface and of its named regions. `surface.py` finds them."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from fepost.base.arrays import Bools, Ints
from fepost.base.errors import InputError, nearest
from fepost.base.warning import CodedWarning


@dataclass
class Region:
    """The faces of a surface that one name selects."""

    mask: Bools
    exists: bool  # anywhere on the part, of which the surface may be one partition's share
    warning: CodedWarning | None = None


@dataclass
class Surface:
    """Faces of a solid, or edges of a 2-D model, ordered by cell."""

    cell: Ints
    side: Ints  # index into Element.sides
    warnings: list[CodedWarning]  # `select` may add to them
    regions: dict[str, Callable[[], Region]]

    def select(self, names: str | int | Iterable[str | int]) -> Bools:
        """The faces in any of these side sets (by name or id), or skins: "outer", "inner", "all"."""
        wanted = [str(name) for name in ([names] if isinstance(names, str | int) else names)]
        regions = {name: self._region(name) for name in wanted}
        missing = [_why_empty(name) for name, region in regions.items() if not region.exists]
        if len(missing) == len(regions):
            raise InputError(" ".join([*missing, "Name another side set, or 'outer' or 'all'."]))
        notes = [*missing, *(region.warning for region in regions.values() if region.warning)]
        self.warnings += [note for note in dict.fromkeys(notes) if note not in self.warnings]
        return np.asarray(np.any([region.mask for region in regions.values()], axis=0))

    def _region(self, name: str) -> Region:
        alike = [known for known in self.regions if known.lower() == name.strip().lower()]
        if name not in self.regions and not alike:
            raise InputError(f"The model has no side set or skin '{name}'. {nearest(name, self.regions)}")
        return self.regions[name if name in self.regions else alike[0]]()


def _why_empty(name: str) -> CodedWarning:
    if name.lower() == "inner":
        return CodedWarning(
            "no-inner-surface",
            "The surface 'inner' has no faces: no cavity or bore was found. If the mesh is a half, a quarter "
            "or a sector, give its symmetry_planes or copies.",
        )
    return CodedWarning(
        "empty-surface",
        f"The surface '{name}' has no exterior face: it is empty, internal or on a symmetry plane.",
    )
