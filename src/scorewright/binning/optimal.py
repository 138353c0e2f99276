"""The best merge of fine bins, found exactly by dynamic programming.

A state is the last bin's two edges, the number of bins so far and a phase of the shape. Since
the state knows the last bin, any rule between neighbours is a mask on the step to the next.
"""

from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from scorewright._arrays import Floats, Mask
from scorewright.binning.limits import Limits, directions

Objective: TypeAlias = Literal["iv", "chi2", "likelihood"]
Edges: TypeAlias = list[int]  # the fine bins at which the second and later bins start

# Each phase has the way that risk moves in it, and the phase that it may follow.
_RISES, _FALLS, _FREE = range(3)
_PHASES = {
    "ascending": (_RISES, "ascending"),
    "descending": (_FALLS, "descending"),
    "peak": (_FALLS, "ascending"),
    "valley": (_RISES, "descending"),
    "broad peak": (_FALLS, "ascending"),
    "broad valley": (_RISES, "descending"),
    "none": (_FREE, "none"),
}
# A broad shape turns at a bin with at least this share of the count.
_BROAD = 0.05


class Effects(NamedTuple):
    """An objective: to follow given log-odds of bad, in steps that the bad rates take too."""

    effects: Floats  # per fine bin
    weights: Floats
    bin_cost: float

    def worth(self, edges: Edges) -> float:
        sums, weights = merged(self.effects * self.weights, edges), merged(self.weights, edges)
        return float((sums**2 / weights / 2 - self.bin_cost).sum())


def best_merges(
    goods: Floats, bads: Floats, limits: Limits, shapes: list[str], objective: Objective | Effects
) -> dict[str, Edges]:
    """The best edges for each shape that can meet the limits. A peak or valley may be monotone."""
    search = _Search(goods, bads, limits, shapes, objective)
    found = {shape: search.trace(shape) for shape in shapes}
    return {shape: edges for shape, edges in found.items() if edges is not None}


class _Search:
    def __init__(
        self,
        goods: Floats,
        bads: Floats,
        limits: Limits,
        shapes: list[str],
        objective: Objective | Effects,
    ) -> None:
        self.n, self.limits = len(goods), limits
        self.phases = list(dict.fromkeys([*shapes, *(_PHASES[shape][1] for shape in shapes)]))
        self.moves = [_PHASES[phase][0] for phase in self.phases]
        self.follows = [self.phases.index(_PHASES[phase][1]) for phase in self.phases]
        # spans[:, i, j] describes the bin made of fine bins i to j - 1.
        span_goods, span_bads = _spans(goods), _spans(bads)
        self.spans = np.stack([span_goods, span_bads, limits.totals.woe(span_goods, span_bads)])
        self.effects = None
        if isinstance(objective, Effects):
            running = np.append(0, np.cumsum(objective.effects * objective.weights))
            sums = running[None, :] - running[:, None]
            self.effects = np.triu(sums) / np.maximum(_spans(objective.weights), 1e-12)
            worth = self.effects * sums / 2 - objective.bin_cost
        else:
            worth = getattr(limits.totals, objective)(span_goods, span_bads)
        # A single value cannot be divided, however many rows have it.
        fits = limits.small_enough(span_goods, span_bads) | np.eye(self.n + 1, k=1, dtype=bool)
        self.worth = np.where(limits.large_enough(span_goods, span_bads) & fits, worth, -np.inf)
        # best[phase, k, j, i]: the most that k + 1 bins are worth if the last spans i to j.
        size = (len(self.phases), min(limits.max_bins, self.n), self.n + 1, self.n + 1)
        self.best = np.full(size, -np.inf)
        self.best[:, 0, :, 0] = self.worth[0]
        self.allowed = self._allowed()
        # turns[phase, j, i]: 0 if the phase may begin after the bin from i to j; else -inf.
        narrow = _BROAD * (goods.sum() + bads.sum()) > (span_goods + span_bads).T
        self.turns = np.where(
            [narrow & phase.startswith("broad") for phase in self.phases], -np.inf, 0
        )
        for edge in range(1, self.n):
            self._extend(edge)

    def _extend(self, edge: int) -> None:
        before = self.best[:, :-1, edge, :edge]
        before = np.maximum(before, before[self.follows] + self.turns[:, None, edge, :edge])
        reached = (before[..., None] + self._steps(edge)[:, None]).max(axis=2)
        self.best[:, 1:, edge + 1 :, edge] = reached + self.worth[edge, edge + 1 :]

    def _allowed(self) -> Mask:
        """[phase, j, i, k]: whether the bin from i to j may precede the bin from j to k."""
        usable = self.worth > -np.inf
        j, i, k = np.nonzero(usable.T[:, :, None] & usable[:, None, :])
        flat = self.spans.reshape(3, -1)
        left, right = (
            flat.take(i * (self.n + 1) + j, axis=1),
            flat.take(j * (self.n + 1) + k, axis=1),
        )
        apart = self.limits.far_enough(left, right)
        rises, falls = directions(left, right)
        if self.effects is not None:
            step = self.effects[j, k] - self.effects[i, j]
            rises, falls = rises & (step > 0), falls & (step < 0)
            apart &= rises | falls
        allowed = np.zeros((len(self.moves), (self.n + 1) ** 3), dtype=bool)
        allowed[:, (j * (self.n + 1) + i) * (self.n + 1) + k] = np.stack(
            [rises & apart, falls & apart, apart]
        )[self.moves]
        return allowed.reshape(-1, *[self.n + 1] * 3)

    def _steps(self, edge: int) -> Floats:
        """0 where a bin ending at `edge` may precede one starting there, by phase; else -inf."""
        return np.where(self.allowed[:, edge, :edge, edge + 1 :], 0.0, -np.inf)

    def trace(self, shape: str) -> Edges | None:
        phase = self.phases.index(shape)
        phases = [phase, self.follows[phase]]
        finals = self.best[phases, :, self.n]
        by_size = finals.max(axis=(0, 2))
        by_size[: self.limits.min_bins - 1] = -np.inf
        if by_size.max() == -np.inf:
            return None
        # Of merges that are worth the same, the one with the fewest bins.
        k = int(np.argmax(by_size >= by_size.max() - 1e-11 * max(1, abs(by_size.max()))))
        options, end, edges = finals[:, k], self.n, []
        while k:
            which, start = divmod(int(options.argmax()), options.shape[1])
            phase, k = phases[which], k - 1
            phases = [phase, self.follows[phase]]
            steps = self._steps(start)[phase, :, end - start - 1]
            options, end = self.best[phases, k, start, :start] + steps, start
            options[1] += self.turns[phase, start, :start]
            edges.append(start)
        return edges[::-1]


def _spans(counts: Floats) -> Floats:
    running = np.concatenate([[0.0], np.cumsum(counts)])
    return np.maximum(running[None, :] - running[:, None], 0)


def merged(counts: Floats, edges: Edges) -> Floats:
    return np.add.reduceat(counts, [0, *edges])
