"""Adding up, for each row, what its bins are worth."""

from collections.abc import Sequence

import numpy as np

from scorewright._arrays import Floats, Ints
from scorewright._threads import each

_BLOCK, _MOST_PACKED = 1 << 16, 1 << 13


def total_points(card_points: Sequence[Floats], codes: Sequence[Ints], start: Floats) -> Floats:
    """Add to `start` each variable's points, in the card's order."""

    is_packed = start.dtype.kind == "i" and len(start) > _BLOCK
    packs = _packs(card_points) if is_packed else [([i], x) for i, x in enumerate(card_points)]

    def add_block(first: int) -> None:
        rows = slice(first, first + _BLOCK)
        for (own, *others), points in packs:
            cell = codes[own][rows].astype(np.uint16) if others else codes[own][rows]
            for other in others:
                cell *= len(card_points[other])
                cell += codes[other][rows]
            start[rows] += points.take(cell, mode="clip")

    each(add_block, range(0, len(start), _BLOCK), rows=len(start))
    return start


def _packs(card_points: Sequence[Floats]) -> list[tuple[list[int], Floats]]:
    """Whole points add up alike in any order, so one look-up can serve several variables."""
    packs: list[tuple[list[int], Floats]] = []
    for at, points in enumerate(card_points):
        if packs and len(packs[-1][1]) * len(points) <= _MOST_PACKED:
            packs[-1] = [*packs[-1][0], at], np.add.outer(packs[-1][1], points).ravel()
        else:
            packs.append(([at], points))
    return packs
