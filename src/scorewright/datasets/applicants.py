"""Simulated applications for personal loans."""

import numpy as np
import pandas as pd

_HOUSING = {"owner": -0.35, "mortgage": -0.15, "renter": 0.3, "with parents": 0.15}
_PURPOSE = {"car": -0.2, "home": -0.25, "consolidation": 0.3, "education": 0.0, "business": 0.55}


def simulate_applicants(rows: int = 5000, *, seed: int = 0) -> pd.DataFrame:
    """Simulated loan applications with their outcome, `bad`, which is 1 for about one in seven.

    Risk is U-shaped in `age`; a missing `income` is itself a bad sign; `region` is pure noise;
    and `application_id` is there to be set aside.

    Parameters
    ----------
    rows : int
        The number of applications.
    seed : int
        The same seed gives the same draw.

    Returns
    -------
    DataFrame
    """
    random = np.random.RandomState(seed)
    strain = random.normal(size=rows)  # unobserved, and behind several columns
    age = np.clip(18 + random.gamma(4, 6, rows), 18, 85).astype(int)
    income = np.exp(random.normal(10.5 - 0.12 * strain, 0.45)).round(-2)
    undeclared = random.rand(rows) < 0.07
    frame = pd.DataFrame(
        {
            "application_id": 100_001 + np.arange(rows),
            "age": age,
            "income": np.where(undeclared, np.nan, income),
            "loan_amount": (income * random.lognormal(-1.4, 0.5, rows)).round(-2) + 500,
            "years_employed": np.minimum(random.exponential(7, rows), age - 17).round(1),
            "utilisation": (1 / (1 + np.exp(0.5 - 0.8 * strain - random.normal(size=rows)))).round(
                3
            ),
            "late_payments": random.poisson(np.exp(-1.3 + 0.6 * strain)),
            "enquiries": random.poisson(np.exp(0.2 + 0.25 * strain)),
            "housing": random.choice(list(_HOUSING), rows, p=[0.2, 0.35, 0.35, 0.1]),
            "purpose": random.choice(list(_PURPOSE), rows, p=[0.3, 0.2, 0.3, 0.1, 0.1]),
            "region": random.choice(["north", "south", "east", "west"], rows),
        }
    )
    log_odds = (
        -3.9
        + 2.4 * frame["utilisation"]
        + 0.45 * frame["late_payments"]
        + 0.15 * frame["enquiries"]
        + 0.0016 * (age - 46) ** 2
        - 0.05 * frame["years_employed"]
        + 1.5 * frame["loan_amount"] / income
        + 0.7 * undeclared
        + frame["housing"].map(_HOUSING)
        + frame["purpose"].map(_PURPOSE)
    )
    return frame.assign(bad=(random.logistic(size=rows) < log_odds).astype(int))


def simulate_rejects(rows: int = 20_000, *, seed: int = 0) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Simulated accepts with their outcome `bad`, and about a quarter as rejects without one.

    The old policy leaned on utilisation and late payments, and underwriters knew something that
    the file does not. `agreed_rate` is recorded only after acceptance.

    Parameters
    ----------
    rows : int
        The number of applications.
    seed : int
        The same seed gives the same draw.

    Returns
    -------
    accepts, rejects : DataFrame
    """
    everyone, random = simulate_applicants(rows, seed=seed), np.random.RandomState(seed + 1)
    doubt = 2 * everyone["utilisation"] + 0.6 * everyone["late_payments"] + 0.5 * everyone["bad"]
    doubt += random.normal(0, 1, rows)
    accepted = doubt < doubt.quantile(0.72)
    everyone.insert(
        everyone.shape[1] - 1, "agreed_rate", (6 + 1.5 * doubt).round(1).where(accepted)
    )
    return everyone[accepted].reset_index(drop=True), everyone[~accepted].drop(
        columns="bad"
    ).reset_index(drop=True)
