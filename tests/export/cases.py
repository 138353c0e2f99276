"""Seeded random cards, with rows that hit every cut, code, missing and unseen value."""

from functools import cache

import numpy as np
import pandas as pd

from scorewright.ratings import calibrate, with_grades
from scorewright.scaling import Scaling
from scorewright.selection import Stepwise
from scorewright.strategy import with_cutoffs, with_reasons
from tests.helpers import fit_card, outcomes, quiet

SEEDS = range(4)
RATE, DEBT, TOWN = 'o\'brien "rate"', "долг.总额", "town`s; --name"
TOWNS = [
    "Zürich",
    "Москва",
    "東京",
    "O'Neil",
    'say "hi"',
    "a\\b",
    "50% ${x}",
    "<b>&",
    "x, y",
    "ab",
    "AB",
]
DERIVED = {
    "burden": f'"{DEBT}" / (income - 3)',
    "mixed": "CASE WHEN code IN (1, 3) AND NOT income < 2 THEN LN(income - 2) + POWER(age, 0.5) "
    "WHEN kind = 'p' OR age IS NULL THEN -SQRT(ABS(income)) ELSE LEAST(age % 7, income, 4.5) END",
    "band": "CASE WHEN FLOOR(burden) BETWEEN 0 AND 2 THEN 'low' "
    "ELSE COALESCE(NULLIF(kind, 'q'), 'it''s') END",
    "flag": "GREATEST(age, EXP(income / 4)) > CEIL(income * 9.5)",
}
WORDING = {
    "R'1": {"text": "Debts <high> & 'rising'", "variables": [DEBT, "burden", RATE]},
    "02": {"text": "Нет записи", "bins": {DEBT: [-9, "Missing"], "code": 4}},
    "R3": {"text": "Age; -- or so", "variables": ["age", "mixed"], "bins": {RATE: 0.3}},
}


def random_rows(random, rows):
    frame = pd.DataFrame(
        {
            RATE: random.integers(0, 100, rows) / 100,
            DEBT: random.choice([-9, -8, 0, *np.round(random.lognormal(1, 1, 60), 3)], rows),
            "age": random.integers(10, 90, rows).astype(float),
            "income": random.integers(0, 9, rows).astype(float),
            TOWN: random.choice(TOWNS, rows),
            "kind": random.choice(["p", "q", "r"], rows),
            "code": random.integers(1, 5, rows).astype(float),
        }
    ).astype({TOWN: object, "kind": object})
    return frame.mask(random.random(frame.shape) < [0, 0.05, 0.05, 0.05, 0.05, 0, 0.05])


@cache
def case(seed):
    """A card, rows to score with an `id`, and the card's own results."""
    random = np.random.default_rng(seed)
    X = random_rows(random, 6000)
    effects = sum(
        X[c].map(dict(zip(X[c].unique(), random.normal(0, 0.5, 999), strict=False))).fillna(0)
        for c in (TOWN, "code")
    )
    y = outcomes(effects + 2 * X[RATE] - X["age"].fillna(0) / 40 - 1, seed)
    policy = ["neutral", "worst", "error", "other"][seed % 4]
    variables = {
        RATE: {"cuts": [0.07, 0.3, ">0.3", ">0.7", 0.1 + 0.72], "unseen": policy},
        DEBT: {
            "special": {"No <file>": [-9, -7], "Thin": -8},
            "cuts": [0.5, 2.718, 1e-7],
            "unseen": policy,
        },
        "age": {"valid": (18, 80), "fill": ["own_bin", "median"][seed % 2]},
        TOWN: {
            "groups": [TOWNS[:3], TOWNS[3:6], TOWNS[6:10], TOWNS[10:]],
            "unseen": policy,
            "rare": TOWNS[3:5],
        },
        "code": {"groups": [[1, 2], [3]], "special": [4]},
        "burden": {"cuts": [-1, 0, 1.5]},
        "mixed": {"cuts": [-1.1, 2.1, 7.7]},
        "band": {"groups": [["low"], ["p", "r"], ["it's"]]},
        "flag": {"cuts": [1]},
    }
    scaling = Scaling(
        pdo=200,
        rounded=seed != 1,
        reversed=seed == 2,
        base_points=["spread", "apart", "spread", "from_zero"][seed % 4],
        reasons_against=["best", "average", "neutral"][seed % 3],
    )
    parts = [
        fit_card(
            X,
            y,
            derived=DERIVED,
            variables=variables,
            scaling=scaling,
            model=Stepwise(force=[name], max_variables=1),
        )
        for name in variables
    ]
    # One-variable cards are joined, so that each is in, whatever its sign beside the rest.
    joined = {
        "characteristics": tuple(part._data.characteristics[0] for part in parts),
        "derived": tuple({d.name: d for part in parts for d in part._data.derived}.values()),
    }
    card = type(parts[0])(parts[0]._data.model_copy(update=joined).recording(most_missing=1))
    middle = float(round(card.score(X[:200])["score"].median()))
    card = calibrate(card, X, long_run_rate=0.1, pd_floor=0.07)
    card = with_grades(card, master_scale={"A'": 0.01, "Б": 0.08, "C": 0.12, "D": 1})
    card = with_cutoffs(card, accept=middle, refer=middle - 50 * card.scale.sign)
    if seed >= 2:
        with quiet():
            card = with_reasons(card, WORDING)
    rows = _awkward_rows(card, random_rows(random, 400))
    with quiet():
        return (
            card,
            rows,
            card.score(rows, reasons=3, points=True, errors="report").drop(columns="error"),
        )


def _awkward_rows(card, rows):
    edges = {
        c.name: [*c.rule.cuts, *c.rule.special, *filter(None, c.rule.valid)]
        for c in card._data.characteristics
        if c.name in (RATE, DEBT, "age")
    }
    values = {
        name: [*cuts, *np.nextafter(cuts, -np.inf), *np.nextafter(cuts, np.inf), None]
        for name, cuts in edges.items()
    }
    values[RATE] += [np.inf, -np.inf]
    values[TOWN] = [*TOWNS, "ZÜRICH", " москва ", "o'neil", "Ab", " AB", "", "n/a", "nowhere"]
    values["code"], values["kind"] = [7, 1.5], [" P", "NULL", None, "new"]
    at = 0
    for name, cells in values.items():
        rows.loc[at : at + len(cells) - 1, name] = np.array(cells, dtype=rows[name].dtype)
        at += len(cells)
    return rows.assign(id=np.arange(len(rows)))


def assert_same(result, expected):
    """`result` has an `id`, and may have its rows in any order."""
    result = result.sort_values("id").reset_index(drop=True)
    scored = expected["score"].notna()
    assert result["score"].notna().tolist() == scored.tolist()
    for name, wanted in expected.items():
        found = result[name][scored].astype(object).where(result[name].notna(), None)
        if name == "pd":
            np.testing.assert_allclose(found.astype(float), wanted[scored], rtol=1e-12)
        else:
            wanted = wanted[scored].astype(object).where(wanted.notna(), None)
            rows = zip(found.index, found, wanted, strict=True)
            assert [row for row in rows if row[1] != row[2]] == [], name
    assert result[~scored][["pd", "grade", "decision", "reason_1"]].isna().all(axis=None)
