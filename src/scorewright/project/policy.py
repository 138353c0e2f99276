"""Applying a config's calibration, grades, cut-offs and reasons to a fitted card, in that order."""

from typing import Any

import pandas as pd

from scorewright.card.reference import reference, say_if_unknown
from scorewright.card.scorecard import Scorecard, data_of
from scorewright.project.config import Config, StrategySection
from scorewright.ratings import calibrate, with_grades
from scorewright.strategy import choose_cutoff, cutoff_table, with_cutoffs, with_reasons


def with_policy(card: Scorecard, config: Config) -> Scorecard:
    if config.calibration is not None:
        card = calibrate(card, **config.calibration.model_dump(exclude_none=True))
    if config.grades is not None:
        card = with_grades(card, **config.grades.model_dump(exclude_none=True))
    if (strategy := config.strategy) is not None:
        accept = strategy.cutoff
        if accept is None:
            table = _expected_outcomes(card, strategy)
            accept = choose_cutoff(
                table, approval_rate=strategy.approval_rate, bad_rate=strategy.bad_rate
            )
        refer = accept - card.scale.sign * strategy.refer_band if strategy.refer_band else None
        card = with_cutoffs(
            card, accept=accept, refer=refer, refer_incomplete=strategy.refer_incomplete
        )
    if config.reasons:
        card = with_reasons(card, {code: dict(x) for code, x in config.reasons.items()})
    return card


def _expected_outcomes(card: Scorecard, strategy: StrategySection) -> pd.DataFrame:
    """From the card's PDs, not the sample's bads, so that any calibration counts."""
    say_if_unknown(data_of(card), "population", "Choosing a cut-off", refuse=True)
    scores = reference(data_of(card), "population").scores
    bads = scores.counts * data_of(card).pd_at(scores.score)
    goods = scores.counts - bads
    economics: dict[str, Any] = {"gain": strategy.gain, "loss": strategy.loss}
    return cutoff_table(
        bads, scores.score, good=goods, higher_is_safer=scores.sign > 0, **economics
    )
