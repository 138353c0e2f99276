"""The one reader behind every command."""

import zipfile
import zlib
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from scorewright._checks import checked
from scorewright.errors import InputError
from scorewright.tables.cells import as_labels
from scorewright.tables.delimited import DelimitedFile
from scorewright.tables.header import column_name
from scorewright.tables.kinds import numbers_or_text
from scorewright.tables.numbers import with_decimal_point
from scorewright.tables.options import ReadOptions
from scorewright.tables.source import Source
from scorewright.tables.typed import ParquetFile, SasFile, Workbook

MOST_COLUMNS = 20_000


def read_table(path: str | Path, **options: Any) -> pd.DataFrame:
    """Read a CSV, TSV, Excel, Parquet or SAS file as the command line does.

    Columns of numbers, however they are written, come back as floats.

    Parameters
    ----------
    path : str or Path
        The file, which may be gzipped or zipped.
    **options : dict
        `encoding`, `delimiter`, `decimal`, `header_row` (0 for none), `sheet` and `missing`
        (further spellings of a missing value). Each is needed only if an error asks for it.

    Returns
    -------
    DataFrame
    """
    frame = Table(path, checked(ReadOptions, options, "read_table")).frame()
    for position in range(frame.shape[1]):
        frame.isetitem(position, numbers_or_text(frame.iloc[:, position]).array)
    return frame


def as_if_read(frame: pd.DataFrame, options: ReadOptions) -> pd.DataFrame:
    """A frame under the options that are about cells: `missing` and `decimal`."""
    missing, frame = {spelling.strip() for spelling in options.missing}, frame.copy(deep=False)
    for name in frame.columns if missing or options.decimal else ():
        labels, column = as_labels(frame[name]), frame[name]
        if options.decimal and column.dtype.kind in "OU":
            text = with_decimal_point(pa.array(labels.names, pa.string()), options.decimal)
            column = pd.Series(np.array([*text.to_pylist(), None])[labels.codes], frame.index)
        listed = np.array([label.strip() in missing for label in labels.names] + [False])
        frame[name] = column.mask(listed[labels.codes])
    return frame


class Table:
    """An open file. `expected` names help to find the header row and the sheet."""

    def __init__(
        self, path: str | Path, options: ReadOptions, expected: Collection[str] = ()
    ) -> None:
        self._source = Source.at(path)
        self._missing = [spelling.strip() for spelling in options.missing]
        self.name = self._source.name
        with self._naming_the_file():
            self._file = _open(self._source, options, expected)
            if len(self._file.names) > MOST_COLUMNS:
                raise InputError(
                    f"It has {len(self._file.names):,} columns; the limit is {MOST_COLUMNS:,}."
                )
            rest = self._file.batches()
            self._opened: tuple[pa.RecordBatch | None, Iterator[pa.RecordBatch]] | None
            first = next(rest, None)
            self._opened = first, rest
        self._kept = [
            i
            for i, name in enumerate(self._file.names)
            if name or (first is not None and not _blank(first.column(i)).all())
        ]
        self.columns = [column_name(self._file.names[i], i) for i in self._kept]

    def batches(self) -> Iterator[pa.RecordBatch]:
        """The rows, with cells as they stand in the file and blank rows left out."""
        if self._opened is None:
            rest = self._file.batches()
            batch = next(rest, None)
        else:
            (batch, rest), self._opened = self._opened, None
        while batch is not None:
            batch = batch.select(self._kept).rename_columns(self.columns)
            if len(self.columns) > 1 and not isinstance(self._file, ParquetFile | SasFile):
                batch = _without_blank_rows(batch)
            if batch.num_rows:
                yield batch
            with self._naming_the_file():
                batch = next(rest, None)

    def values(self, batch: pa.RecordBatch, columns: Sequence[str]) -> pd.DataFrame:
        """Some columns of a batch, with the file's own conventions taken out."""
        return _to_frame(self._plain(batch, [self.columns.index(name) for name in columns]))

    def frame(self) -> pd.DataFrame:
        """The whole table. Text stays text: what a column means is for its user to say."""
        parts = [self._plain(batch, range(len(self.columns))) for batch in self.batches()]
        if not parts:
            raise InputError(f"{self.name} has column names but no rows.")
        return _to_frame(pa.concat_tables(parts))

    def _plain(self, batch: pa.RecordBatch, positions: Sequence[int]) -> pa.Table:
        columns = []
        for position in positions:
            column = batch.column(position)
            if _is_text(column.type):
                if self._missing:
                    listed = pc.is_in(pc.utf8_trim_whitespace(column), pa.array(self._missing))
                    column = pc.if_else(listed, None, column)
                with self._naming_the_file(f", column {self.columns[position]!r}"):
                    column = self._file.plain(self._kept[position], column)
            columns.append(column)
        return pa.table(columns, names=[self.columns[position] for position in positions])

    @contextmanager
    def _naming_the_file(self, place: str = "") -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise InputError(f"{self.name}{place}: {error}") from None
        except UnicodeError as error:
            raise InputError(f"{self.name}: {error}. Check the option `encoding`.") from None
        except (OSError, EOFError, ValueError, zlib.error, zipfile.BadZipFile) as error:
            raise InputError(f"{self.name} cannot be read: {error}") from None


def _open(
    source: Source, options: ReadOptions, expected: Collection[str]
) -> DelimitedFile | Workbook | ParquetFile | SasFile:
    match source.format():
        case "text":
            return DelimitedFile(source, options, expected)
        case "workbook":
            return Workbook(source, options, expected)
        case "parquet":
            return ParquetFile(source, options)
        case "sas":
            return SasFile(source, options)


def _is_text(kind: pa.DataType) -> bool:
    return bool(pa.types.is_string(kind) or pa.types.is_large_string(kind))


def _to_frame(table: pa.Table) -> pd.DataFrame:
    frame: pd.DataFrame = table.to_pandas(
        types_mapper=lambda kind: pd.ArrowDtype(kind) if _is_text(kind) else None,
        date_as_object=False,
    )
    return frame


def _blank(column: pa.Array) -> np.ndarray:
    blank = pc.utf8_is_space(column).fill_null(True) if _is_text(column.type) else column.is_null()
    return np.asarray(blank)


def _without_blank_rows(batch: pa.RecordBatch) -> pa.RecordBatch:
    blank = np.ones(batch.num_rows, dtype=bool)
    for column in batch.columns:
        blank &= _blank(column)
        if not blank.any():
            return batch
    return batch.filter(~blank)
