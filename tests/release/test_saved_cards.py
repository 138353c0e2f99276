"""A card saved by a release opens whole in every later one, and its config gives it again.

The releases themselves wrote the files in `tests/fixtures`. Never regenerate them.
"""

import json
from pathlib import Path

import pandas as pd
import pytest

from scorewright import Scorecard
from tests.helpers import ROOT, quiet

KEPT = ROOT / "tests" / "fixtures"


def folders_with(name, but=()):
    folders = sorted(path.parent for path in KEPT.rglob(name) if path.parent.name not in but)
    return pytest.mark.parametrize("folder", folders, ids=lambda f: f.relative_to(KEPT).as_posix())


def assert_scores_as_it_did(card, folder):
    with quiet():
        scored = card.score(
            pd.read_csv(folder / "applicants.csv"), reasons=3, points=True, errors="report"
        )
    expected = pd.read_csv(folder / "scores.csv", dtype=scored.dtypes.to_dict())
    pd.testing.assert_frame_equal(scored.drop(columns="error"), expected, rtol=1e-12, atol=0)


def holds(new, old):
    """Whether all of `old` is in `new`, which may have more keys."""
    if isinstance(old, dict):
        return all(key in new and holds(new[key], value) for key, value in old.items())
    if isinstance(old, list):
        return len(new) == len(old) and all(map(holds, new, old))
    return new == old


@folders_with("card.json")
def test_a_card_opens_and_gives_the_scores_and_reasons_that_it_gave(folder):
    assert_scores_as_it_did(Scorecard.load(folder / "card.json"), folder)


@folders_with("card.json")
def test_nothing_in_a_card_is_lost_by_opening_and_saving_it(folder, tmp_path):
    card = Scorecard.load(folder / "card.json")
    card.save(tmp_path / "card.json")
    assert Scorecard.load(tmp_path / "card.json") == card
    old, new = (json.loads((f / "card.json").read_bytes()) for f in (folder, tmp_path))
    del old["format_version"], old["checksum"]
    new["development"]["weighting"] = new["development"]["design"]["weighting"]  # since format 2
    assert holds(new, old)
    assert card.waterfall().to_dict("records") == old["development"]["waterfall"]
    decisions = old["development"]["decisions"]
    assert card.decisions()["reason"].tolist() == [decision["reason"] for decision in decisions]


@folders_with("config.toml", but=["panel"])
def test_a_config_that_a_release_wrote_gives_its_card(folder, run):
    run("fit", folder / "config.toml")
    assert_scores_as_it_did(Scorecard.load("run/card.json"), folder)


def test_the_panels_config_still_runs_but_its_wrong_result_is_corrected(run):
    """The release trained on defaults of the out-of-time sample, and took rows for accounts."""
    folder = KEPT / "format_1" / "panel"
    run("fit", folder / "config.toml")
    old, new = (Scorecard.load(f / "card.json").waterfall() for f in (folder, Path("run")))
    assert new["rows_left"].tolist()[:-1] == old["rows_left"].tolist()
    assert new["name"].iloc[-1] == "purged"
