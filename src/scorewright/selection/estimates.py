"""The final regression table."""

from dataclasses import replace

import numpy as np
from scipy.special import ndtr, ndtri

from scorewright._arrays import Floats
from scorewright._logit.fit import Fit
from scorewright._logit.likelihood import moments
from scorewright._logit.matrix import DesignMatrix, variance_inflation
from scorewright._logit.solver import newton_step
from scorewright.card.record import Estimate

INTERCEPT = "(intercept)"


def estimates(fit: Fit, observed: Fit | None = None) -> tuple[Estimate, ...]:
    """`observed` is the same model on the rows that the errors may rest on, if not on all."""
    matrix = fit.matrix.only(fit.names)
    # The search took its last information a step before the end, so take it again.
    final = Fit(matrix, fit.beta, moments(matrix, fit.beta))
    # Digits past the tenth depend on the order of the rows.
    beta = np.round(fit.beta + newton_step(fit.beta, final.at), 10)
    return _table(matrix, beta, (observed or final).covariance)


def estimates_at(matrix: DesignMatrix, beta: Floats) -> tuple[Estimate, ...]:
    """For coefficients that were found some other way."""
    at = moments(matrix, beta)
    at = replace(at, information=at.information + 1e-9 * np.eye(len(beta)))
    return _table(matrix, beta.round(10), Fit(matrix, beta, at).covariance)


def _table(matrix: DesignMatrix, beta: Floats, covariance: Floats) -> tuple[Estimate, ...]:
    error = np.sqrt(np.diag(covariance))
    pvalue, reach = 2 * ndtr(-np.abs(beta / error)), ndtri(0.975) * error
    vif = [None, *variance_inflation(matrix.correlation())]
    columns = [INTERCEPT, *matrix.names], beta, error, pvalue, beta - reach, beta + reach, vif
    lines = zip(*columns, strict=True)
    return tuple(Estimate(**dict(zip(Estimate.model_fields, line, strict=True))) for line in lines)
