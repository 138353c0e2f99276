import numpy as np
import pytest
import statsmodels.api as sm

from scorewright import Scorecard, ScorecardPipeline
from scorewright.binning import Binner
from scorewright.rejects import FuzzyAugmentation
from scorewright.selection import Stepwise
from tests.helpers import ROOT, fit_card, quiet


@pytest.fixture
def X(loans):
    return loans[["utilisation", "age"]]


def test_odds_ratios_and_the_test_are_statsmodels_and_are_saved(X, y, tmp_path):
    pipeline = ScorecardPipeline().fit(X, y)
    pipeline.card_.save(tmp_path / "card.json")
    card = Scorecard.load(tmp_path / "card.json")
    fit = sm.Logit(y, sm.add_constant(pipeline.transform(X))).fit(disp=False)
    ratios = card.coefficients()[["odds_ratio", "odds_ratio_low", "odds_ratio_high"]]
    np.testing.assert_allclose(ratios, np.exp(np.column_stack([fit.params, fit.conf_int()])), 1e-4)
    wanted = [fit.llf, fit.llnull, fit.llr, fit.df_model, 1, fit.llr_pvalue]
    np.testing.assert_allclose(card.likelihood().iloc[0], wanted, 1e-3)
    assert card.likelihood()["statistic"][0] == pytest.approx(fit.llr, 1e-5)


def test_neither_copies_of_an_account_nor_the_scale_of_weights_is_evidence(X, y):
    woe, rows = Binner().fit_transform(X, y), np.tile(np.arange(len(X)), 4)
    plain = Stepwise().fit(woe, y).likelihood_.statistic
    clustered = Stepwise().fit(woe.iloc[rows], y.to_numpy()[rows], groups=rows).likelihood_
    assert clustered.statistic == pytest.approx(plain, 0.05)
    assert clustered.design_effect == pytest.approx(4, 0.05)
    weighted = Stepwise().fit(woe, y, np.full(len(X), 4)).likelihood_.statistic
    assert weighted == pytest.approx(4 * plain, 1e-5)
    sampled = fit_card(X, y, np.full(len(X), 40), weighting="sampling").likelihood()
    assert sampled["statistic"][0] == pytest.approx(plain, 0.05)


def test_inferred_outcomes_are_left_out_and_each_segment_has_its_own(X, y):
    null = fit_card(X, y).likelihood()["null_log_likelihood"][0]
    with quiet():
        pipeline = ScorecardPipeline(reject_inference=FuzzyAugmentation()).fit(
            X, y, rejects=X[:900]
        )
    assert pipeline.card_.likelihood()["null_log_likelihood"][0] == null
    assert fit_card(X, y, refit="joint").likelihood()["log_likelihood"][0] > null
    segments = {"young": "age < 40", "old": "TRUE"}
    assert fit_card(X, y, segments=segments).likelihood()["segment"].tolist() == list(segments)


def test_a_card_of_format_1_has_odds_ratios_but_no_likelihood():
    card = Scorecard.load(ROOT / "tests/fixtures/format_1/plain/card.json")
    assert card.likelihood().empty
    assert card.coefficients()["odds_ratio"][1:].between(0, 1).all()
