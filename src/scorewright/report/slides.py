"""The development story as slides, picked from the document's own tables and charts."""

from collections.abc import Iterator
from dataclasses import replace

from scorewright.report.deck import MOST_ROWS, Deck, Part
from scorewright.report.document import Beside, Chart, Document, Section, Table

_MOST_FINDINGS = 5


def as_slides(document: Document) -> bytes:
    deck, verdict = Deck(document.subtitle), document.verdict
    deck.cover(document.title, [document.subtitle, verdict.sentence])
    for section in document.sections:
        for parts in filter(None, _slides(section)):
            deck.add(section.title, section.reading, parts)
    findings = [
        f"{light.capitalize()}. {text}" for light, text in verdict.findings[:_MOST_FINDINGS]
    ]
    if rest := len(verdict.findings) - len(findings):
        findings.append(f"The report has {rest} more.")
    closing: list[Part] = [table for table in [verdict.samples] if table.rows]
    deck.add("Conclusions", verdict.sentence, [*closing, findings or ["Nothing needs attention."]])
    return deck.content()


def _slides(section: Section) -> Iterator[list[Part]]:
    parts = section.parts()
    key = section.key.partition("-")[0]  # without the number of its segment
    charts: list[Part] = [part for part in parts if isinstance(part, Chart)]
    tables = [part for part in parts if isinstance(part, Table)]
    groups = [block for block in section.blocks if isinstance(block, Beside)]
    if section.slide is not None:
        yield [part for part in section.slide if isinstance(part, Chart) or part.rows]
    elif key == "design":
        yield [*filter(None, [[part for part in parts if isinstance(part, str)]]), *tables]
    elif key == "bins":
        yield [replace(group.parts[0], title=group.title) for group in groups[:2]]
    elif key == "points":
        yield from _points(tables[0])
    elif key == "discrimination":
        yield charts[:2]
    else:
        yield [*charts[:1], *tables[:1]]


def _points(table: Table) -> Iterator[list[Part]]:
    """Bins and points alone, up to four columns to a slide, with each variable whole if it fits."""
    variables: list[list[tuple[str, str]]] = []
    for name, label, *_, points in table.rows:
        if name:
            variables.append([(name, "")])
        variables[-1].append((label, points))
    columns: list[list[tuple[str, str]]] = [[]]
    for rows in variables:
        for start in range(0, len(rows), MOST_ROWS):
            piece = rows[start : start + MOST_ROWS]
            if len(columns[-1]) + len(piece) > MOST_ROWS:
                columns.append([])
            columns[-1] += piece
    slides = -(-len(columns) // 4)
    each = -(-len(columns) // slides)
    for start in range(0, len(columns), each):
        yield [
            Table(["Bin", "Points"], rows, ["text", "number"], grouped=True)
            for rows in columns[start : start + each]
        ]
