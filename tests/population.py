"""A simulated population with known PDs, and the ways in which banks draw samples from it."""

import numpy as np
import pandas as pd
from scipy.special import expit

from benchmarks.lights import snapshots

COLUMNS = ["a", "b", "c"]


def applicants(accounts, seed, each=1):
    """With `each` overlapping snapshots an account. The old policy saw only what the file holds."""
    random = np.random.default_rng(seed)
    X = pd.DataFrame(random.integers(0, 6, (accounts, 3)), columns=COLUMNS)
    risk = (X.to_numpy() - 2.5) @ [0.45, 0.3, 0.2]
    account, bad = snapshots(expit(risk - 2.9), each, random)
    X["booked"], X["draw"] = risk + random.normal(size=accounts) < 0.8, random.random(accounts)
    return X.iloc[account].assign(account=account, bad=bad).reset_index(drop=True)


def drawn(loans, design):
    """The sample, and the config's options that describe it."""
    if design == "oversampled":
        kept = (loans["bad"] == 1) | (loans["draw"] < 0.15)
        return loans[kept], {"scaling": {"population_bad_rate": loans["bad"].mean()}}
    if design == "sampling weights":
        chance = np.where(loans["a"] + loans["b"] > 5, 1, 0.3) * np.where(loans["bad"], 1, 0.5)
        sample = loans.assign(w=1 / chance)[loans["draw"] < chance]
        return sample, {"data": {"weight": "w", "weighting": "sampling"}}
    if design == "aggregated":
        keys = [*COLUMNS, "bad", *(["account"] if loans["account"].duplicated().any() else [])]
        return loans.groupby(keys).size().reset_index(name="w"), {"data": {"weight": "w"}}
    return loans, {}
