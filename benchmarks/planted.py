"""Simulated loans whose true log-odds are known: additive, with an interaction, or in segments."""

import numpy as np
import pandas as pd
from scipy.special import expit

from scorewright import ScorecardPipeline, develop
from scorewright.validation import gini

BY_HOME = {"renters": "home = 'rent'", "others": "TRUE"}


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


def recovered(kind, seed, refit="woe"):
    """The share of the Gini between the additive card and the true model that is won back."""
    (X, y, _), (fresh, bad, truth) = planted(kind, 20_000, seed), planted(kind, 100_000, 1000)
    options = {"segments": BY_HOME} if kind == "segments" else {"interactions": 3}
    cards = (ScorecardPipeline(refit=refit, **x).fit(X, y).card_ for x in ({}, options))
    additive, ours = (gini(bad, card.score(fresh)["score"]) for card in cards)
    return (ours - additive) / (gini(bad, -truth) - additive)


def chosen_in_vain(rows, seed):
    """On additive data: whether a grid is kept, given segments pay, and a proposed split pays."""
    X, y, _ = planted("additive", rows, seed)
    card = ScorecardPipeline(interactions=3).fit(X, y).card_
    config = {"data": {"target": "bad"}, "segments": BY_HOME}
    config["validation"] = {"propose_segments": True}
    summary = develop(config, data=X.assign(bad=y)).summary
    proposed = any(x["pays"] for x in summary["proposed_segments"])
    return any(" x " in name for name in card.variables), summary["single_card"]["pays"], proposed
