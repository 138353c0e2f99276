"""How often the overall light is on: for a true card, and for cards that are wrong."""

import warnings

import numpy as np
import pandas as pd
from scipy.optimize import brentq
from scipy.special import expit, logit

from benchmarks.public import print_table
from scorewright import ScorecardPipeline, develop
from scorewright.review import validate
from scorewright.validation import gini

SLOPES = np.array([0.7, 0.55, 0.45, 0.35, 0.3, 0.25])


def applicants(rows, random):
    """Simulated, with about one in ten bad."""
    X = pd.DataFrame(random.normal(size=(rows, len(SLOPES))), columns=list("abcdef"))
    return X, (random.random(rows) < expit(X.to_numpy() @ SLOPES - 2.7)).astype(int)


def snapshots(pds, each, random):
    """Up to `each` snapshots an account, with windows `each` periods long, so that they overlap.

    Every snapshot of an open account goes bad with the account's PD. Gives each one's account.
    """
    default = random.geometric(1 - (1 - pds) ** (1 / each))
    account, period = np.nonzero(default[:, None] > np.arange(each))
    return account, (default[account] <= period + each).astype(int)


def with_gini_down(pds, drop):
    """Flatter PDs with the same mean."""

    def flattened(slope):
        log_odds = slope * logit(pds[:50_000])
        shift = brentq(lambda x: expit(log_odds + x).mean() - pds[:50_000].mean(), -9, 9)
        return expit(slope * logit(pds) + shift)

    def expected_gini(truth):
        return gini(truth[:50_000], -pds[:50_000], good=1 - truth[:50_000])

    target = expected_gini(pds) - drop
    return flattened(brentq(lambda slope: expected_gini(flattened(slope)) - target, 0.1, 1))


def lights(card, pool, truth, rows, each, trials, random):
    found = []
    for _ in range(trials):
        chosen = random.choice(len(pool), rows, replace=False)
        account, bad = (x[:rows] for x in snapshots(truth[chosen], each, random))
        groups = account if each > 1 else None
        found.append(validate(card, pool.iloc[chosen[account]], bad, groups=groups).light)
    return pd.Series(found)


def shares(found):
    counts = found.value_counts(normalize=True)
    return [f"{counts.get(light, 0):.1%}" for light in ("cannot tell", "amber", "red")]


def main():
    random = np.random.default_rng(0)
    card = ScorecardPipeline().fit(*applicants(200_000, random)).card_
    pool = applicants(1_000_000, random)[0]
    pds = card.score(pool)["pd"].to_numpy()
    cases = [
        *(("The card's PDs", pds, rows) for rows in (1000, 20_000, 500_000)),
        ("Odds 1.5 times the card's", expit(logit(pds) + np.log(1.5)), 20_000),
        ("Odds 1.5 times lower", expit(logit(pds) - np.log(1.5)), 20_000),
        ("Gini 10 points down", with_gini_down(pds, 0.1), 20_000),
    ]
    table = []
    for name, truth, rows in cases:
        for each in (1, 4, 12):
            trials = 40 if rows > 100_000 else 400 if rows < 10_000 else 200
            found = lights(card, pool, truth, rows, each, trials, random)
            table.append([name, f"{rows:,}", each, trials, *shares(found)])
    headings = ["Truth", "Rows", "Snapshots an account", "Samples", "Cannot tell", "Amber", "Red"]
    print_table(headings, [list(map(str, row)) for row in table])
    fitted, later = [], []
    for trial in range(100):
        X, y = applicants(5000, random)
        development = develop({"data": {"target": "bad"}}, data=X.assign(bad=y))
        fitted.append(development.reviews["test"].light)
        if trial < 40:
            later.append(validate(development.card, *applicants(500_000, random)).light)
    rows = [["its test sample", *shares(pd.Series(fitted))]]
    rows.append(["500,000 new loans", *shares(pd.Series(later))])
    print_table(["A default fit of 5,000 loans, on", "Cannot tell", "Amber", "Red"], rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    main()
