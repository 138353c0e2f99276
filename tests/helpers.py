import re
import warnings
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from scorewright import ScorecardPipeline, ScorewrightWarning

ROOT = Path(__file__).parent.parent


@contextmanager
def quiet():
    """For tests about something other than the warnings, which otherwise fail a test."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ScorewrightWarning)
        yield


def fit_card(X, y, sample_weight=None, **options):
    with quiet():
        return ScorecardPipeline(**options).fit(X, y, sample_weight).card_


def from_counts(values, goods, bads, name="x"):
    """A frame and its outcomes, with so many goods and bads at each value."""
    x = [v for v, g, b in zip(values, goods, bads, strict=True) for _ in range(g + b)]
    y = np.concatenate([[0] * g + [1] * b for g, b in zip(goods, bads, strict=True)])
    return pd.DataFrame({name: x}), y.astype(int)


def outcomes(log_odds, seed=0):
    return (np.random.default_rng(seed).logistic(size=len(log_odds)) < log_odds).astype(int)


def reasons(fitted, action):
    """Variable to reason, for one kind of decision of a card or a fitted step."""
    decisions = fitted.decisions_ if hasattr(fitted, "decisions_") else fitted.decisions()
    chosen = decisions[decisions["action"] == action]
    return chosen.groupby("variable", dropna=False)["reason"].agg(" | ".join).to_dict()


def bins_of(fitted, variable="x"):
    table = fitted.table()
    return table[table["variable"] == variable].set_index("bin")


def blocks(page):
    """The language and the code of each example on a page of the docs."""
    return re.findall(r"^```(\w+)\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)


def assert_close(found, wanted):
    """Sums of weights may differ in their last digits with the order of adding."""
    if isinstance(wanted, dict):
        assert list(found) == list(wanted)
        found, wanted = list(found.values()), list(wanted.values())
    if isinstance(wanted, list):
        for pair in zip(found, wanted, strict=True):
            assert_close(*pair)
    else:
        assert found == (pytest.approx(wanted, 1e-6, 1e-9) if isinstance(wanted, float) else wanted)
