"""Development with rejects: fit on the accepts, infer, then rebin and refit on both.

Inferred outcomes are assumptions, so they may move bins and points but are never evidence.
Variables are chosen, bins are tested and standard errors are taken on observed outcomes alone.
"""

from collections.abc import Sequence
from dataclasses import replace

from scorewright._arrays import Mask
from scorewright._counts.columns import type_of
from scorewright._counts.outcomes import Outcomes
from scorewright._estimator.columns import spec_of
from scorewright._estimator.loans import Loans
from scorewright._logit.matrix import DesignMatrix
from scorewright.binning.edits import rule_as_options
from scorewright.binning.filling import BIN_CHECK
from scorewright.card.data import CardData
from scorewright.card.derived import columns_of
from scorewright.card.record import Estimate, Observed, Record, Removal
from scorewright.errors import InputError, listing, plural
from scorewright.pipeline.plan import Plan
from scorewright.pipeline.stages import Run
from scorewright.rejects.base import augmented, described
from scorewright.rejects.columns import STEP, after_acceptance, aligned_rejects
from scorewright.rejects.diagnostics import Diagnostics, warn_of_extrapolation
from scorewright.rejects.population import Augmented
from scorewright.sample.exclusions import Waterfall, derive_and_exclude
from scorewright.selection.estimates import estimates
from scorewright.selection.path import SelectionPath
from scorewright.tables.names import loose_name

# What these steps say of a chosen variable is said again when it is rebinned.
_REDONE = ("missing", "outliers", "binning", "derived", BIN_CHECK)


def fit_with_rejects(
    plan: Plan, accepts: Loans, rejects: Loans, waterfall: Sequence[Removal], record: Record
) -> tuple[CardData, Run, Diagnostics]:
    method = plan.reject_inference
    assert method is not None
    rejects, plan = _prepared(rejects, accepts, plan, record)
    first = Run(plan, accepts, Record(record))
    accepts_only = first.all_steps(waterfall)
    sample = augmented(method, accepts_only, accepts, rejects, list(first.binned))
    observed, chosen = _observed(sample), accepts_only.variables
    if (sample.origin == "bureau").any():
        # Outcomes from a bureau are facts, so they have a say in which variables are chosen.
        plan = _typed(plan.fresh(), first)
        frame = sample.frame(_numeric(plan, accepts)).loc[sample.observed]
        first = Run(plan, Loans(frame, observed), Record(record))
        chosen = first.all_steps(()).variables
    record = Record(d for d in first.record if d.variable not in chosen or d.step not in _REDONE)
    record.add(
        STEP, None, "treated", f"{plural(len(rejects.frame), 'reject')}: {described(method)}"
    )
    warn_of_extrapolation(sample.population, record)
    final = _typed(plan.fresh(chosen), first)
    outcomes = _with_evidence_of(sample.outcomes, observed)
    run = Run(final, Loans(sample.frame(_numeric(final, accepts)), outcomes), record)
    matrix, table = _refit(run.bin(), sample.observed, observed, final, record)
    card = _with_observed(
        run.card(matrix, table, waterfall), run, matrix, sample.origin == "accept"
    )
    first.binned |= run.binned
    return card, first, Diagnostics(sample, card)


