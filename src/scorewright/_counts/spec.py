"""What a user can state about one variable."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import BaseModel, Field, FiniteFloat, model_validator

from scorewright._checks import STRICT, Value

Infinity = Annotated[float, Field(strict=True, ge=-np.inf)]


class ColumnSpec(BaseModel):
    """What a user can state about a column. Every column step takes these, per variable."""

    model_config = STRICT

    type: Literal["numeric", "nominal", "ordinal"] | None = None
    order: list[Value] | None = None
    special: list[Value | Infinity] = []
    valid: tuple[float | None, float | None] | None = None
    case_sensitive: bool = False

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.type == "ordinal" and not self.order:
            raise ValueError("an ordinal variable needs its `order`, lowest first")
        if self.order and self.type not in (None, "ordinal"):
            raise ValueError(f"`order` is for ordinal variables, not {self.type} ones")
        if self.valid and not self.valid_range()[0] <= self.valid_range()[1]:
            raise ValueError("`valid` must be [lowest, highest]")
        return self

    def valid_range(self) -> tuple[float, float]:
        low, high = self.valid or (None, None)
        return -np.inf if low is None else low, np.inf if high is None else high


class VariableSpec(ColumnSpec):
    """With any bins that the user chose, which are kept as given."""

    cuts: list[FiniteFloat] | None = None
    groups: list[Annotated[list[Value], Field(min_length=1)]] | None = None
    reason: str | list[str] = []
