"""Names for the array types used throughout, and two operations on them."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.floating[Any]]
Ints: TypeAlias = NDArray[np.integer[Any]]
Mask: TypeAlias = NDArray[np.bool_]


def sums_by(codes: Ints | Mask, weights: NDArray[Any] | None, size: int = 0) -> Floats:
    """The total weight of each code from 0 to at least `size - 1`."""
    return np.bincount(codes, weights, size).astype(np.float64, copy=False)


def outside(values: Floats, valid: tuple[float | None, float | None]) -> Mask:
    low, high = valid
    return (values < (-np.inf if low is None else low)) | (
        values > (np.inf if high is None else high)
    )
