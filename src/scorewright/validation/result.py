"""What every statistical test returns."""

from dataclasses import dataclass
from typing import ClassVar, Generic, TypeVar

Figure = TypeVar("Figure")


@dataclass(frozen=True)
class TestResult(Generic[Figure]):
    """A test's statistic and p-value; for a test per grade, an array of each.

    `limit` is the critical value at the confidence asked for: a default rate, for tests of PDs.
    A two-sided test also has a `lower` one. `df` is the degrees of freedom. Each is None where the
    test has none.
    """

    __test__: ClassVar[bool] = False  # not a test for pytest to collect

    statistic: Figure
    pvalue: Figure
    limit: Figure | None = None
    df: int | None = None
    lower: Figure | None = None
