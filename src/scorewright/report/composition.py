"""Putting the document together: the verdict, then each section that has something to say."""

import datetime as dt

from scorewright.card.record import LEAKAGE
from scorewright.errors import plural
from scorewright.report import audit_sections as audit
from scorewright.report import development_sections as made
from scorewright.report import performance_sections as works
from scorewright.report.document import LIGHT, TEXT, Document, Table, Verdict
from scorewright.report.subject import Subject
from scorewright.review.dashboard import gini_interval
from scorewright.review.lights import COLOURS, needs_saying

_DEVELOPMENT = (
    made.data, made.design, made.treatment, made.variables, made.bins, made.correlations,
    made.regression, made.points, audit.edits, made.reasons, works.discrimination, works.size,
    works.calibration, works.stability, made.reject_inference, works.strategy, made.provenance,
    audit.appendix,
)  # fmt: skip
_REVIEW = (
    works.discrimination, works.calibration, works.stability, made.bins, works.strategy,
    made.data, made.points, audit.edits, made.reasons, made.provenance,
)  # fmt: skip
_CHECKS = {
    "gini": "Gini holds",
    "pd_level": "PD is high enough",
    "pd_fit": "PDs fit the bad rates",
    "grade": "No grade's PD falls short",
    "score_psi": "Score is stable",
    "variable_psi": "Variables are stable",
    "leakage": "No sign of leakage",
    "evidence": "Enough to judge by",
}


def compose(subject: Subject) -> Document:
    sections = (write(subject) for write in (_DEVELOPMENT if subject.developed else _REVIEW))
    simulated = "Simulated data" if subject.simulated else ""
    subtitle = " \xb7 ".join(
        filter(None, [subject.source, simulated, f"{dt.date.today():%d %B %Y}".lstrip("0")])
    )
    return Document(subject.title, subtitle, _verdict(subject), [s for s in sections if s.blocks])


def _verdict(subject: Subject) -> Verdict:
    summaries = subject.summaries
    rows = [{"sample": name, **s, "interval": gini_interval(s)} for name, s in summaries.items()]
    columns = {
        "sample": ("Sample", TEXT),
        "rows": ("Rows", ",.0f"),
        "bad_rate": ("Bad rate", ".1%"),
        "gini": ("Gini", ".3f"),
        "interval": ("95% interval", "g"),
        "ks": ("KS", ".3f"),
        **({} if subject.ranked else {"mean_pd": ("Mean PD", ".2%"), "psi": ("PSI", ".3f")}),
        "light": ("Light", LIGHT),
    }
    lights = [summary["light"] for summary in summaries.values()]
    light = max([*lights, "green" if subject.later else "cannot tell"], key=COLOURS.index)
    return Verdict(
        light, _sentence(subject), Table.of(rows, columns), _lights(subject), _findings(subject)
    )


def _sentence(subject: Subject) -> str:
    text = f"A scorecard of {plural(len(subject.card.variables), 'variable')}"
    if (main := subject.main) is not None:
        gini = subject.summaries[main]["gini"]
        text += f", with a Gini of {gini:.3f} on the {subject.prose(main)} sample"
    sentences = [text] if subject.later else [text, "It has not been tested on other loans"]
    found = []
    for colour, verb in (
        ("red", "are red"),
        ("amber", "are amber"),
        ("cannot tell", "cannot tell"),
    ):
        if names := [
            subject.prose(n) for n, s in subject.summaries.items() if s["light"] == colour
        ]:
            noun = "samples" if len(names) > 1 else "sample"
            found.append(f"{verb} on the {' and '.join(names)} {noun}")
    if found or subject.later:
        sentences.append(f"Checks {', and '.join(found)}" if found else "Every check is green")
    return ". ".join(sentences) + "."


def _lights(subject: Subject) -> Table:
    rows: dict[str, dict[str, str]] = {title: {} for title in _CHECKS.values()}
    for name, summary in subject.summaries.items():
        for light in summary.get("lights", []):  # the worst comes first
            rows[_CHECKS[light["kind"]]].setdefault(f"light {name}", light["light"])
    columns = {"check": ("Check", TEXT)} | {
        f"light {name}": (name, LIGHT) for name in subject.summaries
    }
    return Table.of([{"check": title, **row} for title, row in rows.items() if row], columns)


def _findings(subject: Subject) -> list[tuple[str, str]]:
    several = len(subject.summaries) > 1
    found = [
        (light["light"], f"{name}: {light['finding']}" if several else light["finding"])
        for name, summary in subject.summaries.items()
        for light in summary.get("lights", [])
        if needs_saying(light) and light["kind"] != "leakage"
    ]
    # What is wrong with the card itself is so in every sample, and is said once.
    first = next(iter(subject.summaries.values())).get("lights", [])
    found += [(x["light"], x["finding"]) for x in first if x["kind"] == "leakage"]
    found.sort(key=lambda finding: -COLOURS.index(finding[0]))
    for name, summary in subject.summaries.items():
        found += [("note", note) for note in summary.get("notes", [])]
        if summary["unscored"]:
            found.append(
                ("note", f"{name}: {plural(summary['unscored'], 'row')} could not be scored.")
            )
    notes = subject.decisions("warning") if subject.developed else []
    notes = [d for d in notes if d.rule != LEAKAGE or d.variable not in subject.card.variables]
    return found + [("note", f"{str(decision).rstrip('.')}.") for decision in notes]
