"""Whether two scores make equally many wrong decisions at their cut-offs."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import betainc, chdtrc

from scorewright._arrays import Mask
from scorewright._counts.kish import Weighting
from scorewright._counts.outcomes import Outcomes
from scorewright.validation.discrimination import doubled
from scorewright.validation.inputs import goods_and_bads, refuse_misaligned, vectors
from scorewright.validation.result import TestResult


def mcnemar_test(
    bad: ArrayLike,
    score: ArrayLike,
    other_score: ArrayLike,
    *,
    cutoff: float,
    other_cutoff: float | None = None,
    sample_weight: ArrayLike | None = None,
    good: ArrayLike | None = None,
    higher_is_safer: bool = True,
    weighting: Weighting = "frequency",
    groups: ArrayLike | None = None,
) -> TestResult[float]:
    """McNemar's two-sided test that two scores decide wrongly on equally many of the same loans.

    It is wrong to accept a bad or to refuse a good. If only the first is right on b loans, and only
    the other on c, the statistic is (b - c)^2 / (b + c) and the p-value is the exact binomial one.
    With accounts or sampling weights, the differences are summed by account and the p-value is
    the chi-square's.

    Parameters
    ----------
    bad : array
        1 or 0 per row; or, with `good`, the number of bads at each pair of scores.
    score : array
    other_score : array
        Of the same loans.
    cutoff : float
        The riskiest `score` that is accepted.
    other_cutoff : float, optional
        The same for `other_score`, if it has another.
    sample_weight : array, optional
        Each row's weight.
    good : array, optional
        The number of goods, for a table of counts.
    higher_is_safer : bool
        False for PDs.
    weighting : {"frequency", "sampling"}
    groups : array, optional
        Each row's account, if accounts have several rows.

    Returns
    -------
    TestResult
    """
    goods, bads, *scores = goods_and_bads(
        bad, good, sample_weight, score=score, other_score=other_score
    )
    refuse_misaligned(bad=bad, groups=groups)
    outcomes = doubled(goods, bads, weighting, groups, rows=good is None)
    cutoffs = vectors(cutoff=cutoff, other_cutoff=cutoff if other_cutoff is None else other_cutoff)
    sign, pairs = 1 if higher_is_safer else -1, zip(scores, cutoffs, strict=True)
    first, second = (np.tile(sign * x < sign * at, 2) for x, at in pairs)
    return mcnemar(first, second, outcomes)


def mcnemar(refused: Mask, other_refused: Mask, outcomes: Outcomes) -> TestResult[float]:
    differ = (refused != other_refused) & (outcomes.weights > 0)
    own = outcomes.take(differ)
    signs = np.where(refused[differ] == own.bad, 1.0, -1.0)
    gap = float(own.weights @ signs)
    variance = own.squares.sum() if own.groups is None else own.squares_by_account(signs)
    if not variance:
        return TestResult(0.0, 1.0, df=1)
    statistic = float(gap**2 / variance)
    if not own.independent:
        return TestResult(statistic, float(chdtrc(1, statistic)), df=1)
    fewer = (own.total - abs(gap)) / 2
    return TestResult(
        statistic, min(2 * float(betainc(own.total - fewer, fewer + 1, 0.5)), 1.0), df=1
    )
