"""Moving a card's PDs to a long-run default rate, without touching its points."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.optimize import brentq

from scorewright._checks import checked
from scorewright._counts.ranking import Ranking
from scorewright.card.counts import development_scores
from scorewright.card.data import CardData
from scorewright.card.policy import Calibration
from scorewright.card.scorecard import Scorecard, data_of
from scorewright.errors import InputError
from scorewright.validation.inputs import goods_and_bads, require_inside


def calibrate(
    card: Scorecard,
    X: pd.DataFrame | None = None,
    y: ArrayLike | None = None,
    *,
    sample_weight: ArrayLike | None = None,
    long_run_rate: float | None = None,
    slope: bool = False,
    pd_floor: float | None = None,
) -> Scorecard:
    """A card with the same scores and new PDs.

    Parameters
    ----------
    card : Scorecard
    X : DataFrame, optional
        The loans to calibrate on; without them, the development counts in the card.
    y : array, optional
        Their outcomes, needed only for `slope`, or if there is no `long_run_rate`.
    sample_weight : array, optional
        Each row's weight.
    long_run_rate : float, optional
        The mean PD that those loans are to have, before the floor. By default, their bad rate.
    slope : bool
        Also refit how steeply the log-odds fall with the score. Otherwise they only shift.
    pd_floor : float, optional
        The lowest PD. Given alone, it changes nothing else.

    Returns
    -------
    Scorecard
    """
    data = data_of(card)
    line = dict(data.calibration) | ({} if pd_floor is None else {"pd_floor": pd_floor})
    done = [] if pd_floor is None else [f"PD floor {pd_floor:g}"]
    if X is not None or long_run_rate is not None or slope:
        if (X is None and y is not None) or (
            X is not None and y is None and (slope or not long_run_rate)
        ):
            raise InputError("Give `X` and `y` together, or `X` with only a `long_run_rate`.")
        sample = development_scores(data) if X is None else _counts(card, X, y, sample_weight)
        rate = sample.bads.sum() / sample.counts.sum() if long_run_rate is None else long_run_rate
        require_inside(long_run_rate=rate)
        if slope:
            line["slope"] = _slope(data, sample)
        line["shift"] = _shift(data, sample, line["slope"], rate)
        done.insert(
            0, f"mean PD set to {rate:.4g} (shift {line['shift']:+.4f}, slope {line['slope']:.4f})"
        )
    if not done:
        raise InputError("Give a `long_run_rate`, loans to calibrate on, or a `pd_floor`.")
    calibration = checked(Calibration, line, "calibrate")
    return Scorecard(data.amended("calibration", "; ".join(done), calibration=calibration))


def _counts(
    card: Scorecard, X: pd.DataFrame, y: ArrayLike | None, weight: ArrayLike | None
) -> Ranking:
    score = card.score(X)["score"]
    goods, bads, scores = goods_and_bads(0 if y is None else y, None, weight, X=score)
    return Ranking.of_counts(scores, goods, bads)


def _slope(card: CardData, sample: Ranking) -> float:
    import statsmodels.api as sm

    overlap = (
        sample.has_both
        and sample.score[sample.bads > 0].max() > sample.score[sample.goods > 0].min()
    )
    if overlap and sample.gini > 0:
        exog = sm.add_constant(card.scale.log_odds(sample.score))
        model = sm.GLM(
            sample.bads / sample.counts, exog, sm.families.Binomial(), var_weights=sample.counts
        )
        if (slope := float(model.fit(tol=1e-12).params[1])) > 0:
            return round(slope, 10)
    raise InputError(
        "No slope can be fitted: on these loans the score ranks perfectly or not at all."
    )


def _shift(card: CardData, sample: Ranking, slope: float, rate: float) -> float:
    def gap(shift: float) -> float:
        return float(
            np.average(card.scale.pd(sample.score, shift, slope), weights=sample.counts) - rate
        )

    return round(float(brentq(gap, -700, 700, xtol=1e-13)), 10)