def _prepared(rejects: Loans, accepts: Loans, plan: Plan, record: Record) -> tuple[Loans, Plan]:
    """The rejects that pass the exclusions, and the plan without the columns that they lack."""
    made = [definition.name for definition in plan.derived]
    raw = [name for name in accepts.frame.columns if name not in made]
    rejects = replace(rejects, frame=aligned_rejects(rejects.frame, raw))
    waterfall = Waterfall(rejects.outcomes)
    rejects = derive_and_exclude(rejects, plan.derived, {}, waterfall)
    notes = Record()
    late = after_acceptance(accepts.frame, rejects.frame, list(accepts.frame.columns), notes)
    record += [decision for decision in notes if decision.variable in plan.candidates]
    if forced := [name for name in plan.forced if name in late]:
        raise InputError(f"{listing(forced)} cannot be forced in: the rejects do not have it.")
    if not (candidates := [name for name in plan.candidates if name not in late]):
        raise InputError("The rejects have none of the accepts' columns.")
    # A rule about what only accepts have, such as the outcome, says nothing of a reject.
    blind = set(map(loose_name, late))
    reads = {name: map(loose_name, columns_of(rule)) for name, rule in plan.exclusions.items()}
    rules = {name: rule for name, rule in plan.exclusions.items() if blind.isdisjoint(reads[name])}
    derive_and_exclude(rejects, (), rules, waterfall)
    for line in waterfall.lines[1:]:
        reason = f"{plural(line.rows, 'reject')} excluded as {line.name}"
        record.add(STEP, None, "treated", reason, line.rows)
    if not waterfall.kept.any():
        raise InputError("The exclusions leave no rejects.")
    return rejects.take(waterfall.kept), plan.fresh(candidates)


def _typed(plan: Plan, fitted: Run) -> Plan:
    """Types come from the accepts: stacking the rejects under them must not change one."""
    variables = plan.binning.variables or {}
    for variable in fitted.binned.values():
        if variable.name in plan.candidates:
            found = rule_as_options(variable.rule)
            kind = {key: found[key] for key in ("type", "order") if key in found}
            variables[variable.name] = variables.get(variable.name, {}) | kind
    plan.binning.variables = variables
    return plan


def _numeric(plan: Plan, accepts: Loans) -> dict[str, bool]:
    return {
        n: type_of(accepts.frame[n], spec_of(plan.binning, n)) == "numeric" for n in plan.candidates
    }


def _observed(sample: Augmented) -> Outcomes:
    """Weights that inference has stretched are sampling weights, worth no more than before."""
    outcomes, accepts = sample.outcomes.take(sample.observed), sample.population.accepts
    if sample.inferred.accept_factor is None and sample.inferred.known is None:
        return outcomes
    size = accepts.weights.sum() + len(outcomes) - len(accepts.weights)
    return replace(outcomes, weight=outcomes.weights * size / outcomes.total, weighting="sampling")


def _with_evidence_of(everyone: Outcomes, observed: Outcomes) -> Outcomes:
    goods, bads = observed.units
    more_goods = (everyone.total - everyone.total_bads) / (observed.total - observed.total_bads)
    return replace(
        everyone,
        stated_units=(goods * more_goods, bads * everyone.total_bads / observed.total_bads),
    )


def _refit(
    matrix: DesignMatrix, rows: Mask, observed: Outcomes, plan: Plan, record: Record
) -> tuple[DesignMatrix, tuple[Estimate, ...]]:
    evidence = DesignMatrix([column.among(rows, observed) for column in matrix.columns], observed)
    testable = SelectionPath(evidence, [], Record())
    testable.enter_all(matrix.names, "observed")
    path = SelectionPath(matrix.only(testable.fit.names), plan.forced, Record())
    path.enter_all(path.matrix.names, "chosen on observed outcomes")
    path.mend_signs()
    for name, (reason, value, limit) in (testable.why_out | path.why_out).items():
        if name not in path.fit.names:
            reason = f"after rebinning with the rejects: {reason}"
            record.add(STEP, name, "dropped", reason, value, limit)
    names = [name for name in matrix.names if name in path.fit.names]
    return matrix.only(names), estimates(path.trial(names) or path.fit, testable.trial(names))


def _with_observed(card: CardData, run: Run, matrix: DesignMatrix, rows: Mask) -> CardData:
    """Booked loans are later compared with the accepts, and applicants with everyone."""
    outcomes = run.outcomes.take(rows)
    columns = [column.among(rows, outcomes) for column in matrix.columns]
    scores = run.score_counts(
        card.base_points, card.characteristics, [c.codes for c in columns], outcomes
    )
    accepts = Observed(
        scores=scores,
        goods=tuple(tuple(c.goods) for c in columns),
        bads=tuple(tuple(c.bads) for c in columns),
    )
    return card.model_copy(
        update={"development": card.development.model_copy(update={"accepts": accepts})}
    )
