"""From a prepared sample to a card, with or without rejects."""

from collections.abc import Sequence
from dataclasses import dataclass

from threadpoolctl import threadpool_limits

from scorewright._estimator.loans import Loans
from scorewright.card.data import CardData
from scorewright.card.record import Decision, Record, Removal
from scorewright.errors import InputError
from scorewright.pipeline.plan import Plan
from scorewright.pipeline.stages import Run, weighted
from scorewright.pipeline.with_rejects import fit_with_rejects
from scorewright.rejects.diagnostics import Diagnostics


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
    scaled = weighted(loans, plan, record)
    # The blocks are shared among our own threads, which BLAS's threads would only fight.
    with threadpool_limits(1, "blas"):
        if rejects is None:
            run = Run(plan, scaled, record)
            return FittedCard(run.all_steps(waterfall), run)
        rejects = rejects.reweighted(scaled.outcomes.total / loans.outcomes.total)
        return FittedCard(*fit_with_rejects(plan, scaled, rejects, waterfall, record))
