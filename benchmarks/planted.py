"""Simulated loans whose true log-odds are known: additive, with an interaction, or in segments."""

import numpy as np
import pandas as pd
from scipy.special import expit


def planted(kind, rows, seed):
    """The predictors, the outcomes and the true log-odds. `e` and `f` are noise."""
    random = np.random.default_rng(seed)
    shared = random.normal(size=rows)
    X = pd.DataFrame({name: random.normal(size=rows).round(3) for name in "abcdef"})
    X["c"] = (0.6 * shared + 0.8 * X["c"]).round(3)
    X["d"] = (0.6 * shared + 0.8 * X["d"]).round(3)
    X["home"] = random.choice(["own", "rent", "other"], rows, p=[0.5, 0.4, 0.1])
    a, b, c, d = (X[name].to_numpy() for name in "abcd")
    rents = (X["home"] == "rent").to_numpy()
    log_odds = -2 + 0.5 * a + 0.4 * b - 0.5 * c + 0.3 * (d > 0.5) + 0.4 * rents
    extras = {
        "additive": 0,
        "grid": 1.2 * np.sign(a - 0.3) * np.sign(b + 0.2),
        "corner": 2.5 * ((a < -0.3) & rents),
        "product": 0.9 * a * b,
        "segments": np.where(rents, -1.5 * a + 1.5 * c + 0.8 * d, 0.3 * b),
    }
    log_odds = log_odds + extras[kind]
    return X, pd.Series(random.random(rows) < expit(log_odds)).astype(int), log_odds
