"""`score_one` against a frame of one row, both now and in the first release."""

import os
import subprocess
import sys
import tempfile
import time
import warnings

import numpy as np
import pandas as pd

from benchmarks.simulated import simulate
from scorewright import ScorecardPipeline
from scorewright.datasets import simulate_applicants

RELEASE = "2242811"


def microseconds(work, applicants):
    """The median and the 99th percentile of single calls."""
    times = []
    for applicant in applicants:
        start = time.perf_counter()
        work(applicant)
        times.append(time.perf_counter() - start)
    return np.percentile(times, [50, 99]) * 1e6


def cards():
    loans = simulate_applicants()
    for X, y in [(loans.drop(columns="bad"), loans["bad"]), simulate(100_000)]:
        yield ScorecardPipeline().fit(X, y).card_, X[:5000].to_dict("records")


def by_frame(card, rows):
    return microseconds(lambda row: card.score(pd.DataFrame([row]), reasons=4), rows[:200])[0]


def in_the_release():
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", RELEASE, "src"])
        subprocess.run(["tar", "x", "-C", folder], input=archive, check=True)
        command = [sys.executable, "-m", "benchmarks.online", "frame"]
        printed = subprocess.check_output(command, env=os.environ | {"PYTHONPATH": f"{folder}/src"})
    return list(map(float, printed.split()))


def main():
    from benchmarks.public import print_table

    lines = []
    for (card, rows), released in zip(cards(), in_the_release(), strict=True):
        middle, slow = microseconds(card.score_one, rows)
        times = (f"{x:,.0f} µs" for x in (middle, slow, by_frame(card, rows), released))
        lines.append([len(card.variables), *times, f"{released / middle:.0f}"])
    names = ["Variables", "`score_one`", "99th percentile", "One-row frame", "In the first release"]
    print_table([*names, "Times faster"], lines)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    if sys.argv[1:]:
        print(*(by_frame(*pair) for pair in cards()))
    else:
        main()
