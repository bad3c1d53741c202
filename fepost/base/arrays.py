"""Array types for annotations, and the guard against dividing by zero."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]

# Added to a divisor that may be zero: too small to change any other, and 1/TINY is still finite.
TINY = 1e-300
