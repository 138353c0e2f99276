"""A pipeline's steps, checked against the data's columns and ready to be fitted."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, Literal

import numpy as np
from sklearn.base import clone

from scorewright._estimator.base import Step
from scorewright._estimator.columns import ColumnStep
from scorewright._estimator.loans import Loans
from scorewright.binning import Binner
from scorewright.card.design import Derived, SampleDesign
from scorewright.rejects import Augmenter
from scorewright.sample.exclusions import Waterfall, derive_and_exclude
from scorewright.scaling import Scaling
from scorewright.selection import CorrelationFilter, Screening
from scorewright.selection.regression import Regression
from scorewright.treatment import MissingValues, Outliers
from scorewright.treatment.missing import sparse_rows


@dataclass(frozen=True, kw_only=True)
class Plan:
    derived: Sequence[Derived]
    exclusions: Mapping[str, str]
    candidates: Sequence[str]
    coded: Sequence[str]  # the columns with special codes or a valid range
    forced: Sequence[str]
    banned: Sequence[str]
    design: SampleDesign  # as far as it is known before fitting
    missing: MissingValues
    outliers: Outliers
    binning: Binner
    screening: Screening
    correlation: CorrelationFilter
    model: Regression
    refit: Literal["woe", "bins"]
    scaling: Scaling
    reject_inference: Augmenter | None

    def prepare(self, loans: Loans, waterfall: Waterfall) -> Loans:
        """Every row with its derived variables; `waterfall.kept` tells which stay."""
        loans = derive_and_exclude(loans, self.derived, self.exclusions, waterfall)
        if (most := self.missing.max_row_missing) < 1:
            sparse = np.zeros_like(waterfall.kept)
            kept = loans.frame.loc[waterfall.kept, list(self.candidates)]
            sparse[waterfall.kept] = sparse_rows(self.missing, kept)
            waterfall.remove("too many missing values", f"over {most:.0%} missing", sparse)
        return loans

    def fresh(self, candidates: Sequence[str] | None = None) -> "Plan":
        """With unfitted steps of its own, and if asked with fewer candidates."""
        names = self.candidates if candidates is None else candidates
        steps: dict[str, Any] = {}
        for field in fields(self):
            if isinstance(step := getattr(self, field.name), Step):
                steps[field.name] = step = clone(step)
                if isinstance(step, ColumnStep):
                    step.variables = {n: x for n, x in (step.variables or {}).items() if n in names}
        return replace(self, candidates=names, **steps)
