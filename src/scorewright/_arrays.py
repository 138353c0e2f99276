"""Names for the array types used throughout, and two operations on them."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.floating[Any]]
Ints: TypeAlias = NDArray[np.integer[Any]]
Mask: TypeAlias = NDArray[np.bool_]

_BLOCK = 1 << 17


def sums_by(codes: Ints | Mask, weights: NDArray[Any] | None, size: int = 0) -> Floats:
    """The total weight of each code from 0 to at least `size - 1`."""
    if weights is None and 0 < size <= 1 << 16 and len(codes) > 2 * _BLOCK:
        # NumPy first widens the codes to eight bytes, which is quick only within the cache.
        blocks = (codes[start : start + _BLOCK] for start in range(0, len(codes), _BLOCK))
        total = np.zeros(max(size, int(codes.max()) + 1))
        for block in blocks:
            total += np.bincount(block, None, len(total))
        return total
    return np.bincount(codes, weights, size).astype(np.float64, copy=False)


def outside(values: Floats, valid: tuple[float | None, float | None]) -> Mask:
    low, high = valid
    return (values < (-np.inf if low is None else low)) | (
        values > (np.inf if high is None else high)
    )
