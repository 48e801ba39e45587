"""Names for the kinds of array that are passed around."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Flags = NDArray[np.bool_]


def scalar(value: Any) -> Any:
    """Python's own number or text for one of NumPy or xarray. Anything else stays as it is."""
    if getattr(value, "ndim", None) != 0 or not hasattr(value, "dtype"):
        return value
    number = np.asarray(value)[()]
    if isinstance(number, np.float16 | np.float32):
        return float(str(number))  # so that 0.1 stays 0.1
    return number.item() if isinstance(number, np.generic) else number
