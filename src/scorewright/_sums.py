"""Adding up, for each row, what its bins are worth."""

from collections.abc import Sequence

from scorewright._arrays import Floats, Ints
from scorewright._threads import each

_BLOCK = 1 << 16


def total_points(card_points: Sequence[Floats], codes: Sequence[Ints], start: Floats) -> Floats:
    """Add to `start` each variable's points, in the card's order."""

    def add_block(first: int) -> None:
        block = start[first : first + _BLOCK]
        for points, bins in zip(card_points, codes, strict=True):
            block += points.take(bins[first : first + _BLOCK], mode="clip")

    each(add_block, range(0, len(start), _BLOCK), rows=len(start))
    return start
