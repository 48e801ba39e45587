"""Names for the kinds of array that are passed around."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Flags = NDArray[np.bool_]


def scalar(value: Any) -> Any:
    """Turn a NumPy or xarray scalar into Python's own number or text. Leave all else as it is."""
    if getattr(value, "ndim", None) != 0 or not hasattr(value, "dtype"):
        return value
    number = np.asarray(value)[()]
    if isinstance(number, np.float16 | np.float32):
        return float(str(number))  # so that 0.1 stays 0.1
    return number.item() if isinstance(number, np.generic) else number
