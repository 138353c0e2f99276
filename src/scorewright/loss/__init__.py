"""Loss given default, exposure at default, expected loss and capital."""

from scorewright.loss.backtesting import accuracy_ratio, backtest, clar
from scorewright.loss.capital import (
    capital_requirement,
    expected_loss,
    risk_weighted_assets,
    stress_test,
    stressed_pd,
)
from scorewright.loss.exposure import ccf, realised_ccf
from scorewright.loss.floors import foundation_lgd
from scorewright.loss.lgd import (
    downturn_lgd,
    implied_historical_lgd,
    implied_market_lgd,
    long_run_lgd,
    market_lgd,
)
from scorewright.loss.lifetime import lifetime_expected_loss
from scorewright.loss.models import BetaLinear, FractionalLogit, TwoStage
from scorewright.loss.workouts import workout_lgd

__all__ = [
    "BetaLinear",
    "FractionalLogit",
    "TwoStage",
    "accuracy_ratio",
    "backtest",
    "capital_requirement",
    "ccf",
    "clar",
    "downturn_lgd",
    "expected_loss",
    "foundation_lgd",
    "implied_historical_lgd",
    "implied_market_lgd",
    "lifetime_expected_loss",
    "long_run_lgd",
    "market_lgd",
    "realised_ccf",
    "risk_weighted_assets",
    "stress_test",
    "stressed_pd",
    "workout_lgd",
]
