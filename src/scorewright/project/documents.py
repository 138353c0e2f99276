"""Handing a run to the report."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from scorewright.card.data import CardData
from scorewright.card.scorecard import data_of
from scorewright.errors import listing
from scorewright.pipeline import ScorecardPipeline
from scorewright.project.config import Config
from scorewright.project.config_file import HEADER
from scorewright.report.composition import compose
from scorewright.report.page import as_html
from scorewright.report.subject import Subject, of_pipeline
from scorewright.review import Review
from scorewright.sample.snapshots import SnapshotDesign


def fit_subject(
    pipeline: ScorecardPipeline,
    reviews: dict[str, Review],
    summary: dict[str, Any],
    config: Config,
    toml: str,
) -> Subject:
    return Subject(
        card=data_of(pipeline.card_),
        reviews=reviews,
        source=_name(config.data.path),
        simulated=bool(config.data.simulated),
        design=list(_design(config)),
        extras=summary,
        config=toml.removeprefix(HEADER).strip(),
        **of_pipeline(pipeline),
    )


def fit_documents(subject: Subject, *, report: bool, slides: bool) -> dict[str, str | bytes]:
    document = compose(subject)
    made: dict[str, str | bytes] = {"report.html": as_html(document)} if report else {}
    if slides:
        from scorewright.report.slides import as_slides

        made["slides.pptx"] = as_slides(document)
    return made


def review_report(card: CardData, name: str, review: Review, path: Path | None) -> str:
    title, reviews = f"Scorecard {name}", {name: review}
    subject = Subject(card=card, reviews=reviews, title=title, source=_name(path), developed=False)
    return as_html(compose(subject))


def _name(path: Path | None) -> str:
    return "" if path is None or str(path) == "-" else path.name


def _design(config: Config) -> Iterator[str]:
    data, split = config.data, config.split
    if config.panel is None:
        yield f"A loan is bad if {data.target} is {listing(data.bad or [1])}."
    else:
        design = config.snapshots or SnapshotDesign()
        paid = "counts as good" if design.paid_off == "good" else "is left out"
        yield (
            f"A snapshot is bad if the account defaults ({config.panel.default}) in the "
            f"{design.window} periods after it. A payoff in that window {paid}."
        )
    grouped = config.panel is not None or data.account is not None
    if split.test_share:
        yield (
            f"A random {split.test_share:.0%} of {'accounts' if grouped else 'rows'}, "
            "with the same share of bads, is held out as the "
            f"test sample (seed {split.seed})."
        )
    if split.out_of_time is not None:
        yield (
            f"Everything from period {split.out_of_time} on is held out as the out-of-time sample."
        )
    if grouped:
        yield "No account is in both train and test, and standard errors are clustered by account."
    if data.weight:
        yield f"Rates and measures use the {data.weighting} weights in {data.weight}."
