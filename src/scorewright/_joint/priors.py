"""What a variable's effect may look like, and whether it has any.

A number's effect is a line in its normal score plus a random walk along it. A category, a special
code or missing has a free term. The parameters of each such part share one Gaussian prior.
"""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.special import expit, logit, logsumexp, ndtri

from scorewright._arrays import Floats
from scorewright._joint.fine import FineBins

LINE, WALK, LEVEL, SIDE = range(4)
USUAL_VARIANCES = np.array([0.05, 0.03, 0.05, 0.3])  # in log-odds, before the data speak
_SCALES = (0.5, 2.0)
_MOST_WITH_EFFECT = 0.95


def parts_of(fine: FineBins) -> Iterator[tuple[int, Floats]]:
    """Each part's kind, and what a unit of each of its parameters adds to each bin."""
    counts, size = fine.counts, fine.rule.n_ordinary
    bins, shares = np.eye(len(counts)), counts[:size] / max(counts[:size].sum(), 1e-300)
    if counts[size:].any():
        yield SIDE, bins[:, size:][:, counts[size:] > 0]
    if np.count_nonzero(shares) < 2:
        return
    if fine.woe is not None:
        centred = fine.woe[:size] - shares @ fine.woe[:size]
        yield LINE, bins[:, :size] @ centred[:, None] / np.sqrt(shares @ centred**2 + 1e-12)
        return
    if fine.rule.type == "nominal":
        yield LEVEL, bins[:, :size]
        return
    score = ndtri(np.clip(np.cumsum(shares) - shares / 2, 1e-6, 1 - 1e-6))
    walk = np.tri(size, size - 1, -1) * np.sqrt(np.diff(score))
    for kind, columns in ((LINE, score[:, None]), (WALK, walk)):
        yield kind, bins[:, :size] @ (columns - shares @ columns)


def log_bayes_factor(fine: FineBins) -> float:
    """For an effect of about the usual size against none, on the variable by itself."""
    if not (parts := list(parts_of(fine))):
        return -np.inf
    basis = np.hstack([np.sqrt(USUAL_VARIANCES[kind]) * columns for kind, columns in parts])
    goods, bads = fine.search.limits.real(fine.goods, fine.bads)
    counts, rate = goods + bads, bads.sum() / (goods + bads).sum()
    basis = basis - np.average(basis, axis=0, weights=counts)
    sizes, directions = np.linalg.eigh(basis.T * (counts * rate * (1 - rate)) @ basis)
    scores = directions.T @ basis.T @ (bads - counts * rate)
    spreads = 1 + np.outer(_SCALES, sizes)
    by_scale = (np.outer(_SCALES, scores**2) / spreads - np.log(spreads)).sum(axis=1) / 2
    return float(logsumexp(by_scale) - np.log(len(_SCALES)))


def chances_of_effect(variables: Sequence[FineBins]) -> Floats:
    """The more of the candidates look like noise, the more each has to show."""
    factors, share = np.array(list(map(log_bayes_factor, variables))), 0.5
    for _ in range(50):
        chances = expit(factors + logit(share))
        share = min((chances.sum() + 0.25) / (len(chances) + 1), _MOST_WITH_EFFECT)
    return chances
