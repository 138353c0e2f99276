"""A review's summary on one screen."""

import textwrap
from typing import Any

from scorewright.card.display import aligned, formatted, printable
from scorewright.errors import plural

_MOST_VARIABLES = 6
_MOST_PERIODS = 8
_MOST_FINDINGS = 4
_BY_PERIOD = {
    "period": ("Period", ""), "light": ("Drift", ""), "most_moved": ("Most moved", ""),
    "rows": ("Rows", ","), "mean_pd": ("Mean PD", ".2%"), "bad_rate": ("Bad rate", ".2%"),
    "gini": ("Gini", ".3f"), "psi": ("Score PSI", ".3f"),
}  # fmt: skip


def dashboard(summary: dict[str, Any]) -> str:
    parts = [_headline(summary), _checks(summary), _variables(summary), _periods(summary)]
    return printable("\n\n".join(part for part in [*parts, findings(summary)] if part))


def _headline(summary: dict[str, Any]) -> str:
    facts = [plural(summary["rows"], "row"), f"mean PD {summary['mean_pd']:.2%}"]
    if "bads" in summary:
        facts.append(f"{plural(summary['bads'], 'bad')} ({summary['bad_rate']:.2%})")
    text = f"{summary['light'].upper()}: {', '.join(facts)}"
    if "gini_interval" in summary:
        text += f"\nGini {summary['gini']:.3f} (95% interval {gini_interval(summary)})"
        text += f", KS {summary['ks']:.3f}"
    return text


def gini_interval(summary: dict[str, Any]) -> str:
    return " to ".join(f"{end:.3f}" for end in summary.get("gini_interval", ()))


def _checks(summary: dict[str, Any]) -> str:
    # Variables have their own table, but one that is not green belongs at the top as well.
    rows = [
        (light["check"], light["light"], f"{light['value']:.3f}")
        for light in summary.get("lights", [])
        if light["kind"] != "variable_psi" or light["period"] or light["light"] != "green"
    ]
    return aligned([("Check", "Light", "Value"), *rows[:8]], left=2)


def _variables(summary: dict[str, Any]) -> str:
    variables = summary.get("stability", [])
    rows = [
        (row["variable"], row["light"], f"{row['psi']:.3f}", f"{row['score_shift']:+.1f}")
        for row in variables[:_MOST_VARIABLES]
    ]
    rest = _more(len(variables) - len(rows), "that moved less")
    return aligned([("Variable", "Light", "PSI", "Mean score moved"), *rows], left=2) + rest


def _periods(summary: dict[str, Any]) -> str:
    if not (periods := summary.get("periods")):
        return ""
    shown = {key: column for key, column in _BY_PERIOD.items() if key in periods[0]}
    rows = [
        [formatted(row[key], form) for key, (_, form) in shown.items()]
        for row in periods[-_MOST_PERIODS:]
    ]
    table = aligned([[heading for heading, _ in shown.values()], *rows], left=3)
    return table + _more(len(periods) - len(rows), "before these")


def _more(count: int, which: str) -> str:
    return f"\nand {count} {which}" if count > 0 else ""


def findings(summary: dict[str, Any], sample: str = "") -> str:
    alerts = [light for light in summary.get("lights", []) if light["light"] != "green"]
    texts = [f"{x['light'].capitalize()}{sample}: {x['finding']}" for x in alerts[:_MOST_FINDINGS]]
    lines = [textwrap.fill(text, 96, subsequent_indent="  ") for text in texts]
    return "\n".join(lines) + _more(len(alerts) - len(lines), "more in the summary")
