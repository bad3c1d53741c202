"""A part's life in plain numbers: mm, MPa, s and K; toughness in MPa·√m and crack speed in m/s."""

from dataclasses import dataclass, field

import numpy as np

INERT = "inert"


@dataclass(frozen=True)
class Growth:
    """A law of docs/materials.md, under the names of its keys."""

    law: str
    n: float = 0.0
    B: float | None = None
    B_flaw: float | None = None
    threshold: float = 0.0
    activation_energy: float = 0.0  # J/mol
    reference_temperature: float | None = None
    K: tuple[float, ...] = ()
    v: tuple[float, ...] = ()
    toughness: float = 0.0
    Y: float = 0.0
    A: float = 0.0
    alpha: float = 1.6
    frequency: float = 1e13


@dataclass(frozen=True)
class Cyclic:
    n: float
    B: float
    range_exponent: float


@dataclass(frozen=True)
class Bar:
    width: float
    height: float
    inner_span: float
    outer_span: float


@dataclass(frozen=True)
class Population:
    kind: str
    m: float
    strength: float
    specimen: Bar | float  # or the size in uniform tension
    growth: Growth | None = None
    cyclic: Cyclic | None = None
    penny: bool = False
    rows: tuple[dict[str, float], ...] = ()  # `at`, and any of `m`, `strength`, `n` and `B`


@dataclass(frozen=True)
class Material:
    name: str
    populations: tuple[Population, ...]  # at most one of each kind
    poisson: float = 0.25
    shetty_constant: float = 0.82


@dataclass(frozen=True)
class Curve:
    """Linear between its rows and held beyond them, or repeated from time 0. A repeated time is a jump."""

    times: np.ndarray
    values: np.ndarray
    repeats: bool = False

    @classmethod
    def held(cls, value):
        return cls(np.zeros(1), np.asarray(value, float)[None])

    @property
    def period(self):
        return float(self.times[-1]) if self.repeats else None


@dataclass(frozen=True)
class Sine:
    """A factor that starts at 1, and swings between that and `ratio`."""

    ratio: float
    period: float


@dataclass(frozen=True)
class Load:
    """The product of a field, a factor and a sine.

    The field's values are (row, block, end, 3, 3): a field is linear between the two ends of a block.
    """

    stress: Curve
    factor: Curve = field(default_factory=lambda: Curve.held(1.0))
    sine: Sine | None = None


@dataclass(frozen=True)
class Phase:
    duration: float
    loads: tuple[Load, ...]
    temperature: Curve | None = None  # its values are (row, block, end)
    proof: bool = False
    wet: bool | tuple[str, ...] = True
    materials: tuple[Material | str, ...] | None = None  # by block
    pressure: float = 0.0
    pressed_before_wet: bool = False  # as in [proof], whose pressure does not wait for `wet_from`


@dataclass(frozen=True)
class Hole:
    """Meshed if a `Face` has it. Otherwise it has a length, and axes as rows of which the last runs along it."""

    radius: float
    toughness: float | None = None
    length: float = 0.0
    axes: np.ndarray | None = None


@dataclass(frozen=True)
class Face:
    area: float
    axes: np.ndarray  # two rows that span it; on the wall of a hole the first runs around the hole
    surface: str = "outer"
    end: float | None = None  # 0 or 1; None if it runs from one end of the block to the other
    hole: Hole | None = None


@dataclass(frozen=True)
class Block:
    material: Material
    volume: float
    faces: tuple[Face, ...]
    dry: Material | str | None = None  # None: as when wet
    holes: tuple[Hole, ...] = ()  # not meshed; the block must then be uniform


@dataclass(frozen=True)
class Life:
    blocks: tuple[Block, ...]
    phases: tuple[Phase, ...]
    times: tuple[float, ...]
    criterion: str = "pia"
    wet: tuple[str, ...] = ("outer", "inner")
    wet_from: float = 0.0
