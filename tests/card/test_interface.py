import numpy as np
import pandas as pd
import pytest

from scorewright import InputError, ScorecardPipeline, ScorewrightWarning
from scorewright.binning import Binner
from scorewright.export import to_sql
from scorewright.ratings import calibrate, with_grades
from scorewright.scaling import Scaling
from scorewright.strategy import with_cutoffs
from scorewright.tables import read_table
from tests.helpers import fit_card, quiet, reasons


def test_the_scale_and_the_cutoffs_can_be_read_but_not_set(card):
    assert (card.scale.points, card.scale.odds, card.scale.pdo) == (600, 50, 20)
    assert (card.scale.factor, card.scale.offset) == pytest.approx((28.8539, 487.1229), abs=1e-4)
    assert (card.grades, card.cutoffs) == ((), None)
    cutoffs = with_cutoffs(card, accept=550, refer=540).cutoffs
    assert (cutoffs.accept, cutoffs.refer) == (550, 540)
    for owner, name in [(card, "scale"), (card, "grades"), (card.scale, "pdo"), (cutoffs, "refer")]:
        with pytest.raises((AttributeError, ValueError), match=r"frozen|cannot assign"):
            setattr(owner, name, 1)


@pytest.mark.parametrize("scale", [None, {"A": 0.02, "B": 0.1, "C": 1}])
def test_the_grades_say_what_scoring_does(card, X, scale):
    card = calibrate(with_grades(card, master_scale=scale), long_run_rate=0.08)
    scored = card.score(X)
    grades = card.grades
    graded = [next(g.name for g in grades if x >= g.min_score) for x in scored["score"]]
    assert graded == scored["grade"].tolist()
    means = scored.groupby("grade")["pd"].mean().to_dict()
    assert {grade.name: grade.pd for grade in card.grades} == pytest.approx(means)


def test_each_rows_bins_give_the_tables_counts_shares_and_points(X, y):
    X.loc[:299, "enquiries"] = -9
    X.index = X.index[::-1] % 50
    options = {
        "variables": {"enquiries": {"special": [-9]}},
        "derived": {"r": "loan_amount/income"},
    }
    card = fit_card(X, y.to_numpy(), **options)
    bins, table = card.bins(X), card.table().set_index(["variable", "bin"])
    assert list(bins) == card.variables
    assert bins.index.equals(X.index)
    for name in bins:
        counts = bins[name].value_counts(sort=False)
        assert counts.tolist() == table.loc[name, "count"].tolist()
        assert (counts / len(X)).tolist() == pytest.approx(table.loc[name, "share"].tolist())
    points = sum(table.loc[name, "points"][bins[name].astype(str)].to_numpy() for name in bins)
    assert points.tolist() == card.score(X)["score"].tolist()
    assert table.loc["enquiries", "kind"].tolist()[-3:] == ["interval", "special", "missing"]


def test_a_row_that_cannot_be_scored_has_no_bins(card, X, run):
    rows = X[:3].astype({"age": object})
    rows.loc[1, "age"], rows.loc[2, "housing"] = "old", "boat"
    with pytest.raises(InputError, match="'old' is not a number"):
        card.bins(rows)
    with pytest.warns(ScorewrightWarning, match="Unseen"):
        bins = card.bins(rows, errors="report")
    assert bins.pop("error").notna().tolist() == bins.isna().all(axis=1).tolist() == [0, 1, 0]
    card.save("card.json")
    rows.to_csv("rows.csv")
    readers = {"csv": pd.read_csv, "parquet": pd.read_parquet, "xlsx": read_table}
    for suffix, read in readers.items():
        run("score", "card.json", "rows.csv", "--bins", "--out", f"out.{suffix}", status=1)
        written = read(f"out.{suffix}")[[f"bin_{name}" for name in bins]]
        assert written.iloc[[0, 2]].to_numpy().tolist() == bins.iloc[[0, 2]].to_numpy().tolist()
        assert written.iloc[1].isna().all()


def test_the_table_explains_every_point_of_a_refitted_card(X, y):
    card = fit_card(X, y, refit="bins", scaling=Scaling(rounded=False, base_points="apart"))
    table = card.table().query("kind != 'base'")
    assert table["adjustment"].abs().max() > 0.05
    log_odds = table["coefficient"] * table["woe"] + table["adjustment"]
    np.testing.assert_allclose(table["points"], -card.scale.factor * log_odds, atol=1e-8)


def test_a_variable_has_one_iv_under_shrinkage(X, y):
    with quiet():
        pipeline = ScorecardPipeline(binning=Binner(shrinkage=200)).fit(X, y)
    for name, bins in pipeline.card_.table().query("count > 0").groupby("variable"):
        goods, bads = (bins[side] / bins[side].sum() for side in ("goods", "bads"))
        iv = ((goods - bads) * np.log(goods / bads)).sum()
        assert bins["iv"].sum() == pytest.approx(iv)
        assert pipeline.screening_.statistics_["iv"][name] == pytest.approx(iv)


@pytest.mark.parametrize(
    ("expression", "warns"),
    [
        ("cases + 1", True),
        ("CASE WHEN age > 30 THEN cases END", True),
        ("NULLIF(cases, -9) + 1", False),
        ("CASE WHEN cases >= 0 THEN cases END", False),
    ],
)
def test_a_derived_variable_that_reads_raw_codes_is_told_by_its_tree(X, y, expression, warns):
    X = X[["age"]].assign(cases=X["late_payments"].mask(X.index < 200, -9))
    card = fit_card(
        X,
        y,
        derived={"d": expression},
        variables={"cases": {"special": [-9]}},
        ignore=["age", "cases"],
    )
    assert card.variables == ["d"]
    assert ("reads the raw cases" in reasons(card, "warning").get("d", "")) == warns


def test_a_pipeline_in_place_of_its_card_is_explained():
    with pytest.raises(InputError, match="must be a Scorecard, not ScorecardPipeline"):
        to_sql(ScorecardPipeline())
