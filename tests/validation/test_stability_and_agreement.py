import numpy as np
import pandas as pd
import pytest
from scipy import stats

from scorewright import InputError, ScorewrightWarning, validation
from scorewright.validation import Agreement, psi, score_shift


def test_published_psi_on_counts_or_shares():
    expected, actual = np.array(
        [[6, 10, 9, 12, 12, 8, 7, 8, 12, 16], [7, 8, 7, 9, 11, 11, 10, 12, 11, 14]]
    )
    assert psi(expected, actual) == pytest.approx(0.0605, abs=5e-5)
    assert psi(expected / 100, actual * 37) == pytest.approx(psi(expected, actual))


def test_psi_with_empty_bins_and_labelled_counts():
    assert psi([50, 50, 0], [50, 50, 0]) == 0
    assert 0.25 < psi([50, 50, 0], [45, 45, 10]) < np.inf
    assert psi(pd.Series({"a": 9, "b": 1}), pd.Series({"b": 1, "a": 9})) == 0


def test_published_move_of_the_mean_score():
    assert score_shift(
        [12, 19, 32, 12, 25], [21, 25, 28, 6, 20], [10, 15, 25, 28, 35]
    ) == pytest.approx(-2.63)


def test_published_agreement():
    pair = Agreement(list("BAADDACBAD"), list("BAABDACAAD"))
    figures = pair.spearman, pair.kendall_tau, pair.kappa(), pair.kappa("linear")
    assert figures == pytest.approx((0.8910, 0.8239, 0.7101, 0.7761), abs=5e-5)
    assert pair.notches()["within"].tolist() == pytest.approx([0.8, 0.9, 1])
    assert pair.matrix().loc["D"].tolist() == [0, 1, 0, 2]


@pytest.mark.parametrize("levels", [3, 17, 10_000])
def test_weighted_rank_measures_equal_scipy_on_repeated_rows(levels):
    random = np.random.default_rng(levels)
    first, weight = random.integers(0, levels, 300), random.integers(0, 4, 300)
    second = first + random.integers(0, levels, 300)
    pair, a, b = (
        Agreement(first, second, sample_weight=weight),
        first.repeat(weight),
        second.repeat(weight),
    )
    signs = np.sign(a[:, None] - a) * np.sign(b[:, None] - b)
    assert pair.spearman == pytest.approx(stats.spearmanr(a, b).statistic)
    assert pair.kendall_tau == pytest.approx(stats.kendalltau(a, b).statistic)
    assert pair.gamma == pytest.approx(signs.sum() / np.abs(signs).sum())


def test_letter_grades_need_their_order():
    ours, theirs = ["AAA", "A", "BBB"], ["AA", "A", "BBB"]
    assert Agreement(ours, theirs, order=["AAA", "AA", "A", "BBB"]).kendall_tau == 1
    with pytest.warns(ScorewrightWarning, match="give their `order`"):
        Agreement(ours, theirs)
    with pytest.raises(InputError, match="Unknown grade 'AA'"):
        Agreement(ours, theirs, order=["AAA", "A", "BBB"])


def test_signed_notches_tell_kinder_from_harsher():
    kinder, harsher = (
        validation.Agreement(list("BBCC"), list(x), order="ABCD") for x in ("BCDD", "BABB")
    )
    assert kinder.notches().equals(harsher.notches())
    assert kinder.notches(signed=True)["share"].to_dict() == {-1: 0, 0: 0.25, 1: 0.75}
    assert harsher.notches(signed=True)["share"].to_dict() == {-1: 0.75, 0: 0.25, 1: 0}
