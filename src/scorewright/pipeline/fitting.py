"""From a prepared sample to a card, with or without rejects."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from scorewright._counts.kish import Weighting
from scorewright._estimator.loans import Loans
from scorewright._threads import one_blas_thread
from scorewright.card.completeness import missing_inputs
from scorewright.card.data import CardData
from scorewright.card.derived import input_columns
from scorewright.card.record import Decision, Record, Removal
from scorewright.card.terms import Terms
from scorewright.errors import InputError
from scorewright.pipeline.draft import Draft, FittedCard
from scorewright.pipeline.plan import Plan
from scorewright.pipeline.stages import Run
from scorewright.pipeline.with_rejects import draft_with_rejects
from scorewright.pipeline.written import with_written
from scorewright.selection.estimates import estimates
from scorewright.selection.path import STEP as MODEL
from scorewright.selection.path import SelectionPath
from scorewright.tables.names import columns_named


def fit_card(plan: Plan, loans: Loans, rejects: Loans | None = None, **options: Any) -> FittedCard:
    fitted = draft_of(plan, loans, rejects, **options).card(plan.edits)
    frames = [loans.frame] if rejects is None else [loans.frame, rejects.frame]
    return replace(fitted, card=_with_inputs(fitted.card, frames))


def draft_of(
    plan: Plan,
    loans: Loans,
    rejects: Loans | None = None,
    *,
    waterfall: Sequence[Removal] = (),
    notes: Sequence[Decision] = (),
) -> Draft:
    if (rejects is None) != (plan.reject_inference is None):
        raise InputError("`rejects` and `reject_inference` go together: give both, or neither.")
    loans.outcomes.require_both("The development sample")
    record, plan = Record(notes), plan.fresh()
    weighted = _weighted(loans, plan.design.weighting, record)
    if plan.design.population_bad_rate is not None:
        drawn = {"sample_bad_rate": round(loans.outcomes.total_bads / loans.outcomes.total, 12)}
        plan = replace(plan, design=plan.design.model_copy(update=drawn))
    with one_blas_thread():
        if rejects is None:
            return _without_rejects(Run(plan, weighted, record), waterfall)
        rejects = rejects.under(plan.design.weighting)
        rejects = rejects.reweighted(weighted.outcomes.total / loans.outcomes.total)
        return draft_with_rejects(plan, weighted, rejects, waterfall, record)


def _without_rejects(run: Run, waterfall: Sequence[Removal]) -> Draft:
    run.bin()
    if run.plan.start is not None:
        return Draft(run, lambda fork, names: FittedCard(_counted(fork, names, waterfall), fork))
    if run.plan.refit != "joint":
        return Draft(run, lambda fork, _: FittedCard(fork.select(waterfall), fork))

    def refit(fork: Run, names: list[str]) -> FittedCard:
        card = fork.joint_card(fork.matrix(names).names, waterfall)
        return FittedCard(card, run.fork(run.plan, fork.found, fork.record))

    return Draft(run, refit, FittedCard(run.select(waterfall), run))


def _counted(run: Run, names: list[str], waterfall: Sequence[Removal]) -> CardData:
    """A card that starts from another keeps every variable. The regression is for comparison."""
    plan, matrix = run.plan, run.matrix(run.found)
    for step in (plan.screening, plan.correlation):
        step._apply(matrix, Record(), matrix.names)  # noqa: SLF001
    for name in [name for name in run.found if name not in names and name not in plan.banned]:
        run.record.add(MODEL, name, "dropped", "not in the card that this one starts from")
    added = [name for name in names if name not in run.by_hand.levels]
    path = SelectionPath(matrix.only(names), added, Record())
    path.enter_all(names, "given")
    path.mend_signs()
    table = estimates(path.fit)
    plan.model._adopt(names, table, Record())  # noqa: SLF001
    terms = run.terms(matrix.only(path.fit.names), table)
    slopes = dict(zip(path.fit.names, terms.coefficients, strict=True))
    variables = [run.found[name].variable for name in names]
    flat = [np.zeros(len(variable.bins)) for variable in variables]
    terms = Terms(variables, terms.intercept, [slopes.get(name, 0.0) for name in names], flat)
    return run.card(terms, table, waterfall)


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
