"""Names for array types."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]


def out_of_order(values: Floats) -> bool:
    """Whether any is no greater than the one before."""
    return bool(np.count_nonzero(np.less_equal(values[1:], values[:-1])))
