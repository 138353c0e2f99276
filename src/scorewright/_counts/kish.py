"""How many real loans a weighted sample is worth.

A unit is the weight that carries as much evidence as one real loan, so a count over its unit is
an effective sample size.
"""

from typing import Literal, TypeAlias, TypeVar

from scorewright._arrays import Floats

Weighting: TypeAlias = Literal["frequency", "sampling"]
Units: TypeAlias = tuple[float, float]  # of goods, and of bads
Rate = TypeVar("Rate", float, Floats)


def units_of(totals: Floats, squares: Floats) -> Units:
    """Kish's formula, from the goods' and the bads' sums of weights and of squared weights."""
    good, bad = (float(s / t) if t else 1.0 for t, s in zip(totals, squares, strict=True))
    return good, bad


def unit_at(bad_rate: Rate, units: Units | Floats) -> Rate:
    """The unit under which a weighted bad rate has the binomial variance."""
    return (1 - bad_rate) * units[1] + bad_rate * units[0]
