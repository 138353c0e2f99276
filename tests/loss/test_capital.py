"""Against the Basel Framework's chapters CRE31 and CRE32, as in force from 1 January 2023."""

import math
from statistics import NormalDist

import numpy as np
import pandas as pd
import pytest

from scorewright import InputError, ScorewrightWarning, loss
from tests.helpers import quiet

N, G = NormalDist().cdf, NormalDist().inv_cdf


def by_the_text(pd, lgd, asset_class, maturity=2.5, sales=50):
    """CRE31.5, 31.8 and 31.14 to 31.16, one exposure at a time."""
    decay = 50 if asset_class == "corporate" else 35
    w = (1 - math.exp(-decay * pd)) / (1 - math.exp(-decay))
    R = {
        "corporate": 0.12 * w + 0.24 * (1 - w) - 0.04 * (1 - (sales - 5) / 45),
        "mortgage": 0.15,
        "revolving": 0.04,
        "other_retail": 0.03 * w + 0.16 * (1 - w),
    }[asset_class]
    K = lgd * N(G(pd) / math.sqrt(1 - R) + math.sqrt(R / (1 - R)) * G(0.999)) - pd * lgd
    b = (0.11852 - 0.05478 * math.log(pd)) ** 2
    return K * (1 + (maturity - 2.5) * b) / (1 - 1.5 * b) if asset_class == "corporate" else K


@pytest.mark.parametrize("pd", [0.001, 0.01, 0.2])
@pytest.mark.parametrize(
    "options",
    [
        *({"asset_class": x} for x in ("corporate", "mortgage", "revolving", "other_retail")),
        {"asset_class": "corporate", "sales": 12, "maturity": 4},
    ],
)
def test_risk_weights_follow_the_text(pd, options):
    expected = 12.5 * 100 * by_the_text(pd, 0.6, **options)
    assert loss.risk_weighted_assets(pd, 0.6, 100, **options) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("asset_class", "collateral", "floor"),
    [  # CRE32.16, 32.17, 32.58 and 32.59, with the 40% haircut of CRE32.11
        ("mortgage", None, 0.05),
        ("mortgage", {"financial": 2}, 0.05),
        ("revolving", {"financial": 2}, 0.5),
        ("other_retail", None, 0.3),
        ("corporate", None, 0.25),
        ("corporate", {"receivables": 2}, 0.1),
        ("other_retail", {"real_estate": 2}, 0.1),
        ("corporate", {"other_physical": 2}, 0.15),
        ("corporate", {"financial": 0.5}, 0.125),
        ("other_retail", {"financial": 0.2, "other_physical": 0.5}, 0.3 * 0.15 + 0.5 * 0.3),
    ],
)
def test_an_lgd_floor_bites_with_a_warning_and_can_be_turned_off(asset_class, collateral, floor):
    options = {"asset_class": asset_class, "collateral": collateral}
    with pytest.warns(ScorewrightWarning, match="raised the LGD of 1 exposure"):
        found = loss.capital_requirement(0.01, [0.01, 0.7], **options)
    assert found == pytest.approx([by_the_text(0.01, x, asset_class) for x in (floor, 0.7)])
    with quiet():
        assert loss.expected_loss(0.01, 0.01, **options) == pytest.approx(0.01 * floor)
    bare = loss.capital_requirement(0.01, 0.01, lgd_floor=0, **options)
    assert bare == pytest.approx(by_the_text(0.01, 0.01, asset_class))


def test_the_pd_floor_holds_in_regulatory_expected_loss_only():
    assert loss.expected_loss(0.0001, 0.45, 1e6) == pytest.approx(45)
    assert loss.expected_loss(0.0001, 0.45, 1e6, asset_class="corporate") == pytest.approx(225)
    table = loss.stress_test(0.0001, 0.45, 1e6, asset_class="corporate")
    assert table["expected_loss"].iloc[0] == pytest.approx(225)


def test_a_defaulted_exposure_needs_what_its_lgd_exceeds_the_best_estimate_by():
    """CRE31.3."""
    book = pd.DataFrame({"pd": [0.01, 1, 1], "best": [None, 0.3, 0.6]}, list("xyz"))
    options = {"asset_class": "mortgage", "best_estimate": book["best"]}
    expected = {"x": by_the_text(0.01, 0.45, "mortgage"), "y": 0.15, "z": 0}
    assert loss.capital_requirement(book["pd"], 0.45, **options).to_dict() == pytest.approx(
        expected
    )
    first = loss.stress_test(book["pd"], 0.45, 100, **options).iloc[0]
    assert first["capital"] == pytest.approx(100 * sum(expected.values()))
    assert first["expected_loss"] == pytest.approx(0.45 + 30 + 60)
    with pytest.warns(ScorewrightWarning, match="2 defaulted exposures got no capital"):
        loss.capital_requirement(book["pd"], 0.45, asset_class="mortgage")


def test_foundation_lgds():
    """CRE32.6, 32.7, 32.10, 32.11 and 32.14."""
    claims = ("senior", "senior_financial", "subordinated")
    assert [loss.foundation_lgd(x) for x in claims] == [0.4, 0.45, 0.75]
    collateral = {
        "financial": [0, 0.25, 0],
        "real_estate": [1, 0.5, 0],
        "other_physical": [0, 9, 9],
    }
    expected = [0.6 * 0.2 + 0.4 * 0.4, 0.3 * 0.2 + 0.45 * 0.25, 0.25]
    np.testing.assert_allclose(loss.foundation_lgd(collateral=collateral), expected)
    with pytest.raises(InputError, match="Did you mean 'real_estate'"):
        loss.foundation_lgd(collateral={"realestate": 1})


def test_lifetime_expected_loss_equals_a_simulated_book():
    hazards, exposure = np.array([0.02, 0.05, 0.04, 0.03]), np.array([100, 80, 50, 20])
    failed = np.random.default_rng(0).random((1_000_000, 4)) < hazards
    first = failed.argmax(axis=1)
    losses = failed.any(axis=1) * 0.4 * exposure[first] / 1.1 ** ((first + 1) / 2)
    curve = 1 - np.cumprod(1 - hazards)
    table = loss.lifetime_expected_loss(curve, 0.4, exposure, discount_rate=0.1, periods_a_year=2)
    assert table["expected_loss"].sum() == pytest.approx(losses.mean(), rel=0.01)
    with pytest.raises(InputError, match="must not fall"):
        loss.lifetime_expected_loss(hazards, 0.4, 1)
