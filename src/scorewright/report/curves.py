"""The charts of how a score ranks. `plots` is their public home."""

from collections.abc import Mapping
from typing import TypeVar

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from scorewright.report import style
from scorewright.validation import Discrimination

Item = TypeVar("Item")


def by_name(items: Item | Mapping[str, Item]) -> Mapping[str, Item]:
    return items if isinstance(items, Mapping) else {"": items}


def thinned(curve: pd.DataFrame) -> pd.DataFrame:
    return curve.iloc[np.unique(np.linspace(0, len(curve) - 1, 500).round().astype(int))]


def _curves(
    powers: Discrimination | Mapping[str, Discrimination], x: str, label: str, ax: Axes | None
) -> Axes:
    named = by_name(powers)
    ax = style.prepared(ax, label, "Share of bads refused", percent="xy", grid="xy")
    ax.plot([0, 1], [0, 1], color=style.MUTED, linewidth=0.8)
    curves = (thinned(power.curve()) for power in named.values())
    handles = [
        ax.plot(curve[x], curve["hit_rate"], **style.series(i))[0] for i, curve in enumerate(curves)
    ]
    style.legend(
        ax, handles, (f"{name} Gini {power.gini:.3f}".strip() for name, power in named.items())
    )
    ax.set(xlim=(0, 1), ylim=(0, 1.01))
    return ax


def roc(powers: Discrimination | Mapping[str, Discrimination], *, ax: Axes | None = None) -> Axes:
    """The ROC curve.

    Parameters
    ----------
    powers : Discrimination or dict
        One sample's, or several by name.
    ax : Axes, optional
        Where to draw; by default on a new figure.

    Returns
    -------
    Axes
    """
    return _curves(powers, "false_alarm_rate", "Share of goods refused", ax)


def cap(powers: Discrimination | Mapping[str, Discrimination], *, ax: Axes | None = None) -> Axes:
    """The cumulative accuracy profile.

    Parameters
    ----------
    powers : Discrimination or dict
        One sample's, or several by name.
    ax : Axes, optional
        Where to draw; by default on a new figure.

    Returns
    -------
    Axes
    """
    return _curves(powers, "share", "Share of all loans refused", ax)


def ks(power: Discrimination, *, ax: Axes | None = None) -> Axes:
    """The cumulative scores of bads and of goods, and the widest gap between them.

    Parameters
    ----------
    power : Discrimination
    ax : Axes, optional
        Where to draw; by default on a new figure.

    Returns
    -------
    Axes
    """
    ax = style.prepared(ax, "Score", "Share at this score or riskier", percent="y")
    curve = power.curve().iloc[1:]
    widest = curve.iloc[int((curve["hit_rate"] - curve["false_alarm_rate"]).abs().argmax())]
    shown = thinned(curve)
    handles = [
        ax.plot(shown["score"], shown["false_alarm_rate"], **style.series(0))[0],
        ax.plot(shown["score"], shown["hit_rate"], **style.series(1, style.RED))[0],
        ax.vlines(widest["score"], widest["false_alarm_rate"], widest["hit_rate"], color=style.INK),
    ]
    style.legend(ax, handles, ["Goods", "Bads", f"KS {power.ks:.3f}"])
    return ax


def scores(power: Discrimination, *, ax: Axes | None = None) -> Axes:
    """The distributions of the scores of goods and of bads.

    Parameters
    ----------
    power : Discrimination
    ax : Axes, optional
        Where to draw; by default on a new figure.

    Returns
    -------
    Axes
    """
    ax, curve = style.prepared(ax, "Score", "Share of the group", percent="y"), power.curve()
    score = curve["score"].to_numpy()[1:]
    edges = np.histogram_bin_edges(score, 30)
    if (score == score.round()).all():
        # Bands of unequal numbers of whole scores would draw a saw.
        step = np.ceil((np.ptp(score) + 1) / 30)
        edges = np.arange(score.min(), score.max() + step + 1, step) - 0.5
    handles = []
    for name, colour, dash in (
        ("false_alarm_rate", style.BLUE, "-"),
        ("hit_rate", style.RED, "--"),
    ):
        shares = np.histogram(score, edges, weights=np.diff(curve[name]))[0]
        ax.stairs(shares, edges, fill=True, color=colour, alpha=0.18)
        handles.append(ax.stairs(shares, edges, color=colour, linewidth=1.5, linestyle=dash))
    style.legend(ax, handles, ["Goods", "Bads"])
    return ax
