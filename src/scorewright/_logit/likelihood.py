"""The logistic likelihood with its gradient and information by WoE column."""

import numpy as np

from scorewright._arrays import Floats, Mask
from scorewright._logit.matrix import DesignMatrix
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


def _block_moments(block: Floats, beta: Floats, bad: Mask, weight: Floats | None) -> Moments:
    """`beta` is for the first rows of `block`, which is overwritten."""
    loglik, residual, variance = row_terms(beta @ block[: len(beta)], bad, weight)
    gradient = block @ residual
    block *= np.sqrt(variance)
    return Moments(float(loglik.sum()), gradient, block @ block.T)


def moments(matrix: DesignMatrix, beta: Floats) -> Moments:
    """At `beta`, which covers the intercept and the first columns; the rest are watched."""
    bad, weight = matrix.outcomes.bad, matrix.outcomes.weight

    def work(block: Floats, rows: slice) -> Moments:
        return _block_moments(block, beta, bad[rows], None if weight is None else weight[rows])

    block, outcome = pseudo_observations(matrix, len(beta) - 1)
    return sum(
        matrix.blocks(work), _block_moments(block, beta, outcome, np.full(len(outcome), 0.5))
    )


def pseudo_observations(matrix: DesignMatrix, n_fitted: int) -> tuple[Floats, Mask]:
    """A good and a bad for each fitted column that separates, average in every other column."""
    rows = []
    for position, column in enumerate(matrix.columns[:n_fitted], 1):
        for end in column.separating_ends or ():
            rows.append([1.0] + [other.mean for other in matrix.columns])
            rows[-1][position] = end
    block = np.array(rows).reshape(len(rows), len(matrix.columns) + 1).T
    return block, np.arange(len(rows)) % 2 == 1
