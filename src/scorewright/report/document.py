"""A document as sections of tables and charts, computed once for the page and for the slides."""

import datetime as dt
import io
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import matplotlib
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine

from scorewright.card.display import formatted, formatted_p, printable

# A column's format: one of these two, or a format for numbers such as ".3f" or "p".
TEXT, LIGHT = "text", "light"


@dataclass(frozen=True)
class Table:
    headings: Sequence[str]
    rows: Sequence[Sequence[str]]
    kinds: Sequence[str]  # per column: TEXT, LIGHT or "number"
    title: str = ""
    grouped: bool = False  # a row with a first cell starts a new group

    @classmethod
    def of(
        cls,
        rows: Iterable[Mapping[Any, Any]],
        columns: Mapping[str, tuple[str, str]],
        title: str = "",
    ) -> "Table":
        """`columns` gives each key its heading and format. A column that is empty is left out."""
        cells = [[_cell(row.get(key), form) for key, (_, form) in columns.items()] for row in rows]
        kept = [i for i in range(len(columns)) if any(row[i] for row in cells)]
        headings, forms = zip(*columns.values(), strict=True)
        kinds = [form if form in (TEXT, LIGHT) else "number" for form in forms]
        shown = [[row[i] for i in kept] for row in cells]
        return cls([headings[i] for i in kept], shown, [kinds[i] for i in kept], title)


def _cell(value: Any, form: str) -> str:
    if isinstance(value, str) or form in (TEXT, LIGHT):
        return "" if value is None or value != value else printable(str(value))
    if form == "p":
        return formatted_p(value)
    return formatted(value, form if form.startswith((",", "g")) else form.replace(".", "z.", 1))


@dataclass(frozen=True)
class Chart:
    title: str
    draw: Callable[..., object]  # takes `ax`
    height: float = 3.1  # in inches
    width: float = 5.2

    def image(self, kind: Literal["svg", "png"]) -> bytes:
        """In SVG, text stays text, so the reader's own fonts draw any script."""
        stream = io.BytesIO()
        settings: Any = {"svg.fonttype": "none", "svg.hashsalt": "scorewright"}
        with matplotlib.rc_context(settings), warnings.catch_warnings():
            warnings.filterwarnings(
                "ignore", "Glyph .* missing|Matplotlib currently does not support"
            )
            figure = Figure((self.width, self.height), dpi=200)
            # A figure that owns a layout engine is drawn twice when it is saved.
            figure.set_layout_engine("none")
            self.draw(ax=figure.subplots())
            ConstrainedLayoutEngine(w_pad=0.07).execute(figure)
            undated = {"Date": None} if kind == "svg" else None
            figure.savefig(stream, format=kind, dpi="figure", metadata=undated)
        return stream.getvalue()


@dataclass(frozen=True)
class Listing:
    title: str
    text: str
    columns: int = 3


@dataclass(frozen=True)
class Beside:
    """Parts that stand side by side where there is room."""

    parts: Sequence[Table | Chart]
    title: str = ""
    description: str = ""


Block = str | Table | Chart | Listing | Beside


@dataclass(frozen=True)
class Section:
    key: str
    title: str
    reading: str  # one sentence on how to read it
    blocks: Sequence[Block]
    slide: Sequence[Table | Chart] | None = None  # if it is not simply picked from the blocks
    segment: str | None = None

    def __post_init__(self) -> None:
        filled = [
            block for block in self.blocks if block and (not isinstance(block, Table) or block.rows)
        ]
        object.__setattr__(self, "blocks", filled)

    def parts(self) -> list[Block]:
        return [part for b in self.blocks for part in (b.parts if isinstance(b, Beside) else [b])]


@dataclass(frozen=True)
class Verdict:
    light: str
    sentence: str
    samples: Table
    lights: Table
    findings: Sequence[tuple[str, str]]  # each with its light, or "note"


@dataclass(frozen=True)
class Document:
    title: str
    subtitle: str
    verdict: Verdict
    sections: Sequence[Section] = field(default_factory=list)
    findings_first: bool = False  # all of them, in place of a last section


def subtitle(source: str, *, simulated: bool = False) -> str:
    parts = [
        source,
        "Simulated data" if simulated else "",
        f"{dt.date.today():%d %B %Y}".lstrip("0"),
    ]
    return " \xb7 ".join(filter(None, parts))
