"""Hides real outcomes behind an acceptance rule, and sees what each method recovers.

The rule rejects the 30% that a noisy scorecard on two variables likes least. In the "unseen"
case those variables are then withheld from the model, as an underwriter's knowledge would be.
"""

import numpy as np
from sklearn.model_selection import StratifiedKFold

from benchmarks.public import load, print_table
from scorewright import ScorecardPipeline, rejects
from scorewright.rejects.methods import usual_methods
from scorewright.validation import gini

POLICIES = {"hmeq": ["DELINQ", "DEBTINC"], "taiwan": ["PAY_0", "LIMIT_BAL"]}


def measure(name, seen):
    X, y = load(name)
    random = np.random.default_rng(0)
    score = ScorecardPipeline().fit(X[POLICIES[name]], y).card_.score(X)["score"]
    score = score + random.normal(0, score.std() / 2, len(X))
    accepted = (score > score.quantile(0.3)).to_numpy()
    X = X if seen else X.drop(columns=POLICIES[name])
    bureau = y.where(random.random(len(y)) < 0.2)
    results = {}
    for train, test in StratifiedKFold(5, shuffle=True, random_state=0).split(X, y):
        known, refused = train[accepted[train]], train[~accepted[train]]
        fits = {"Accepts only": ScorecardPipeline().fit(X.iloc[known], y.iloc[known])}
        for method in [*usual_methods(None), rejects.BureauOutcomes()]:
            fits[f"`{method!r}`"] = ScorecardPipeline(reject_inference=method).fit(
                X.iloc[known], y.iloc[known], rejects=X.assign(bureau_bad=bureau).iloc[refused]
            )
        fits["Full knowledge"] = ScorecardPipeline().fit(X.iloc[train], y.iloc[train])
        for label, fit in fits.items():
            scored, truth = fit.card_.score(X.iloc[test]), y.iloc[test]
            figures = gini(truth, scored["score"]), 100 * (scored["pd"].mean() - truth.mean())
            results.setdefault(label, []).append(figures)
    return {label: "{:.3f} / {:+.1f}".format(*np.mean(x, axis=0)) for label, x in results.items()}


if __name__ == "__main__":
    cases = {
        f"{name}, {'seen' if seen else 'unseen'}": measure(name, seen)
        for name in POLICIES
        for seen in (True, False)
    }
    methods = next(iter(cases.values()))
    print_table(
        ["Gini / bad-rate error", *cases], [[m, *(c[m] for c in cases.values())] for m in methods]
    )
