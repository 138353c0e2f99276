"""scikit-learn's own checks, on the product as it is."""

import pytest
from sklearn.utils.estimator_checks import check_classifiers_train, parametrize_with_checks

from scorewright import ScorecardPipeline
from scorewright.binning import Binner
from scorewright.selection import AucPruning, CorrelationFilter, L1Selection, Screening, Stepwise
from scorewright.treatment import MissingValues, Outliers

ESTIMATORS = [
    MissingValues(fill="median"),
    Outliers(cap="iqr"),
    Binner(),
    Screening(),
    CorrelationFilter(),
    Stepwise(),
    AucPruning(),
    L1Selection(),
    ScorecardPipeline(),
]
# What these are about is tested with 0 and 1 in test_input_forms.py.
LABELLED_1_AND_2 = [
    "check_classifier_data_not_an_array",
    "check_estimators_dtypes",
    "check_fit2d_1feature",
    "check_sample_weights_not_an_array",
    "check_sample_weights_not_overwritten",
    "check_sample_weights_pandas_series",
    "check_sample_weights_shape",
]


def expected_failures(estimator):
    if isinstance(estimator, MissingValues | Outliers):
        return {}
    failures = dict.fromkeys(LABELLED_1_AND_2, "y is 1 and 2, and which is bad is never guessed")
    failures["check_classifiers_classes"] = "y is words, and which is bad is never guessed"
    failures["check_classifiers_train"] = "its near-perfect predictor is dropped as leakage"
    return failures


@pytest.mark.filterwarnings("ignore::scorewright.ScorewrightWarning")
@parametrize_with_checks(ESTIMATORS, expected_failed_checks=expected_failures, xfail_strict=True)
def test_check(estimator, check):
    check(estimator)


@pytest.mark.filterwarnings("ignore::scorewright.ScorewrightWarning")
def test_the_check_of_training_passes_once_that_predictor_is_allowed():
    check_classifiers_train("ScorecardPipeline", ScorecardPipeline(screening=Screening(max_gini=1)))
