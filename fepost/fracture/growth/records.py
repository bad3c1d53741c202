"""The arrays that the growth kernels take."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fepost.base.arrays import Floats, Ints

Records = NDArray[np.void]

# How a flaw's equivalent stress follows from the fields at its point.
GIVEN = 0  # the fields hold σe itself, as their only component
PLANE = 1  # from the normal and shear stress on a plane that is fixed in the material
SORTED = 2  # the first, second or third principal stress, wherever it points

UNITY = -1  # as the number of a temperature field: the value 1 everywhere

# A run is a sequence of samples between which stress and temperature are linear in time.
RUN = np.dtype(
    [
        ("first", np.int64),  # its first and last sample
        ("last", np.int64),
        ("environment", np.int64),
        ("count", np.float64),  # how often it happens
        ("block", np.int64),  # successive runs of one block act through their mean rate; −1 if in none
        ("sequence", np.int64),  # the runs of one sequence are rainflow-counted together; −1 if in none
        ("is_proved", np.int64),  # 1 up to the end of the last proof test, which the part has passed
    ]
)

# The growth law of one environment. See `growth_laws.RateConstants`.
LAW = np.dtype(
    [
        ("kind", np.int64),
        ("threshold", np.float64),
        ("log_overload", np.float64),
        ("prefactor", np.float64),
        ("activation_temperature", np.float64),
        ("reference_temperature", np.float64),
        ("speed_rows", np.int64),  # of its v-K table
        ("steepest", np.float64),  # the greatest slope of that table
        ("temperature_rows", np.int64),
        ("cyclic_n", np.float64),  # 0 without a cyclic term
        ("cyclic_log_B", np.float64),
        ("cyclic_q", np.float64),
    ]
)

M, LOG_SCALE, N, LOG_B = range(4)  # the last axis of `Laws.parameters`: m, ln σ0, n (or A) and ln B_flaw


class Samples(NamedTuple):
    """A history as samples.

    The stress at sample i is Σ_j weight[i, j] times the field of the number field[i, j], plus the pressure.
    """

    duration: Floats  # (sample,) the time since the previous one; 0 at a jump and at the start of a run
    field: Ints  # (sample, term)
    weight: Floats
    pressure: Floats  # (sample,) of the fluid in surface cracks
    temperature_field: Ints  # (sample, 2) the same for the temperature; all weights are 0 where none is given
    temperature_weight: Floats
    runs: Records  # of RUN, in the order of time
    by_sequence: Ints  # the runs that are in a sequence, sorted by it and then by time


class Laws(NamedTuple):
    """A population's parameters in each environment, for one material or for many drawn ones."""

    laws: Records  # (environment,) of LAW
    # (material, environment, place, 4). Place 0 holds where no temperature is given. The others cut each
    # interval between two `temperatures` into `subdivisions` equal parts, and are interpolated linearly.
    parameters: Floats
    temperatures: Floats  # (environment, row), ascending
    subdivisions: int
    speeds: Floats  # (environment, row, 2): ln(K/KIc) and ln v
    has_one_second: bool  # the one-second law tests a peak against the initial strength, apart from growth
    has_thermal: bool  # thermal activation also depends on the initial strength


class Flaws(NamedTuple):
    """Flaws at some points."""

    mode: int  # GIVEN, PLANE or SORTED
    stress: Floats  # (component, field, point): xx yy zz xy yz xz, or σe alone
    temperature: Floats  # (field, point)
    point: Ints  # (flaw,)
    normal: Floats  # (3, flaw) for PLANE
    axis: Ints  # (flaw,) for SORTED: 0 for the first principal stress
    material: Ints  # (flaw,) into `Laws.parameters`
    normal_share: float  # a and k of the criterion
    shear_factor: float


class Accuracy(NamedTuple):
    """How exactly ln H is wanted."""

    tolerance: float  # on ln H
    reference: (
        Floats  # (point,) a flaw whose ln H is below this need only be right to tolerance·exp(reference)
    )
    allowance: Floats  # (point,) is added to the y that service needs, before the proof test is gone through
    counts_proof_peaks: bool  # under the one-second law; only where the parts that a proof breaks are counted
