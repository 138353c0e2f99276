"""The shortcuts for large samples against the plain ways."""

import numpy as np
import pandas as pd
import pytest

from benchmarks.simulated import simulate
from scorewright._counts.numbers import by_sorting, on_grid
from scorewright._counts.outcomes import Outcomes
from scorewright.binning.cuts import shortest_decimal
from scorewright.selection import stepwise
from tests.helpers import fit_card, outcomes, reasons

SHAPES = {
    "normal": lambda x: x,
    "on the grid": lambda x: x.round(2),
    "heavy tail": lambda x: np.exp(5 * x),
    "mostly zero": lambda x: np.maximum(x - 1, 0),
    "spike off the grid": lambda x: np.where(x > 1, 0.9999999, x),
    "whole": lambda x: (1e5 * np.exp(x)).round(),
    "narrow": lambda x: 2e7 + x,
    "tiny": lambda x: x * 1e-30,
    "far code": lambda x: np.where(x < -2, -99999, x),
    "infinite": lambda x: np.where(np.abs(x) > 2, x * np.inf, x),
    "constant": lambda x: 0 * x + 0.3,
    "empty": lambda x: x * np.nan,
}


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("shape", SHAPES.values(), ids=SHAPES)
def test_the_grid_counts_exactly_on_each_side_of_every_cut(shape, weighted):
    random = np.random.default_rng(0)
    rows = np.where(random.random(30_000) < 0.03, np.nan, shape(random.normal(size=30_000)))
    known = Outcomes(
        random.random(30_000) < 0.2, random.uniform(0.1, 3, 30_000) if weighted else None
    )
    rough, exact = on_grid(rows, known), by_sorting(rows, known)
    values = rough.values[np.isfinite(rough.values)].tolist()
    gaps = np.unique(np.linspace(1, len(values) - 1, 400).astype(int)) if len(values) > 1 else []
    cuts = [shortest_decimal(values[i - 1], values[i]) for i in gaps] + [np.inf]

    def below(counted):
        running = np.cumsum([[0, 0], *zip(counted.goods, counted.bads, strict=True)], axis=0)
        return [*running[np.searchsorted(counted.values, cuts)], running[-1], counted.missing]

    assert (np.diff(values) > 0).all()
    np.testing.assert_allclose(below(rough), below(exact), atol=1e-7)


def test_a_large_sample_in_any_order_gives_one_card_and_its_id_is_still_seen():
    X, y = simulate(210_000, 5)
    X["serial"] = 7 * np.arange(len(X))
    order = np.random.default_rng(0).permutation(len(X))
    card = fit_card(X, y)
    assert fit_card(X.iloc[order], y[order]) == card
    assert "identifier" in reasons(card, "dropped")["serial"]


@pytest.mark.parametrize("seed", range(4))
def test_entering_several_at_once_ends_at_the_model_of_one_at_a_time(seed, monkeypatch):
    random = np.random.default_rng(seed)
    X = pd.DataFrame((random.normal(size=(8000, 12)) + random.normal(size=(8000, 1))).round())
    y = outcomes(X @ np.linspace(-0.4, 0.05, 12) - 1, seed)
    X["proxy"] = X[0] + X[1] + random.integers(-1, 2, 8000)
    plain = stepwise.Stepwise().fit(X, y)
    monkeypatch.setattr(stepwise, "_LARGE", 0)
    leapt = stepwise.Stepwise().fit(X, y)
    assert leapt.decisions_["reason"].str.contains("in one step").sum() >= 5
    pd.testing.assert_frame_equal(
        *(x.table_.set_index("variable").sort_index() for x in (plain, leapt)), rtol=1e-4
    )
