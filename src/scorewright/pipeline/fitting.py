"""From a prepared sample to a card, with or without rejects."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from scorewright._counts.kish import Weighting
from scorewright._estimator.loans import Loans
from scorewright.card.completeness import missing_inputs
from scorewright.card.data import CardData
from scorewright.card.derived import input_columns
from scorewright.card.record import Decision, Record, Removal
from scorewright.errors import InputError
from scorewright.pipeline.plan import Plan
from scorewright.pipeline.stages import Run
from scorewright.pipeline.with_rejects import fit_with_rejects
from scorewright.pipeline.written import with_written
from scorewright.rejects.diagnostics import Diagnostics
from scorewright.tables.names import columns_named


@dataclass(frozen=True)
class FittedCard:
    card: CardData
    run: Run  # the one that chose the variables, with its plan's fitted steps
    inference: Diagnostics | None = None


def fit_card(
    plan: Plan,
    loans: Loans,
    rejects: Loans | None = None,
    *,
    waterfall: Sequence[Removal] = (),
    notes: Sequence[Decision] = (),
) -> FittedCard:
    if (rejects is None) != (plan.reject_inference is None):
        raise InputError("`rejects` and `reject_inference` go together: give both, or neither.")
    loans.outcomes.require_both("The development sample")
    record, plan = Record(notes), plan.fresh()
    weighted = _weighted(loans, plan.design.weighting, record)
    if plan.design.population_bad_rate is not None:
        drawn = {"sample_bad_rate": round(loans.outcomes.total_bads / loans.outcomes.total, 12)}
        plan = replace(plan, design=plan.design.model_copy(update=drawn))
    # The blocks are shared among our own threads, which BLAS's threads would only fight.
    with threadpool_limits(1, "blas"):
        if rejects is None:
            run = Run(plan, weighted, record)
            return FittedCard(_with_inputs(run.all_steps(waterfall), [loans.frame]), run)
        rejects = rejects.under(plan.design.weighting)
        rejects = rejects.reweighted(weighted.outcomes.total / loans.outcomes.total)
        card, run, inference = fit_with_rejects(plan, weighted, rejects, waterfall, record)
    return FittedCard(_with_inputs(card, [loans.frame, rejects.frame]), run, inference)


def _with_inputs(card: CardData, frames: Sequence[pd.DataFrame]) -> CardData:
    """With how the accepts, and any rejects, had the card's inputs written and left out."""
    inputs = input_columns(card.variables, card.derived)
    named = (dict(zip(inputs, columns_named(x, inputs, "The card"), strict=True)) for x in frames)
    most = max(int(missing_inputs(card, columns).max(initial=0)) for columns in named)
    return with_written(card, frames).recording(most_missing=most)


def _weighted(loans: Loans, weighting: Weighting, record: Record) -> Loans:
    """With sampling weights scaled to sum to the number of rows."""
    outcomes = loans.outcomes
    if outcomes.weight is None:
        return loans
    if weighting == "sampling":
        return loans.under(weighting).reweighted(1 / outcomes.weight.mean())
    if (outcomes.weight != np.round(outcomes.weight)).any():
        reason = (
            f"The weights are not whole numbers, yet tests take them as {outcomes.total:,.6g} "
            f"loans where there are {len(outcomes):,} rows. If they are sampling weights, set "
            "`weighting` to 'sampling'."
        )
        record.add("weights", None, "warning", reason)
    return loans
