"""A card as people read it, in a terminal and in a notebook."""

import html
import math
from collections.abc import Iterator, Sequence

from scorewright.card.data import BASE_ROW, CardData
from scorewright.errors import shorten

HEADINGS = ("Variable", "Bin", "Count", "Bad rate", "WoE", "Points")
# These classes stop Jupyter from reading text between dollar signs as mathematics.
NO_MATHS = "tex2jax_ignore mathjax_ignore"


def title(card: CardData) -> str:
    return f"Scorecard: {card.scale.in_words()}"


def bound_heading(card: CardData) -> str:
    """Of a column with each band's riskiest score."""
    return "Up to score" if card.scale.reversed else "From score"


def lines(card: CardData) -> Iterator[tuple[str, ...]]:
    """The table as text, with each variable named on its first line only."""
    digits = 0 if card.whole_points else max(2, 3 - math.floor(math.log10(card.scale.pdo)))
    if card.base_points:
        yield BASE_ROW, "", "", "", "", f"{card.base_points:.{digits}f}"
    for variable in card.characteristics:
        for number, row in enumerate(variable.rows()):
            refused, fitted = variable.refused[number], row["fitted_points"]
            was = "" if fitted in (None, row["points"]) else f"({fitted:.{digits}f} fitted) "
            yield (
                "" if number else printable(variable.name),
                shorten(row["bin"], 200),
                formatted(row["count"], ",.0f"),
                formatted(row["bad_rate"], ".1%"),
                "" if refused else formatted(row["woe"], ".3f"),
                "refused" if refused else f"{was}{row['points']:.{digits}f}",
            )


def formatted(value: float | None, form: str) -> str:
    """Blank for a figure that does not exist."""
    return "" if value is None or value != value else format(value, form)


def formatted_p(value: float | None) -> str:
    return "< 0.001" if value is not None and value < 0.001 else formatted(value, ".3f")


def printable(text: str) -> str:
    """Text whose control characters cannot act on a terminal."""
    return "".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in text)


def aligned(rows: Sequence[Sequence[str]], left: int) -> str:
    """A text table whose first `left` columns are flush left, and the rest flush right."""
    from rich.cells import cell_len

    widths = [max(map(cell_len, column)) for column in zip(*rows, strict=True)]

    def padded(i: int, cell: str) -> str:
        space = " " * (widths[i] - cell_len(cell))
        return cell + space if i < left else space + cell

    return "\n".join("  ".join(map(padded, range(len(row)), row)).rstrip() for row in rows)


def captioned(card: CardData) -> list[tuple[str, CardData]]:
    """Each ordinary card, with what stands above its table."""
    if not card.segments:
        return [("", card)]
    return [(f"Segment {x.name}: {x.condition}", x.card) for x in card.segments]


def adjustment_rows(card: CardData) -> list[tuple[str, ...]]:
    """With their headings."""
    rows = [(x.name, x.condition, x.in_words(), x.reason) for x in card.adjustments]
    if card.add_on_cap:
        rows.append(("(cap)", "", f"at most {card.add_on_cap:g} points either way", ""))
    return [("Adjustment", "When", "Effect", "Reason"), *rows]


def as_text(card: CardData) -> str:
    parts = [title(card)]
    for caption, own in captioned(card):
        rows = [(name, shorten(label, 40), *rest) for name, label, *rest in lines(own)]
        parts += [printable(caption), aligned([HEADINGS, *rows], left=2)]
    if card.adjustments:
        rules = [[printable(shorten(x, 40)) for x in row] for row in adjustment_rows(card)]
        parts.append(aligned(rules, left=4))
    return "\n\n".join(filter(None, parts))


def as_html(card: CardData) -> str:
    tables = [
        html_table([HEADINGS, *lines(own)], 2, ". ".join(filter(None, [title(card), caption])))
        for caption, own in captioned(card)
    ]
    return "".join(tables) + html_table(adjustment_rows(card), left=4) * bool(card.adjustments)


def html_table(rows: Sequence[Sequence[str]], left: int, caption: str = "") -> str:
    """As `aligned`, for a notebook. The first row has the headings."""

    def row(cells: Sequence[str], tag: str) -> str:
        sides = ["left"] * left + ["right"] * (len(cells) - left)
        pairs = zip(sides, map(html.escape, cells), strict=True)
        shown = (f'<{tag} style="text-align:{side}">{cell}</{tag}>' for side, cell in pairs)
        return f"<tr>{''.join(shown)}</tr>"

    return (
        f'<table class="{NO_MATHS}"><caption>{html.escape(caption)}</caption>'
        f"<thead>{row(rows[0], 'th')}</thead>"
        f"<tbody>{''.join(row(cells, 'td') for cells in rows[1:])}</tbody></table>"
    )
