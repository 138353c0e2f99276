"""The chance of default by each period of a loan's life. `Panel.lifetimes` gives the inputs."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from scorewright._arrays import Floats, sums_by
from scorewright.errors import InputError
from scorewright.validation.inputs import refuse_misaligned, require_counts, require_flags, vectors


def lifetime_pd(
    time: ArrayLike,
    default: ArrayLike,
    *,
    payoff: ArrayLike | None = None,
    grade: ArrayLike | None = None,
) -> pd.DataFrame:
    """Cumulative PD by time (rows) and grade (columns); NaN past a grade's longest life.

    Without `payoff` this is one minus the Kaplan-Meier estimate: the PD if no loan were paid off
    early. With it, this is the cumulative incidence, in which a payoff rules out a default.

    Parameters
    ----------
    time : array
        How long each loan was watched.
    default, payoff : array
        1 if that is how the watch ended. A loan with both is a default.
    grade : array, optional
        Each loan's grade; without it there is one curve.

    Returns
    -------
    DataFrame
    """
    refuse_misaligned(time=time, grade=grade)
    times, defaults, payoffs = vectors(
        time=time, default=default, payoff=0 if payoff is None else payoff
    )
    require_counts(time=times)
    require_flags(default=defaults, payoff=payoffs)
    grades = pd.Series(
        "all" if grade is None else np.asarray(grade),
        range(len(times) if grade is None else np.size(grade)),
    )
    if len(grades) != len(times) or grades.isna().any():
        raise InputError("`grade` must have a grade for every loan.")
    status, index = np.where(defaults == 1, 1, 2 * payoffs), pd.Index(np.unique(times), name="time")
    curves = {
        name: _incidence(times[rows], status[rows], index)
        for name, rows in grades.groupby(grades).indices.items()
    }
    return pd.DataFrame(curves).rename_axis(columns="grade")


def _incidence(times: Floats, status: Floats, index: pd.Index) -> pd.Series:
    from statsmodels.duration.survfunc import SurvfuncRight

    if not (status == 1).any():
        return pd.Series(0.0, index).where(index <= times.max())
    # Each fall in the share still open is divided between defaults and payoffs by their numbers.
    with np.errstate(all="ignore"):
        still_open = SurvfuncRight(times, status > 0)
    at = still_open.surv_times
    defaults = sums_by(np.searchsorted(at, times[status == 1]), None, len(at))
    curve = np.cumsum(-np.diff(still_open.surv_prob, prepend=1) * defaults / still_open.n_events)
    return pd.Series(curve, at).reindex(index).ffill().fillna(0).where(index <= times.max())


class CoxModel:
    """A proportional-hazards model of the time to default on the score. Payoffs are censored.

    Parameters
    ----------
    time : array
        How long each loan was watched.
    default : array
        1 if the watch ended in a default.
    score : array
        Each loan's score at the start.

    Attributes
    ----------
    coefficient, std_error : float
        Each point multiplies the hazard by exp(coefficient).
    """

    def __init__(self, time: ArrayLike, default: ArrayLike, score: ArrayLike) -> None:
        from statsmodels.duration.hazard_regression import PHReg

        times, defaults, scores = vectors(time=time, default=default, score=score)
        require_counts(time=times)
        require_flags(default=defaults)
        if not defaults.any() or not np.ptp(scores):
            raise InputError("A Cox model needs some defaults, and scores that differ.")
        self._centre, spread = scores.mean(), scores.std()
        fit = PHReg(times, (scores[:, None] - self._centre) / spread, status=defaults).fit()
        self.coefficient, self.std_error = float(fit.params[0] / spread), float(fit.bse[0] / spread)
        # Breslow's estimate, here including each time's own defaults.
        self._times, at = np.unique(times, return_inverse=True)
        at_risk = np.cumsum(sums_by(at, self._relative(scores))[::-1])[::-1]
        self._baseline = np.cumsum(sums_by(at, defaults) / at_risk)

    def _relative(self, score: Floats) -> Floats:
        return np.exp(self.coefficient * (score - self._centre))

    def lifetime_pd(self, score: ArrayLike) -> pd.DataFrame:
        """Cumulative PD by time (rows) at each score (columns), named by a Series' own index.

        Parameters
        ----------
        score : array

        Returns
        -------
        DataFrame
        """
        (scores,) = vectors(score=score)
        curves = 1 - np.exp(-np.outer(self._baseline, self._relative(scores)))
        names = score.index if isinstance(score, pd.Series) else pd.Index(scores, name="score")
        return pd.DataFrame(curves, pd.Index(self._times, name="time"), names)
