"""How many real loans a weighted sample is worth.

A unit is the weight that carries as much evidence as one real loan, so a count over its unit is
an effective sample size.
"""

from typing import Literal, TypeAlias, TypeVar

from scorewright._arrays import Floats

Weighting: TypeAlias = Literal["frequency", "sampling"]
Units: TypeAlias = tuple[float, float]  # of goods, and of bads
Rate = TypeVar("Rate", float, Floats)


def kish_unit(total: float, squares: float, weighting: str) -> float:
    """From the sum of the weights and the sum of their squares."""
    return float(squares / total) if weighting == "sampling" and total else 1.0


def units_of(goods: Floats, bads: Floats, weighting: str) -> Units:
    """From each good's weight and each bad's."""
    good, bad = (kish_unit(x.sum(), float(x @ x), weighting) for x in (goods, bads))
    return good, bad


def unit_at(bad_rate: Rate, units: Units) -> Rate:
    """The unit under which a weighted bad rate has the binomial variance."""
    return (1 - bad_rate) * units[1] + bad_rate * units[0]
