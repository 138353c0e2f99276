"""Two cards, or a card and a column, on one sample."""

import json
from pathlib import Path

import pandas as pd
import pytest
from lxml import html
from scipy.stats import spearmanr
from sklearn.metrics import roc_auc_score

from scorewright import InputError, ScorewrightWarning
from scorewright.binning import Binner
from scorewright.ratings import with_grades
from scorewright.report import write_report
from scorewright.review import compare
from scorewright.scaling import Scaling
from scorewright.strategy import with_cutoffs
from scorewright.validation import delong_test
from tests.helpers import fit_card


@pytest.fixture(scope="module")
def cards(_applicants):
    X, y = _applicants.drop(columns="bad"), _applicants["bad"]
    old = fit_card(X.drop(columns="utilisation")[:2500], y[:2500], binning=Binner(max_bins=3))
    new = fit_card(X.drop(columns="years_employed"), y)
    return [with_cutoffs(with_grades(card, max_grades=4), accept=540) for card in (old, new)]


def test_the_changes_name_what_differs_and_the_points_are_those_that_rows_get(cards, X):
    old, new = cards
    found = compare(old, new)
    kinds = found.changes.dropna(subset="variable").set_index("variable")["change"]
    assert (kinds["utilisation"], kinds["years_employed"], kinds["income"]) == (
        "added",
        "removed",
        "bins",
    )
    assert found.gini is found.swap_sets is None
    before, after = (card.score(X, points=True) for card in cards)
    for name, table in found.points.groupby("variable"):
        pairs = set(zip(before[f"points_{name}"], after[f"points_{name}"], strict=True))
        assert pairs <= set(zip(table["old"], table["new"], strict=True))
        assert len(table) <= len(pairs) + 3
    assert compare(new, new).changes.empty


def test_the_figures_equal_those_worked_out_from_the_scores(cards, X, y):
    found = compare(*cards, X, y)
    old, new = (card.score(X) for card in cards)
    assert found.scores["mean"]["shift"] == pytest.approx((new["score"] - old["score"]).mean())
    assert found.scores["mean_pd"]["old"] == pytest.approx(old["pd"].mean())
    assert (
        found.migration.to_numpy().tolist()
        == pd.crosstab(old["grade"], new["grade"]).to_numpy().tolist()
    )
    swapped_in = (old["decision"] != "accept") & (new["decision"] == "accept")
    assert found.swap_sets.loc["swapped in", ["count", "bads"]].tolist() == [
        swapped_in.sum(),
        y[swapped_in].sum(),
    ]
    gap = 2 * (roc_auc_score(y, -new["score"]) - roc_auc_score(y, -old["score"]))
    assert found.gini["difference"] == pytest.approx(gap)
    assert found.gini["pvalue"] == pytest.approx(delong_test(y, new["score"], old["score"]).pvalue)
    assert found.summary()["rank_correlation"] == pytest.approx(
        spearmanr(old["score"], new["score"])[0]
    )
    assert "bad_rate" not in compare(*cards, X).swap_sets


def test_weights_equal_copies_and_copies_of_an_account_add_no_evidence(cards, X, y):
    weight = X.index % 3 + 1
    rows = X.index.repeat(weight)
    weighted = compare(*cards, X, y, sample_weight=weight)
    copied = compare(*cards, X.loc[rows], y[rows])
    for part in ("scores", "migration", "swap_sets"):
        pd.testing.assert_frame_equal(getattr(weighted, part), getattr(copied, part))
    pd.testing.assert_series_equal(weighted.gini, copied.gini)
    rows = X.index.repeat(4)
    clustered = compare(*cards, X.loc[rows], y[rows], groups=rows.to_numpy()).gini
    assert clustered["low"] == pytest.approx(compare(*cards, X, y).gini["low"], abs=1e-3)


def test_a_column_or_a_reversed_card_is_compared_by_its_ranking(cards, X, y, tmp_path):
    card = cards[1]
    X["vendor"] = card.score(X)["pd"].mask(X.index < 7)
    with pytest.warns(ScorewrightWarning, match="7 rows lack a score"):
        found = compare("vendor", card, X, y, higher_is_safer=False)
    assert (found.gini["difference"], found.swap_sets["count"]["swapped in"]) == (0, 0)
    assert found.changes is None
    assert "shift" not in found.scores.index
    write_report(tmp_path / "report.html", found)
    with pytest.warns(ScorewrightWarning, match="vendor ranks backwards"):
        compare("vendor", card, X[7:], y[7:])
    mirror = fit_card(X[card.inputs], y, scaling=Scaling(reversed=True))
    assert compare(card, mirror, X, y).summary()["rank_correlation"] > 0.99
    with pytest.raises(InputError, match="Give the data too"):
        compare("vendor", card)


def test_the_command_follows_the_cards_design_and_writes_both_files(run, loans):
    loans.assign(bad=loans["bad"].map({0: "paid", 1: "lost"}), **{"<i>v</i>": loans["age"]}).to_csv(
        "l.csv", index=False
    )
    config = '[data]\npath = "l.csv"\ntarget = "bad"\nbad = "lost"\nignore = "<i>v</i>"\n'
    config += '[exclusions]\nyoung = "age < 25"\n'
    Path("a.toml").write_text(config + '[model]\nban = ["utilisation"]\n')
    Path("b.toml").write_text(config)
    for name in "ab":
        run("fit", f"{name}.toml", "--out", name)
    assert "added" in run("compare", "a/card.json", "b/card.json", "--no-report").stdout
    assert (
        "the new side ranks better" in run("compare", "a/card.json", "b/card.json", "l.csv").stdout
    )
    summary = json.loads(Path("comparison/summary.json").read_text())
    assert summary["rows"] == (loans["age"] >= 25).sum()
    assert [x["rate"] for x in summary["approval"]] == pytest.approx([0.8, 0.8], abs=0.02)
    assert html.parse("comparison/report.html").xpath("//main/section/@id") == [
        "changes",
        "points",
        "scores",
        "migration",
        "swaps",
    ]
    run("compare", "b/card.json", "<i>v</i>", "l.csv", "--out", "vendor")
    assert "&lt;i&gt;v" in Path("vendor/report.html").read_text(encoding="utf-8")
    loans.drop(columns="bad").to_csv("new.csv", index=False)
    assert (
        "Gini" not in run("compare", "a/card.json", "b/card.json", "new.csv", "--no-report").stdout
    )
    assert (
        "holds a fit" in run("compare", "a/card.json", "b/card.json", "--out", "a", status=2).stderr
    )
    assert "no_such" in run("compare", "a/card.json", "no_such", "l.csv", status=2).stderr
