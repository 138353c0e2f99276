"""A short code for the development sample that does not depend on row order or dtypes.

It tells whether two cards came from the same data. It is no defence against forgery.
"""

import hashlib
import threading

import numpy as np
from numpy.typing import NDArray

from scorewright._counts.outcomes import Outcomes
from scorewright.tables.cells import Labels

Words = NDArray[np.uint64]


class Fingerprint:
    def __init__(self, outcomes: Outcomes) -> None:
        self._rows = np.zeros(len(outcomes), dtype=np.uint64)
        self._lock = threading.Lock()
        self.add("\0outcome", np.where(outcomes.bad, -outcomes.weights, outcomes.weights))

    def add(self, name: str, cells: NDArray[np.floating] | Labels) -> None:
        """Columns may be added in any order, and from several threads."""
        if isinstance(cells, Labels):
            words = np.array([_word(label) for label in [*cells.names, ""]])[cells.codes]
        else:
            words = cells.view(np.uint64)
        words = _stirred(words, _word(name))
        with self._lock:
            self._rows += words

    def __str__(self) -> str:
        return f"{int(_stirred(_stirred(self._rows, _word('a')), _word('b')).sum()):016x}"


def _word(text: str) -> np.uint64:
    digest = hashlib.blake2b(text.encode(errors="replace"), digest_size=8).digest()
    return np.uint64(int.from_bytes(digest, "big") | 1)


def _stirred(words: Words, odd: np.uint64) -> Words:
    stirred = words >> np.uint64(32)
    stirred ^= words
    stirred *= odd
    return stirred
