"""Options are declared once, as a step's fields. Their checks and the config follow from that."""

import dataclasses
import typing
from functools import cache
from typing import Any, TypeAlias

from pydantic import (
    BaseModel,
    create_model,
)

from scorewright._checks import STRICT, checked
from scorewright._counts.spec import ColumnSpec

PerVariable: TypeAlias = dict[str, dict[str, Any]]


def option_fields(step: type) -> dict[str, Any]:
    hints = typing.get_type_hints(step, include_extras=True)
    return {field.name: (hints[field.name], field.default) for field in dataclasses.fields(step)}


@cache
def options_model(step: type) -> type[BaseModel]:
    return create_model(step.__name__, __config__=STRICT, **option_fields(step))


@cache
def variable_model(base: type[ColumnSpec], *steps: type) -> type[ColumnSpec]:
    """The options that one variable can have under these steps."""
    fields = {name: field for step in steps for name, field in option_fields(step).items()}
    for overall_only in ("variables", "max_row_missing", "special"):  # `base` has its own
        fields.pop(overall_only, None)
    return create_model("Variable", __base__=base, **fields)


def checked_variables(variables: PerVariable | None, model: type[ColumnSpec]) -> PerVariable:
    return {
        name: checked(model, options, f"Variable {name!r}").model_dump(exclude_unset=True)
        for name, options in (variables or {}).items()
    }
