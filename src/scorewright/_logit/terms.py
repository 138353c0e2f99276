"""The logistic likelihood of single rows, and of a block of them."""

import numpy as np

from scorewright._arrays import Floats, Mask
from scorewright._logit.solver import Moments


def row_terms(
    eta: Floats, bad: Mask | Floats, weight: Floats | None
) -> tuple[Floats, Floats, Floats]:
    """Each row's log-likelihood at the log-odds `eta`, and its first two derivatives' sizes."""
    small = np.exp(-np.abs(eta))
    large_share = 1 / (1 + small)
    residual = bad - np.where(eta > 0, large_share, small * large_share)
    loglik = eta * bad - np.maximum(eta, 0) - np.log1p(small)
    variance = small * large_share**2
    if weight is None:
        return loglik, residual, variance
    return loglik * weight, residual * weight, variance * weight


def block_moments(block: Floats, beta: Floats, bad: Mask, weight: Floats | None) -> Moments:
    """`beta` is for the first rows of `block`, which is overwritten."""
    loglik, residual, variance = row_terms(beta @ block[: len(beta)], bad, weight)
    gradient = block @ residual
    block *= np.sqrt(variance)
    return Moments(float(loglik.sum()), gradient, block @ block.T)
