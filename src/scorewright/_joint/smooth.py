"""An additive logistic model on fine bins, smoothed by Gaussian priors that the data size.

The variance of each part of a variable's prior is set by MacKay's evidence update, and pulled
toward that of its kind, so nothing is cross-validated.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.linalg import cho_solve, cholesky, lapack

from scorewright._arrays import Floats, Ints, sums_by
from scorewright._joint.fine import FineBins
from scorewright._joint.priors import USUAL_VARIANCES, parts_of
from scorewright._logit.bins import BinModel

_PULL = 0.5  # how many well-determined parameters the kind's variance is worth
_ROUNDS = 7
# Up to so many rows times pairs of variables, the information is taken again in every round.
_CHEAP = 2e7


@dataclass(frozen=True)
class Smooth:
    effects: Floats  # of the intercept and of every fine bin
    information: Floats


def fit_smooth(model: BinModel, variables: Sequence[FineBins], loans: float) -> Smooth:
    basis, part, kinds = _basis(variables)
    cheap = loans * len(variables) ** 2 / 2 <= _CHEAP
    effects, variances = model.backfitted(ridge=5), USUAL_VARIANCES[kinds]
    at = model.moments(effects)
    for turn in range(_ROUNDS):
        precision = np.append(1e-9, 1 / variances[part])
        information = basis.T @ (basis.T @ at.information).T
        pull = basis.T @ (at.gradient + at.information @ effects)
        theta, spread = _posterior(information, precision, pull)
        variances = _updated(theta[1:], 1 - (precision * spread)[1:], part, kinds)
        effects = _damped(effects, basis @ theta) if turn else basis @ theta
        at = model.moments(effects, None if cheap or turn == 1 else at.information)
    return Smooth(effects, at.information)


def _basis(variables: Sequence[FineBins]) -> tuple[sparse.csr_matrix, Ints, Ints]:
    """From the parameters to the bins; each one's part, the intercept aside; each part's kind."""
    parts = [list(parts_of(fine)) for fine in variables]
    blocks = [np.hstack([columns for _, columns in own]) for own in parts]
    kinds = np.array([kind for own in parts for kind, _ in own])
    part = np.repeat(np.arange(len(kinds)), [x.shape[1] for own in parts for _, x in own])
    return sparse.csr_matrix(sparse.block_diag([np.ones((1, 1)), *blocks])), part, kinds


def _damped(effects: Floats, proposed: Floats) -> Floats:
    """A Newton step that moves some bin's log-odds far is not to be trusted all the way."""
    reach = float(np.abs(proposed - effects).max())
    return effects + (proposed - effects) * min(1, 1.5 / max(reach, 1e-300))


def _posterior(information: Floats, precision: Floats, pull: Floats) -> tuple[Floats, Floats]:
    """Each parameter's mean and variance."""
    root = cholesky(information + np.diag(precision), check_finite=False)
    inverse = lapack.dtrtri(root)[0]
    return cho_solve((root, False), pull, check_finite=False), (inverse**2).sum(axis=1)


def _updated(theta: Floats, determined: Floats, part: Ints, kinds: Ints) -> Floats:
    squares, counts = sums_by(part, theta**2), sums_by(part, np.maximum(determined, 0))
    usual = (sums_by(kinds, squares, len(USUAL_VARIANCES)) + USUAL_VARIANCES) / (
        sums_by(kinds, counts, len(USUAL_VARIANCES)) + 1
    )
    return np.clip((squares + _PULL * usual[kinds]) / (counts + _PULL), 1e-6, 25)
