"""The shipped backtest on a simulated history of a million ratings, and how its lights do."""

import collections
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.public import print_table
from scorewright import backtest
from scorewright.datasets import simulate_rating_system

CONFIG = Path(__file__).parents[1] / "configs" / "backtest.toml"
PLANTED = {"PD of grade B", "Gini of site_visit", "LGD of pool equipment"}


def written(folder, **options):
    tables = simulate_rating_system(**options)
    for name, table in tables.items():
        table.to_csv(folder / f"{name}.csv", index=False)
    text = CONFIG.read_text().replace("../data/bank_simulated/", "").replace(".csv.gz", ".csv")
    (folder / "backtest.toml").write_text(text)
    return folder / "backtest.toml", tables


def speed(folder):
    config, tables = written(folder, borrowers=110_000)
    start = time.perf_counter()
    command = [sys.executable, "-m", "scorewright", "backtest", config, "--out", folder / "out"]
    subprocess.run(command, check=True, capture_output=True)
    seconds, peak = (
        time.perf_counter() - start,
        resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss,
    )
    sizes = (f"{len(tables[name]):,}" for name in ("ratings", "workouts"))
    print_table(
        ["Ratings", "Workouts", "Time", "Peak memory"],
        [[*sizes, f"{seconds:.0f} s", f"{peak / 1024:,.0f} MB"]],
    )


def lights(folder, banks=40):
    rows = []
    for faults in (True, False):
        counts = collections.Counter()
        for seed in range(banks):
            found = backtest(written(folder, faults=faults, seed=seed)[0]).lights()
            lit, planted = (
                set(found["check"][found["light"].isin(["amber", "red"])]),
                PLANTED if faults else set(),
            )
            counts.update(
                exact=lit == planted, missed=bool(planted - lit), more=bool(lit - planted)
            )
        rows.append(
            [
                "Three faults" if faults else "None",
                *(counts[x] for x in ("exact", "missed", "more")),
            ]
        )
    print_table([f"Of {banks} banks", "Exactly those lit", "One missed", "Another lit"], rows)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        speed(Path(name))
        lights(Path(name))
