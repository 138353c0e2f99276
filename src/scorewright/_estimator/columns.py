"""Steps that work on raw columns, and whose every option can be set per variable."""

import copy
from collections.abc import Sequence
from typing import Any, ClassVar, TypeVar

from scorewright._counts.spec import ColumnSpec, VariableSpec
from scorewright._estimator.base import Transformer, checked_step
from scorewright._estimator.options import PerVariable, checked_variables, variable_model
from scorewright.tables.names import find_columns


class ColumnStep(Transformer):
    _spec_model: ClassVar[type[ColumnSpec]] = ColumnSpec

    variables: PerVariable | None = None

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.string = True
        return tags


AnyColumnStep = TypeVar("AnyColumnStep", bound=ColumnStep)


def own_options(step: ColumnStep) -> type[ColumnSpec]:
    """The options that this step takes for one variable."""
    kind: Any = type(step)
    return variable_model(step._spec_model, kind)  # noqa: SLF001


def checked_for(step: AnyColumnStep, columns: Sequence[str]) -> AnyColumnStep:
    step = checked_step(step)
    step.variables = by_column(checked_variables(step.variables, own_options(step)), columns)
    return step


def by_column(variables: PerVariable, columns: Sequence[str]) -> PerVariable:
    found = find_columns(variables, columns, "The option `variables`")
    return {found[name]: options for name, options in variables.items()}


def spec_of(step: ColumnStep, name: str) -> VariableSpec:
    options = (step.variables or {}).get(name, {})
    return VariableSpec(**{k: v for k, v in options.items() if k in VariableSpec.model_fields})


def for_variable(step: AnyColumnStep, name: str) -> AnyColumnStep:
    """The step with one variable's own options in place of the overall ones."""
    own = copy.copy(step)
    for key, value in (step.variables or {}).get(name, {}).items():
        if key not in VariableSpec.model_fields:
            setattr(own, key, value)
    return own
