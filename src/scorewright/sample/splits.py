"""Setting loans aside to test the card on. An account goes whole to one side."""

import numpy as np

from scorewright._arrays import Floats, Mask
from scorewright._counts.outcomes import Outcomes

_OPTIONS = {
    "train": "`test_share` and `out_of_time`",
    "test": "`test_share`",
    "out_of_time": "`out_of_time`",
}


def positions(outcomes: Outcomes, seed: int) -> Floats:
    """Each row's place from 0 to 1 in a shuffle of the good accounts, or of the bad ones."""
    units = np.arange(len(outcomes)) if outcomes.groups is None else outcomes.groups
    _, unit_of_row = np.unique(units, return_inverse=True)
    ever_bad = np.bincount(unit_of_row, outcomes.bad) > 0
    place = np.zeros(len(ever_bad))
    # NumPy keeps RandomState's stream fixed across versions, so a seed always gives one card.
    random = np.random.RandomState(seed)
    for stratum in (np.flatnonzero(ever_bad), np.flatnonzero(~ever_bad)):
        place[random.permutation(stratum)] = (np.arange(len(stratum)) + 0.5) / max(len(stratum), 1)
    return place[unit_of_row]


def split_rows(
    outcomes: Outcomes, test_share: float, seed: int, late: Mask | None
) -> dict[str, Mask]:
    outcomes.require_both("The data, after any exclusions,")
    early = np.ones(len(outcomes), dtype=bool) if late is None else ~late
    test = np.zeros_like(early)
    test[early] = positions(outcomes.take(early), seed) < test_share
    parts = {"train": early & ~test, "test": test if test_share else None, "out_of_time": late}
    found = {name: rows for name, rows in parts.items() if rows is not None}
    for name, rows in found.items():
        outcomes.take(rows).require_both(f"The {name} sample (see {_OPTIONS[name]})")
    return found
