"""What a card keeps of its sample: counts, effective sizes, and an honest Gini."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from scorewright._arrays import Floats, Ints, sums_by
from scorewright._counts.effects import auc_terms, effect_on_sum
from scorewright._counts.outcomes import Outcomes
from scorewright._counts.ranking import Ranking
from scorewright._logit.matrix import DesignMatrix
from scorewright.binning.filling import BinnedColumn
from scorewright.card.data import CardData
from scorewright.card.design import SampleDesign
from scorewright.card.optimism import without_optimism
from scorewright.card.record import ScoreCounts, StoredCounts, steady
from scorewright.card.reference import undoing
from scorewright.card.scoring import total_points
from scorewright.card.terms import Layout
from scorewright.selection.correction import freedom_of
from scorewright.validation.discrimination import gini_error


def counted_scores(card: Layout | CardData, codes: Sequence[Ints], rows: int) -> Floats:
    """Unrounded scores are counted in steps."""
    points = [variable.column("points") for variable in card.characteristics]
    score = total_points(points, codes, np.full(rows, float(card.base_points)))
    return score if isinstance(card.base_points, int) else card.scale.stepped(score)


def score_counts(ranking: Ranking) -> ScoreCounts:
    score, goods, bads = map(tuple, (ranking.score, ranking.goods, ranking.bads))
    return ScoreCounts(score=score, goods=goods, bads=bads)


def stored_counts(
    card: CardData, codes: Sequence[Ints], score: Floats, outcomes: Outcomes
) -> StoredCounts:
    pairs = zip(card.characteristics, codes, strict=True)
    bins = [outcomes.count(own, len(variable.bins)) for variable, own in pairs]
    goods, bads = (tuple(tuple(both[side]) for both in bins) for side in (0, 1))
    ranking = Ranking.of_rows(outcomes.bad, score, outcomes.weight, card.scale.sign)
    return StoredCounts(scores=score_counts(ranking), goods=goods, bads=bads)


def in_population(outcomes: Outcomes, true_bad_rate: float | None) -> Floats:
    """Each row's weight, with any oversampling undone."""
    if true_bad_rate is None:
        return outcomes.weights
    factors = undoing(true_bad_rate, outcomes.total_bads / outcomes.total)
    return outcomes.weights * factors[outcomes.bad.astype(np.intp)]


def points_by_score(
    card: Layout | CardData, codes: Sequence[Ints], score: Floats, weight: Floats
) -> tuple[tuple[float, ...], ...]:
    """Per variable, its mean points at each score, from the riskiest."""
    level = pd.factorize(card.scale.sign * score, sort=True)[0]
    pairs = zip(card.characteristics, codes, strict=True)
    sums = (sums_by(level, weight * variable.column("points")[own]) for variable, own in pairs)
    return tuple(tuple(map(steady, x / sums_by(level, weight))) for x in sums)


def observed_record(
    design: SampleDesign,
    card: Layout | CardData,
    variables: Sequence[BinnedColumn],
    outcomes: Outcomes,
    n_weak: int,
) -> tuple[Floats, dict[str, Any]]:
    """Each row's score, and the fields of the record that rest on the observed loans alone."""
    score = fair = counted_scores(card, [x.column.codes for x in variables], len(outcomes))
    ranking = fairly = Ranking.of_rows(outcomes.bad, score, outcomes.weight, card.scale.sign)
    matrix = DesignMatrix([x.for_fitting for x in variables], outcomes)
    if any(x.held_out for x in variables):
        fair = counted_scores(card, [column.codes for column in matrix.columns], len(outcomes))
        fairly = Ranking.of_rows(outcomes.bad, fair, outcomes.weight, card.scale.sign)
    units, effect = outcomes.units, 1.0
    if not outcomes.is_simple:
        effect = effect_on_sum(auc_terms(fairly, fair, outcomes.bad), outcomes)
    error = gini_error(fairly, (units[0] * effect, units[1] * effect))
    # Stricter merging leaves fewer cuts to count, but those that it keeps were the luckier.
    freedom = freedom_of(matrix, n_weak) + np.array([x.strictness for x in variables])
    freedom *= [column.effect for column in matrix.columns]
    return score, {
        "scores": score_counts(ranking),
        "design": with_sizes(design, outcomes),
        "gini": without_optimism(fairly, units, error, freedom),
    }


def with_sizes(design: SampleDesign, outcomes: Outcomes) -> SampleDesign:
    goods, bads = outcomes.sizes
    measured: dict[str, Any] = {"effective_goods": goods, "effective_bads": bads}
    if not outcomes.independent:
        measured = {name: steady(size) for name, size in measured.items()}
    if outcomes.groups is not None:
        measured["accounts"] = len(np.unique(outcomes.groups))
    return design.model_copy(update=measured)
