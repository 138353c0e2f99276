"""A simulated bank's files, for a backtest. Three faults can be planted in its models."""

import numpy as np
import pandas as pd
from scipy.special import expit, ndtr, ndtri

SCALE = ["A+", "A", "A-", "B+", "B", "B-", "C+", "C", "C-", "E+", "E", "E-", "F+", "F", "F-"]
PDS = np.geomspace(0.001, 0.2, len(SCALE)).round(4)
_RHO, _END = 0.03, pd.Timestamp("2024-12-31")
# Per pool: its share of the workouts, and its mean LGD.
_POOLS = {
    "property": (0.45, 0.25),
    "unsecured": (0.35, 0.55),
    "guarantee": (0.14, 0.35),
    "equipment": (0.06, 0.4),
}


def simulate_rating_system(
    borrowers: int = 3000, *, years: int = 8, faults: bool = True, seed: int = 0
) -> dict[str, pd.DataFrame]:
    """A corporate rating history up to 2024, with its defaults, workouts and credit lines.

    Parameters
    ----------
    borrowers : int
        At any one time. Each is rated at every year's end.
    years : int
    faults : bool
        Grade B then defaults three times as often as its PDs say, `site_visit` tells nothing, and
        the pool "equipment" loses 20 points more than predicted.
    seed : int

    Returns
    -------
    dict of DataFrame
        `ratings`, `defaults`, `cures`, `workouts`, `flows` and `lines`.
    """
    random = np.random.default_rng(seed)
    tables = _history(random, borrowers, years, faults)
    dates = pd.DatetimeIndex(tables["defaults"]["date"])
    return tables | _workouts(random, dates, faults) | {"lines": _lines(random, dates)}


def _history(
    random: np.random.Generator, size: int, years: int, faults: bool
) -> dict[str, pd.DataFrame]:
    ids, traits = np.arange(size), random.normal(size=(4, size))
    ratings, defaults, cures = [], [], []
    for year in range(_END.year - years, _END.year + 1):
        rated, grade = _rated(random, traits, faults)
        ratings.append(rated.assign(borrower=ids, date=(start := pd.Timestamp(year, 12, 31))))
        if start == _END:
            break
        true = PDS[grade] * np.where(faults & (grade // 3 == 1), 3, 1)
        luck = np.sqrt(_RHO) * random.normal() + np.sqrt(1 - _RHO) * random.normal(size=size)
        day = start + pd.to_timedelta(random.integers(1, 300, size), "D")
        failed, chance = luck < ndtri(true), random.random(size)
        kind = np.where(chance < 0.2, "restructuring", "arrears")
        defaults.append(pd.DataFrame({"borrower": ids, "date": day, "kind": kind})[failed])
        cured, left = failed & (chance > 0.85), ~failed & (chance < 0.02)
        cures.append(pd.DataFrame({"borrower": ids, "date": day + pd.Timedelta(days=60)})[cured])
        ratings.append(pd.DataFrame({"borrower": ids, "date": day, "grade": "NR"})[left])
        gone = (failed & ~cured) | left
        ids = np.where(gone, ids.max() + np.cumsum(gone), ids)
        traits = np.where(gone, 0, 0.92 * traits) + np.where(gone, 1, 0.392) * random.normal(
            size=traits.shape
        )
    history = pd.concat(ratings).sort_values(["borrower", "date"], ignore_index=True)
    history = history[["borrower", "date", *history.columns.drop(["borrower", "date"])]]
    events = {"defaults": defaults, "cures": cures}
    return {"ratings": history} | {n: pd.concat(x, ignore_index=True) for n, x in events.items()}


def _rated(
    random: np.random.Generator, traits: np.ndarray, faults: bool
) -> tuple[pd.DataFrame, np.ndarray]:
    profit, equity, management, visit = traits
    financial, qualitative = (
        (profit + equity) / 2**0.5,
        management if faults else (management + visit) / 2**0.5,
    )
    score = 0.8 * financial + 0.6 * qualitative
    grade = np.clip(np.round(7 - 3.2 * score), 0, len(SCALE) - 1).astype(int)
    outside = np.clip(
        grade + np.round(random.normal(0, 0.9, len(grade))), 0, len(SCALE) - 1
    ).astype(int)
    columns = {
        "grade": np.take(SCALE, grade),
        "score": (500 + 60 * score).round(),
        "financial": (50 + 12 * financial).round(),
        "qualitative": (50 + 12 * qualitative).round(),
        "return_on_assets": (0.05 + 0.04 * profit).round(3),
        # With negative equity the ratio is negative too, and the worst of all.
        "leverage": np.where(equity < -1.7, -1 - np.exp(equity), np.exp(0.7 - 0.6 * equity)).round(
            1
        ),
        "management": np.take(
            ["weak", "fair", "good", "strong"], np.searchsorted([-0.8, 0, 0.8], management)
        ),
        "site_visit": np.clip(np.round(3 + visit), 1, 5),
        "agency": np.where(random.random(len(grade)) < 0.2, np.take(SCALE, outside), None),
    }
    return pd.DataFrame(columns), grade


def _workouts(
    random: np.random.Generator, dates: pd.DatetimeIndex, faults: bool
) -> dict[str, pd.DataFrame]:
    """Each default has two facilities. Flows are worth the true recovery at a rate of 5%."""
    start = dates.repeat(2)
    size, (shares, means) = len(start), np.array(list(_POOLS.values())).T
    pool = random.choice(len(_POOLS), size, p=shares)
    predicted = expit(np.log(means / (1 - means))[pool] + random.normal(0, 0.6, size)).round(3)
    mean = np.minimum(predicted + 0.2 * (faults & (pool == 3)), 0.97)
    lgd, ead = random.beta(3 * mean, 3 * (1 - mean)), random.lognormal(5, 0.8, size).round(1) + 1
    days = random.integers(120, 1100, size)
    closed = start + pd.to_timedelta(days, "D")
    columns = {
        "id": np.arange(size),
        "date": start,
        "closed": closed.where(closed <= _END),
        "ead": ead,
    }
    workouts = pd.DataFrame(columns).assign(
        collateral=np.take(list(_POOLS), pool), predicted=predicted
    )
    at, when = np.arange(size).repeat(3), np.outer(days, [1, 2, 3]).ravel() // 3
    net, cost = (ead * (1 - lgd))[at] / 3 * 1.05 ** (when / 365), 0.01 * ead[at]
    flows = pd.DataFrame({"id": at, "date": start[at] + pd.to_timedelta(when, "D")})
    flows = flows.assign(recovery=(net + cost).round(2), cost=cost.round(2))
    return {"workouts": workouts, "flows": flows[flows["date"] <= _END].reset_index(drop=True)}


def _lines(random: np.random.Generator, dates: pd.DatetimeIndex) -> pd.DataFrame:
    size = len(dates)
    limit, used = 10 * random.integers(2, 50, size), random.uniform(0, 0.9, size)
    predicted = ndtr(0.6 - 1.6 * used).round(2)
    drawn = (limit * used).round()
    ead = drawn + (limit - drawn) * random.beta(2 * predicted, 2 * (1 - predicted))
    columns = {"year": dates.year, "limit": limit, "drawn": drawn, "ead": ead.round(1)}
    return pd.DataFrame(columns).assign(predicted=predicted)
