"""What a card keeps of its sample: counts, effective sizes, and an honest Gini."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from scorewright._arrays import Floats, Ints
from scorewright._counts.effects import auc_terms, effect_on_sum
from scorewright._counts.outcomes import Outcomes
from scorewright._counts.ranking import Ranking
from scorewright._logit.matrix import Column
from scorewright.card.data import Characteristic
from scorewright.card.design import SampleDesign
from scorewright.card.optimism import parameters, without_optimism
from scorewright.card.record import ScoreCounts, StoredCounts, steady
from scorewright.validation.discrimination import gini_error


def score_counts(score: Floats, outcomes: Outcomes) -> ScoreCounts:
    counts = Ranking.of_rows(outcomes.bad, score, outcomes.weight)
    return ScoreCounts(
        score=tuple(counts.score), goods=tuple(counts.goods), bads=tuple(counts.bads)
    )


def stored_counts(
    variables: Sequence[Characteristic], codes: Sequence[Ints], score: Floats, outcomes: Outcomes
) -> StoredCounts:
    bins = [outcomes.count(x, len(c.bins)) for c, x in zip(variables, codes, strict=True)]
    goods, bads = (tuple(tuple(both[side]) for both in bins) for side in (0, 1))
    return StoredCounts(scores=score_counts(score, outcomes), goods=goods, bads=bads)


def observed_record(
    design: SampleDesign,
    variables: Sequence[Characteristic],
    columns: Sequence[Column],
    score: Floats,
    outcomes: Outcomes,
) -> dict[str, Any]:
    """The fields of the development record that rest on the observed loans alone."""
    counts = score_counts(score, outcomes)
    ranking = Ranking(*map(np.array, (counts.score, counts.goods, counts.bads)))
    units, effect = outcomes.units, 1.0
    if not outcomes.is_simple:
        effect = effect_on_sum(auc_terms(ranking, score, outcomes.bad), outcomes)
    error = gini_error(ranking, (units[0] * effect, units[1] * effect))
    pairs = zip(variables, columns, strict=True)
    freedom = (parameters(variable, x.searched) * x.effect for variable, x in pairs)
    goods, bads = outcomes.sizes
    measured: dict[str, Any] = {"effective_goods": goods, "effective_bads": bads}
    if not outcomes.independent:
        measured = {name: steady(size) for name, size in measured.items()}
    if outcomes.groups is not None:
        measured["accounts"] = len(np.unique(outcomes.groups))
    return {
        "scores": counts,
        "design": design.model_copy(update=measured),
        "gini": without_optimism(ranking, units, error, freedom),
    }
