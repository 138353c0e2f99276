"""The binning step."""

from collections.abc import Sequence
from typing import Any, Self

import pandas as pd
from numpy.typing import ArrayLike, NDArray
from sklearn.utils.validation import check_is_fitted

from scorewright._checks import Value
from scorewright._estimator.loans import Data
from scorewright.binning.columns import bin_columns
from scorewright.binning.edits import Options, merged_bins, rule_as_options, split_bins
from scorewright.binning.options import BinningOptions
from scorewright.card import scoring
from scorewright.card.data import BIN_COLUMNS, Binned
from scorewright.card.record import Record
from scorewright.errors import InputError, did_you_mean


class Binner(BinningOptions):
    """Bin numeric and categorical variables, and turn them into weights of evidence.

    Ids, dates, constants and empty columns are set aside, with the reason in `decisions_`.

    Parameters
    ----------
    method : {"optimal", "chimerge", "quantile", "width"}
    shape : {"auto", "ascending", "descending", "peak", "valley", "none", "convex", "concave"}
        How the bad rate moves as the variable rises. "auto" is monotone unless a peak or a
        valley is clearly better, and is "none" for quantile and equal-width bins.
    max_bins, min_bins : int
        Missing and special bins come on top.
    min_share, min_count, min_goods, min_bads : float
        The least that a bin may hold. `min_count="auto"` is 30, or 5% of a small sample.
    max_share : float
        The most that a bin may hold, unless it is a single value.
    min_woe_gap, max_pvalue : float or "auto"
        How far apart neighbours must be. With both "auto", optimal bins must differ by more
        standard errors the larger the sample. Otherwise `max_pvalue="auto"` is 0.5 for optimal
        bins, 0.05 for ChiMerge, and no limit for the others.
    fine_bins : int
        About how many candidate bins "optimal" and "chimerge" start from.
    closed : {"auto", "left", "right"}
        The end that a bin includes. "auto" is the left, but the right just after a heap of rows at
        a round value. In `cuts`, `">40000"` is always closed on the right.
    rare_share : float or "auto"
        Categories with a smaller share, or under 10 rows, are pooled as Other. 0 pools none.
        "auto" is 0.005, but uses many small levels as far as their evidence holds.
    shrinkage : float or "auto"
        Rows at the overall bad rate that are added to each bin before its WoE is taken. "auto"
        shrinks only thin bins, and in a pipeline corrects the coefficients for the search.
    objective : {"iv", "chi2", "likelihood"}
    solver : {"exact", "optbinning"}
        Convex and concave shapes need "optbinning".
    unseen : {"other", "neutral", "worst", "error"}
        What a value gets when its bin had no development rows. "other" is neutral, except that a
        new label falls into Other where there is such a pool.
    special : list or dict, optional
        Codes that are no amounts, in every variable that states none of its own. A list within
        the list shares a bin, and a dict names the bins: `{"No record": [-9, -8]}`.
    variables : dict, optional
        Options per variable: any of the above; its `type`, `order` and `valid` range; and `cuts`
        or `groups` to be kept as given, with a `reason`.

    Examples
    --------
    >>> import pandas as pd
    >>> X = pd.DataFrame({"late": [0] * 300 + [1] * 300 + [2] * 300})
    >>> y = [1] * 30 + [0] * 270 + [1] * 90 + [0] * 210 + [1] * 180 + [0] * 120
    >>> Binner().fit(X, y).table()[["bin", "count", "bad_rate", "woe"]].round(3)
             bin  count  bad_rate    woe
    0  [-inf, 1)  300.0       0.1  1.504
    1     [1, 2)  300.0       0.3  0.154
    2   [2, inf)  300.0       0.6 -1.099
    3    Missing    0.0       NaN  0.000
    """

    def fit(self, X: Data, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Find the bins.

        Parameters
        ----------
        X : DataFrame or array
            Raw rows, one per loan.
        y : array
            1 for bad and 0 for good.
        sample_weight : array, optional
            Each row's weight.

        Returns
        -------
        self
        """
        record = Record()
        found = bin_columns(self, self._loans(X, y, sample_weight), record)
        self._keep([binned.variable for binned in found], record)
        return self._announce(record)

    def _keep(self, variables: Sequence[Binned], record: Record) -> None:
        self._binned, self._edited = list(variables), False
        self._finish([variable.name for variable in variables], record)

    def _adopt(
        self, candidates: Sequence[str], variables: Sequence[Binned], record: Record
    ) -> None:
        """Take the bins that a pipeline found."""
        self._note_inputs(candidates)
        self._keep(variables, record)

    def transform(self, X: Data) -> pd.DataFrame | NDArray[Any]:
        """Each binned variable's weight of evidence.

        Parameters
        ----------
        X : DataFrame or array
            Raw rows, one per loan.

        Returns
        -------
        DataFrame or ndarray
            Whichever `X` is.
        """
        return self._like(X, scoring.woe_frame(self._frame(X), self._current(), ()))

    def table(self, variable: str | None = None) -> pd.DataFrame:
        """One row per bin, of all variables or of one. For one, the index numbers its bins.

        Parameters
        ----------
        variable : str, optional

        Returns
        -------
        DataFrame
            The columns of `Scorecard.table` up to `iv`.
        """
        shown = self._current() if variable is None else [self._find(variable, self._current())]
        return pd.DataFrame([row for binned in shown for row in binned.rows()], columns=BIN_COLUMNS)

    def merge(self, variable: str, bins: Sequence[int], *, reason: str) -> Self:
        """Merge bins, numbered as in `table(variable)`, from the next `fit` on.

        Parameters
        ----------
        variable : str
        bins : list of int
            Two or more; neighbours, unless the variable is nominal.
        reason : str
            Why, for the card's record.

        Returns
        -------
        self
        """
        return self._edit(variable, *merged_bins(variable, self._bins(variable), bins), reason)

    def split(self, variable: str, at: Value | Sequence[Value], *, reason: str) -> Self:
        """Add a cut, or give some categories a bin of their own, from the next `fit` on.

        Parameters
        ----------
        variable : str
        at : number, label or list
            The cuts; the labels to set apart; or the ordinal level that starts a new bin.
        reason : str
            Why, for the card's record.

        Returns
        -------
        self
        """
        return self._edit(variable, *split_bins(variable, self._bins(variable), at), reason)

    def freeze(self, variables: Sequence[str] | None = None, *, reason: str) -> Self:
        """Keep the bins of these variables, or of all, in every later `fit`.

        Parameters
        ----------
        variables : list of str, optional
        reason : str
            Why, for the card's record.

        Returns
        -------
        self
        """
        check_is_fitted(self)
        names = [variables] if isinstance(variables, str) else variables
        for name in self._outputs if names is None else names:
            self._edit(name, {}, "frozen", reason, changed=False)
        return self

    def _current(self) -> list[Binned]:
        check_is_fitted(self)
        if self._edited:
            raise InputError("The bins were edited after the last fit. Call `fit` again.")
        return self._binned

    @staticmethod
    def _find(name: str, variables: list[Binned]) -> Binned:
        by_name = {variable.name: variable for variable in variables}
        if name not in by_name:
            raise InputError(f"{name!r} was not binned. {did_you_mean(name, by_name)}")
        return by_name[name]

    def _bins(self, name: str) -> Options:
        """The variable's bins as options, with any edits since the last fit."""
        check_is_fitted(self)
        bins = rule_as_options(self._find(name, self._binned).rule)
        own = (self.variables or {}).get(name, {}) if self._edited else {}
        return bins | {
            key: own[key] for key in ("cuts", "groups", "rare") if own.get(key) is not None
        }

    def _edit(
        self, name: str, bins: Options, done: str, reason: str, *, changed: bool = True
    ) -> Self:
        # An edit goes into the parameters, so that it survives `clone` and `fit`.
        if not reason.strip():
            raise InputError("An edit needs a reason, which goes into the card's record.")
        own = (self.variables or {}).get(name, {})
        earlier = own.get("reason", [])
        reasons = [*([earlier] if isinstance(earlier, str) else earlier), f"{done}: {reason}"]
        options = own | self._bins(name) | bins | {"reason": reasons}
        self.variables = (self.variables or {}) | {name: options}
        self._edited |= changed
        return self


def binned_variables(binner: Binner) -> list[Binned]:
    return binner._binned  # noqa: SLF001
