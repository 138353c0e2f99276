"""`spark.fit` on this machine's cores: its passes, and the bytes that reach the driver."""

import inspect
import sys
import tempfile
import time
import warnings
from collections import defaultdict
from pathlib import Path

import pandas as pd
from pyspark.sql import SparkSession

from benchmarks.long_files import MILLION, write_loans
from benchmarks.public import print_table
from scorewright import ScorecardPipeline, spark

# By the module that asks for a pass.
KINDS = {
    "sample": "Over the source",
    "counting": "Over the source",
    "fitting": "Over the source",
    "coding": "Over the source, caching the codes",
    "matrix": "Over the cached codes",
}


def watched(frame_type, passes):
    """Every answer comes through `toArrow`."""
    fetch = frame_type.toArrow

    def timed(frame):
        start, table = time.perf_counter(), fetch(frame)
        callers = (Path(x.filename).stem for x in inspect.stack(0)[1:])
        kind = KINDS[next(name for name in callers if name in KINDS)]
        passes[kind].append((time.perf_counter() - start, table.nbytes))
        return table

    frame_type.toArrow = timed


def main(folder, sizes):
    settings = {
        "spark.ui.enabled": "false",
        "spark.ui.showConsoleProgress": "false",
        "spark.driver.host": "127.0.0.1",
        "spark.driver.bindAddress": "127.0.0.1",
        "spark.driver.memory": "4g",
        "spark.sql.shuffle.partitions": "4",
    }
    session = SparkSession.builder.master("local[2]").config(map=settings).getOrCreate()
    watched(type(session.range(1)), passes := defaultdict(list))
    for rows in sizes:
        path = write_loans(folder / f"{rows}.parquet", rows, row_group_size=125_000)
        passes.clear()
        start = time.perf_counter()
        card = spark.fit(ScorecardPipeline(), session.read.parquet(str(path)), target="bad").card_
        seconds = time.perf_counter() - start
        lines = [
            [kind, len(own), f"{sum(t for t, _ in own):.0f} s", f"{sum(b for _, b in own):,}"]
            for kind, own in passes.items()
        ]
        lines.append(["The whole fit", sum(x[1] for x in lines), f"{seconds:.0f} s", ""])
        print_table([f"{rows:,} by 50", "Passes", "Time", "Bytes to the driver"], lines)
        loans = pd.read_parquet(path)
        local = ScorecardPipeline().fit(loans.drop(columns="bad"), loans["bad"]).card_
        ours, theirs = (x.table()[["variable", "bin", "points"]] for x in (card, local))
        print(
            f"{len(ours.merge(theirs))} of the {len(theirs)} bins and points are those in memory.\n"
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as name:
        main(Path(name), list(map(int, sys.argv[1:])) or [MILLION, 3 * MILLION])
