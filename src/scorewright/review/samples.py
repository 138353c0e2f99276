"""From rows to a review."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from scorewright._counts.kish import Weighting
from scorewright._estimator.loans import Loans, aligned, as_frame
from scorewright.card import Scorecard
from scorewright.card.data import CardData
from scorewright.card.scorecard import data_of
from scorewright.review.lights import Thresholds
from scorewright.review.review import Review
from scorewright.review.reviewer import Reviewer
from scorewright.sample.exclusions import StoredExclusions, Waterfall


def validate(
    card: Scorecard,
    X: pd.DataFrame,
    y: ArrayLike,
    *,
    sample_weight: ArrayLike | None = None,
    weighting: Weighting = "frequency",
    groups: ArrayLike | None = None,
    period: ArrayLike | None = None,
    segment: ArrayLike | None = None,
    thresholds: Thresholds | None = None,
    exclude: bool = False,
) -> Review:
    """Review a card on loans whose outcome is known.

    Parameters
    ----------
    card : Scorecard
    X : DataFrame
        Raw rows with the card's inputs.
    y : array
        1 for bad and 0 for good.
    sample_weight : array, optional
        Each row's weight.
    weighting : {"frequency", "sampling"}
        A frequency weight of 3 is three loans; with sampling weights, tests use the real sample
        size.
    groups : array, optional
        Each row's account, if accounts have several rows. Intervals and tests allow for that.
    period : array, optional
        Each row's period, such as `2020-12`, `Q4 2020` or `M10`. Each is checked for drift.
    segment : array, optional
        Each row's group, for groups that are no periods.
    thresholds : Thresholds, optional
        Where the lights turn.
    exclude : bool
        First apply the card's own exclusions, as `scorewright validate` does.

    Returns
    -------
    Review
    """
    data, frame, lines = data_of(card), as_frame(X), []
    loans = Loans.of(frame, y, sample_weight, groups, weighting)
    labels = _labels(frame, sample_weight, period=period, segment=segment)
    if exclude:
        waterfall = Waterfall(loans.outcomes)
        StoredExclusions(data.design, list(frame.columns)).apply(loans, waterfall)
        loans, labels, lines = loans.take(waterfall.kept), labels[waterfall.kept], waterfall.lines
    return _review(data, loans, labels, outcomes=True, thresholds=thresholds, waterfall=lines)


def monitor(
    card: Scorecard,
    X: pd.DataFrame,
    *,
    sample_weight: ArrayLike | None = None,
    weighting: Weighting = "frequency",
    groups: ArrayLike | None = None,
    period: ArrayLike | None = None,
    segment: ArrayLike | None = None,
    thresholds: Thresholds | None = None,
) -> Review:
    """Compare applicants whose outcome is not yet known with the development counts in the card.

    Parameters
    ----------
    card : Scorecard
    X : DataFrame
        Raw rows with the card's inputs.
    sample_weight : array, optional
        Each row's weight.
    weighting : {"frequency", "sampling"}
        A frequency weight of 3 is three loans; with sampling weights, tests use the real sample
        size.
    groups : array, optional
        Each row's account, if accounts have several rows. Intervals and tests allow for that.
    period : array, optional
        Each row's period, such as `2020-12`, `Q4 2020` or `M10`. Each is checked for drift.
    segment : array, optional
        Each row's group, for groups that are no periods.
    thresholds : Thresholds, optional
        Where the lights turn.

    Returns
    -------
    Review
    """
    loans = Loans.of(frame := as_frame(X), None, sample_weight, groups, weighting)
    labels = _labels(frame, sample_weight, period=period, segment=segment)
    return _review(data_of(card), loans, labels, outcomes=False, thresholds=thresholds)


def _review(
    card: CardData, loans: Loans, labels: pd.DataFrame, *, outcomes: bool, **options: Any
) -> Review:
    reviewer = Reviewer(card, outcomes=outcomes)
    reviewer.add(loans, labels.get("period"), labels.get("segment"))
    return reviewer.review(**options)


def _labels(
    frame: pd.DataFrame, weight: ArrayLike | None, **given: ArrayLike | None
) -> pd.DataFrame:
    """For the rows that have any weight."""
    columns = {k: aligned(v, frame, k).array for k, v in given.items() if v is not None}
    labels = pd.DataFrame(columns, pd.RangeIndex(len(frame)))
    return labels if weight is None else labels[np.ravel(np.asarray(weight, dtype=float)) > 0]
