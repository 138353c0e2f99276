"""The logistic likelihood with its gradient and information by WoE column."""

from dataclasses import replace

import numpy as np

from scorewright._arrays import Floats, Mask
from scorewright._logit.matrix import DesignMatrix
from scorewright._logit.solver import Moments
from scorewright._logit.terms import block_moments, row_terms


def moments(matrix: DesignMatrix, beta: Floats) -> Moments:
    """At `beta`, which covers the intercept and the first columns; the rest are watched."""
    block, outcome = pseudo_observations(matrix, len(beta) - 1)
    mending = block_moments(block, beta, outcome, np.full(len(outcome), 0.5))
    return mending + (_of_rows(matrix, beta) if beta[1:].any() else _at_one_pd(matrix, beta[0]))


def _of_rows(matrix: DesignMatrix, beta: Floats) -> Moments:
    """A move too small to change the information needs no new pass."""
    if (last := matrix.known.last) and last[0] == matrix.names and len(last[1]) == len(beta):
        step, at = beta - last[1], last[2]
        if np.abs(step).max() < 1e-9:
            return replace(at, gradient=at.gradient - at.information[:, : len(beta)] @ step)
    matrix.known.last = matrix.names, beta, (at := matrix.moments(beta))
    return at


def _at_one_pd(matrix: DesignMatrix, log_odds: float) -> Moments:
    """The counts and the columns' covariance say it all."""
    outcomes, columns = matrix.outcomes, matrix.columns
    counts = np.array([outcomes.total - outcomes.total_bads, outcomes.total_bads])
    loglik, (good, bad), variance = row_terms(np.full(2, log_odds), np.array([False, True]), None)
    gradient = [
        counts @ [good, bad],
        *((x.goods * good + x.bads * bad) @ x.values for x in columns),
    ]
    means = np.array([1.0, *(x.mean for x in columns)])
    gram = np.pad(matrix.covariance(), (1, 0)) + outcomes.total * np.outer(means, means)
    return Moments(float(counts @ loglik), np.array(gradient), variance[0] * gram)


def pseudo_observations(matrix: DesignMatrix, n_fitted: int) -> tuple[Floats, Mask]:
    """A good and a bad for each fitted column that separates, average in every other column."""
    rows = []
    for position, column in enumerate(matrix.columns[:n_fitted], 1):
        for end in column.separating_ends or ():
            rows.append([1.0] + [other.mean for other in matrix.columns])
            rows[-1][position] = end
    block = np.array(rows).reshape(len(rows), len(matrix.columns) + 1).T
    return block, np.arange(len(rows)) % 2 == 1
