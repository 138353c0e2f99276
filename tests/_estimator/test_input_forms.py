"""What scikit-learn's checks would test, if they labelled outcomes 0 and 1."""

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone

from tests._estimator.test_estimator_checks import ESTIMATORS
from tests.helpers import outcomes

X = np.random.default_rng(0).integers(0, 5, (400, 2)).astype(float)
Y, WEIGHT = outcomes(1.6 - 0.4 * X.sum(axis=1), seed=1), 1.0 + np.arange(400) % 3


class OnlyConvertible:
    def __init__(self, values):
        self.values = values

    def __array__(self, dtype=None, copy=None):
        return self.values


@pytest.fixture(params=ESTIMATORS[2:], ids=repr)
def fitted(request):
    return lambda X, *rest: clone(request.param).fit(X, *rest).transform(X)


@pytest.mark.parametrize(
    "form", [np.float32, np.int32, np.int64, np.ndarray.tolist, OnlyConvertible]
)
def test_any_dtype_or_container_gives_the_same_result(fitted, form):
    expected = fitted(X, Y, WEIGHT)
    assert expected.shape == X.shape
    np.testing.assert_array_equal(fitted(form(X), form(Y), form(WEIGHT)), expected)


def test_series_are_taken_and_left_as_they_were(fitted):
    weight = pd.Series(WEIGHT.copy())
    np.testing.assert_array_equal(fitted(X, pd.Series(Y), weight), fitted(X, Y, WEIGHT))
    np.testing.assert_array_equal(weight, WEIGHT)


@pytest.mark.parametrize("shape", [800, (400, 2)])
def test_weights_of_the_wrong_shape_are_refused(fitted, shape):
    with pytest.raises(ValueError, match=r"800|shape"):
        fitted(X, Y, np.ones(shape))


def test_one_column_is_enough(fitted):
    assert fitted(X[:, :1], Y).shape == (400, 1)
