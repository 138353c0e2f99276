"""Fitting and scoring in memory, beside optbinning and fastbinning."""

import subprocess
import sys
import warnings

from benchmarks.measure import best_time, extra_memory
from benchmarks.public import print_table
from benchmarks.simulated import simulate
from scorewright import ScorecardPipeline
from scorewright.binning import Binner


def against_peers():
    from benchmarks import peers

    X, y = simulate(1_000_000)
    theirs, numeric = peers.as_objects(X), X.select_dtypes("number")
    fit, pipeline = best_time(lambda: ScorecardPipeline().fit(X, y))
    their_fit, card = best_time(lambda: peers.optbinning_card(theirs, y), 1)
    binning = best_time(lambda: Binner().fit(X, y))[0]
    jobs = {
        "Whole fit; optbinning": (fit, their_fit),
        "Whole fit; optbinning with `n_jobs=2`": (
            fit,
            best_time(lambda: peers.optbinning_card(theirs, y, 2), 1)[0],
        ),
        "Binning; optbinning": (
            binning,
            best_time(lambda: peers.optbinning_binner(theirs).fit(theirs, y), 1)[0],
        ),
        "Binning the 40 numeric columns; fastbinning": (
            best_time(lambda: Binner().fit(numeric, y))[0],
            best_time(lambda: peers.fastbinning_bins(numeric, y))[0],
        ),
        "Scoring; optbinning": (
            best_time(lambda: pipeline.card_.score(X))[0],
            best_time(lambda: card.score(theirs), 2)[0],
        ),
    }
    jobs['Whole fit with `refit="joint"`; optbinning'] = (
        best_time(lambda: ScorecardPipeline(refit="joint").fit(X, y), 2)[0],
        their_fit,
    )
    rows = [[job, f"{a:.2f} s", f"{b:.2f} s", f"{b / a:.1f}"] for job, (a, b) in jobs.items()]
    print_table(["1,000,000 by 50", "Scorewright", "Peer", "Times faster"], rows)


def one_size(rows, columns):
    """In a process of its own, so that memory freed by another size hides nothing."""
    X, y = simulate(rows, columns)
    pipeline = ScorecardPipeline()
    memory = extra_memory(lambda: pipeline.fit(X, y))
    fit = best_time(lambda: pipeline.fit(X, y), 2)[0]
    score = best_time(lambda: pipeline.card_.score(X), 2)[0]
    frame = X.memory_usage(deep=True).sum() / 1e6
    kept = len(pipeline.card_.variables)
    print(
        f"{rows:,} by {columns}|{kept}|{fit:.1f} s|{score:.2f} s|{frame:,.0f} MB|{memory:,.0f} MB"
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    if sys.argv[1:]:
        one_size(*map(int, sys.argv[1:]))
    else:
        against_peers()
        sizes = [("1000000", "50"), ("10000000", "50"), ("100000", "500")]
        command = [sys.executable, "-m", "benchmarks.speed"]
        lines = [subprocess.check_output([*command, *size], text=True) for size in sizes]
        print_table(
            ["Size", "Kept", "Fit", "Score", "Frame", "Peak beyond it"],
            [x.strip().split("|") for x in lines],
        )
