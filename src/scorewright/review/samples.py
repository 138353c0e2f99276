"""From rows to a review."""

from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from scorewright._arrays import Floats, Ints, Mask
from scorewright._counts.kish import Weighting
from scorewright._counts.outcomes import Outcomes
from scorewright._estimator.loans import Loans, aligned, as_frame
from scorewright.card import Scorecard, scoring
from scorewright.card.counts import CardCounts
from scorewright.card.data import CardData
from scorewright.card.scorecard import data_of
from scorewright.errors import InputError, plural, warn
from scorewright.review import periods
from scorewright.review.lights import Thresholds
from scorewright.review.refit import refitted
from scorewright.review.review import Review, figures_of
from scorewright.tables import cells
from scorewright.tables.dates import DateOrder
from scorewright.validation.discrimination import FEW_BADS

_FEW_ROWS = 100


def validate(
    card: Scorecard,
    X: pd.DataFrame,
    y: ArrayLike,
    *,
    sample_weight: ArrayLike | None = None,
    weighting: Weighting = "frequency",
    period: ArrayLike | None = None,
    thresholds: Thresholds | None = None,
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
    period : array, optional
        Each row's period or segment.
    thresholds : Thresholds, optional
        Where the lights turn.

    Returns
    -------
    Review
    """
    return _review(card, X, y, sample_weight, period, weighting=weighting, thresholds=thresholds)


def monitor(
    card: Scorecard,
    X: pd.DataFrame,
    *,
    sample_weight: ArrayLike | None = None,
    weighting: Weighting = "frequency",
    period: ArrayLike | None = None,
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
    period : array, optional
        Each row's period or segment.
    thresholds : Thresholds, optional
        Where the lights turn.

    Returns
    -------
    Review
    """
    return _review(card, X, None, sample_weight, period, weighting=weighting, thresholds=thresholds)


def _review(
    card: Scorecard,
    X: pd.DataFrame,
    y: ArrayLike | None,
    sample_weight: ArrayLike | None,
    period: ArrayLike | None,
    **options: Any,
) -> Review:
    frame = as_frame(X)
    loans = Loans.of(frame, y, sample_weight)
    labels = None if period is None else aligned(period, frame, "period")
    if labels is not None and len(loans.frame) < len(frame):
        labels = labels[np.asarray(sample_weight) > 0]
    reviewer = Reviewer(data_of(card), outcomes=y is not None)
    reviewer.add(loans, labels)
    return reviewer.review(**options)


class Reviewer:
    """Counts a sample batch by batch."""

    def __init__(self, card: CardData, *, outcomes: bool, name: str = "") -> None:
        self._card, self._outcomes = card, outcomes
        self._of = f" of the {name} sample" if name else ""
        self._parts: dict[str, CardCounts] = {}
        self._by_period = False
        self._rows: list[tuple[list[Ints], Mask, Floats]] = []
        self._fallbacks: Counter[tuple[str, str]] = Counter()
        self._unscored, self._first_error = 0, ""

    def add(self, loans: Loans, period: pd.Series | None = None) -> None:
        card, outcomes = self._card, loans.outcomes
        binned = scoring.assign_bins(loans.frame, card.characteristics, card.derived)
        scored = ~binned.failed
        self._unscored += int(np.count_nonzero(~scored))
        self._fallbacks += binned.fallbacks()
        if binned.faults and not self._first_error:
            self._first_error = str(binned.faults[0].error("")).strip()
        self._by_period = period is not None
        score, rows = scoring.score_of(card, binned), np.flatnonzero(scored)
        for name, part in _split(rows, period):
            taken = outcomes.take(part)
            codes = [bins[part] for bins in binned.codes]
            counts = CardCounts.of_rows(card, score[part], codes, taken.bad, taken.weights)
            periods.add_to(self._parts, name, counts)
        periods.refuse_many(len(self._parts), periods.MOST_LABELS)
        if self._outcomes:
            taken = outcomes.take(rows)
            self._rows.append(([bins[rows] for bins in binned.codes], taken.bad, taken.weights))

    def review(
        self, *, weighting: Weighting, date_order: DateOrder | None = None, **options: Any
    ) -> Review:
        if weighting not in ("frequency", "sampling"):
            raise InputError("`weighting` must be 'frequency' or 'sampling'.")
        if not self._parts:
            raise InputError(f"No row could be scored. {self._first_error}".strip())
        first, *rest = self._parts.values()
        counts = sum(rest, first)
        self._warn(counts)
        parts = periods.in_order(self._parts, date_order) if self._by_period else {}
        options |= {"weighting": weighting, "unscored": self._unscored, **parts}
        review = Review(self._card, counts, outcomes=self._outcomes, **options)
        if figures_of(review).can_rank and not options.get("development"):
            review.coefficients = self._refit(weighting)
        return review

    def _warn(self, counts: CardCounts) -> None:
        scoring.warn_of_fallbacks(self._fallbacks, self._card.characteristics, self._of)
        if self._unscored:
            rows = plural(self._unscored, "row")
            warn(f"{rows}{self._of} could not be scored and are left out. {self._first_error}")
        if self._outcomes and counts.rows[1] < FEW_BADS:
            warn(f"The figures{self._of} rest on only {plural(counts.rows[1], 'bad')}.")
        elif counts.rows.sum() < _FEW_ROWS:
            warn(f"With only {plural(counts.rows.sum(), 'row')}, a green light says little.")

    def _refit(self, weighting: Weighting) -> pd.DataFrame:
        batches, bad, weight = zip(*self._rows, strict=True)
        codes = [np.concatenate(column) for column in zip(*batches, strict=True)]
        outcomes = Outcomes(np.concatenate(bad), np.concatenate(weight), weighting=weighting)
        if weighting == "sampling":
            outcomes = replace(outcomes, weight=outcomes.weights / outcomes.weights.mean())
        return refitted(self._card, codes, outcomes)


def _split(rows: Ints, period: pd.Series | None) -> list[tuple[str, Ints]]:
    if period is None or not len(rows):
        return [("", rows)] * bool(len(rows))
    if period.dtype.kind == "M":
        period = period.dt.strftime("%Y-%m-%d")
    labels = cells.as_labels(period.iloc[rows])
    periods.refuse_many(len(labels.names), periods.MOST_LABELS)
    names = [periods.MISSING if cells.means_missing(n) else n.strip() for n in [*labels.names, ""]]
    order = np.argsort(labels.codes, kind="stable")
    present, starts = np.unique(labels.codes[order], return_index=True)
    return [
        (names[code], part)
        for code, part in zip(present, np.split(rows[order], starts[1:]), strict=True)
    ]
