"""`scorewright fit` on files too long to hold, as whole processes with the report."""

import sys
import tempfile
from pathlib import Path

import pyarrow as pa
from pyarrow import csv, parquet

from benchmarks.measure import run_command
from benchmarks.public import print_table
from benchmarks.simulated import simulate

MILLION = 1_000_000


def write_loans(path, rows, **options):
    """A million at a time, each from a seed of its own."""
    writer = None
    for seed, start in enumerate(range(0, rows, MILLION)):
        X, y = simulate(min(rows - start, MILLION), seed=seed)
        table = pa.Table.from_pandas((X.round(4) if path.suffix == ".csv" else X).assign(bad=y))
        kind = csv.CSVWriter if path.suffix == ".csv" else parquet.ParquetWriter
        writer = writer or kind(path, table.schema)
        writer.write_table(table, **options)
    writer.close()
    return path


def main(folder):
    lines = []
    for rows, name, report, runs in [
        (3000, "loans.csv", False, 3),
        (3000, "loans.csv", True, 3),
        (MILLION, "loans.parquet", True, 2),
        (MILLION, "loans.csv", True, 2),
        (10 * MILLION, "loans.parquet", True, 1),
        (10 * MILLION, "loans.csv", True, 1),
    ]:
        path = write_loans(folder / name, rows)
        command = [sys.executable, "-m", "scorewright", "fit", path, "--target", "bad"]
        command += ["--out", folder / "run", *["--no-report"] * (not report)]
        seconds, peak = min(run_command(command) for _ in range(runs))
        job = f"{rows:,} rows, {path.suffix[1:]}" + ", no report" * (not report)
        lines.append(
            [job, f"{path.stat().st_size / 1e6:,.0f} MB", f"{seconds:.1f} s", f"{peak:,.0f} MB"]
        )
        path.unlink()
    print_table(["50 columns", "File", "Time", "Peak memory"], lines)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        main(Path(name))
