"""Fitting a plan's steps to one sample, and assembling the card."""

from collections.abc import Mapping, Sequence

import numpy as np

from scorewright._arrays import Floats, Ints
from scorewright._counts.columns import ValueCounts
from scorewright._estimator.loans import Loans
from scorewright._logit.matrix import DesignMatrix
from scorewright._progress import Stage
from scorewright.binning.columns import bin_columns
from scorewright.binning.filling import BIN_CHECK
from scorewright.card import derived as expressions
from scorewright.card.data import Binned, CardData, Characteristic
from scorewright.card.design import Derived
from scorewright.card.record import DevelopmentRecord, Estimate, Record, Removal
from scorewright.card.scoring import total_points
from scorewright.errors import InputError
from scorewright.pipeline.fingerprint import Fingerprint
from scorewright.pipeline.plan import Plan
from scorewright.pipeline.recording import observed_record
from scorewright.scaling import allot_points, corrected_intercept, scale_of
from scorewright.selection.bin_refit import refit_bins
from scorewright.selection.regression import without_banned
from scorewright.treatment.missing import treat_missing
from scorewright.treatment.outliers import treat_outliers


class Run:
    def __init__(self, plan: Plan, loans: Loans, record: Record) -> None:
        self.plan, self.record, self.outcomes = plan, record, loans.outcomes
        self.loans = Loans(loans.frame[list(plan.candidates)], self.outcomes)
        self.fingerprint = Fingerprint(self.outcomes)
        self.binned: dict[str, Binned] = {}  # every candidate that was binned
        self.effects: dict[str, float] = {}
        self.binning_record = Record()

    def all_steps(self, waterfall: Sequence[Removal]) -> CardData:
        matrix = self.select(self.bin())
        return self.card(matrix, self.plan.model.estimates_, waterfall)

    def bin(self, effects: Mapping[str, float] | None = None) -> DesignMatrix:
        plan = self.plan

        def treat(counts: ValueCounts, record: Record) -> ValueCounts | None:
            self.fingerprint.add(counts.name, counts.rows)
            return treat_missing(
                plan.missing, treat_outliers(plan.outliers, counts, record), record
            )

        Stage.BINNING.begin()
        found = bin_columns(plan.binning, self.loans, self.record, treat, effects)
        self.binned = {x.variable.name: x.variable for x in found}
        self.effects = {x.column.name: x.column.effect for x in found}
        self.binning_record = Record(self.record)
        matrix = DesignMatrix([x.column for x in found], self.outcomes)
        for name in plan.forced:
            if name not in matrix.names or matrix[name].is_constant:
                why = [d.reason for d in self.record if d.variable == name] or ["it has one bin"]
                raise InputError(f"{name} cannot be forced in: {why[-1]}.")
        return matrix

    def select(self, matrix: DesignMatrix) -> DesignMatrix:
        plan = self.plan
        matrix = without_banned(matrix, plan.banned, self.record)
        Stage.SELECTING.begin()
        for step in (plan.screening, plan.correlation, plan.model):
            matrix = step._apply(matrix, self.record, plan.forced)  # noqa: SLF001
        return matrix

    def card(
        self, matrix: DesignMatrix, estimates: Sequence[Estimate], waterfall: Sequence[Removal]
    ) -> CardData:
        plan, record = self.plan, self.record
        Stage.SCALING.begin()
        if not matrix.names:
            reason = "No variable was selected, so the card gives everyone the same score."
            record.add("model", None, "warning", reason)
        variables = [self.binned[name] for name in matrix.names]
        intercept, *coefficients = (line.estimate for line in estimates)
        adjustments: list[Floats] = [np.zeros(len(variable.bins)) for variable in variables]
        if plan.refit == "bins" and variables:
            beta = np.array([intercept, *coefficients])
            adjustments = refit_bins(matrix, variables, beta, record)
        intercept = corrected_intercept(plan.scaling, intercept, self.outcomes, record)
        base, characteristics = allot_points(
            plan.scaling, variables, coefficients, adjustments, intercept
        )
        derived = expressions.needed(matrix.names, plan.derived)
        self._warn_of_raw_codes(derived)
        score = self.scores(base, characteristics, [column.codes for column in matrix.columns])
        observed = observed_record(
            plan.design, characteristics, matrix.columns, score, self.outcomes
        )
        return CardData(
            scale=scale_of(plan.scaling),
            intercept=intercept,
            base_points=base,
            reasons_against=plan.scaling.reasons_against,
            derived=tuple(derived),
            characteristics=characteristics,
            development=DevelopmentRecord(
                rows=len(self.outcomes),
                fingerprint=str(self.fingerprint),
                waterfall=tuple(waterfall),
                estimates=tuple(estimates),
                # Warnings about single bins matter only for the variables in the card.
                decisions=tuple(
                    d for d in record if d.step != BIN_CHECK or d.variable in matrix.names
                ),
                **observed,
            ),
        )

    def scores(
        self, base: float, variables: Sequence[Characteristic], codes: Sequence[Ints], rows: int = 0
    ) -> Floats:
        """As they are counted. `rows` is how many, if they are not this run's own."""
        points = [variable.column("points") for variable in variables]
        score = total_points(points, codes, np.full(rows or len(self.outcomes), float(base)))
        return score if self.plan.scaling.rounded else scale_of(self.plan.scaling).stepped(score)

    def _warn_of_raw_codes(self, derived: Sequence[Derived]) -> None:
        for definition in derived:
            for source in expressions.unguarded_columns(definition.expression):
                if source in self.plan.coded:
                    reason = (
                        f"it reads the raw {source}, special codes and invalid values included. "
                        "Take them out with NULLIF or CASE."
                    )
                    self.record.add("derived", definition.name, "warning", reason)
