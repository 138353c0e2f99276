"""The population stability index of counts."""

import numpy as np

from scorewright._arrays import Floats

# The share that an empty bin is taken to have, so that its logarithm exists.
EMPTY_SHARE = 1e-4


def stability_terms(expected: Floats, actual: Floats) -> Floats:
    """Each bin's part of the PSI."""
    before, after = (np.where(x > 0, x / x.sum(), EMPTY_SHARE) for x in (expected, actual))
    return (after - before) * np.log(after / before)


def stability_index(expected: Floats, actual: Floats) -> float:
    return float(stability_terms(expected, actual).sum())
