"""Parquet, through pandas. Its columns are written out as text, so that one reader serves all."""

import io
from typing import Any

import numpy as np
import pandas as pd
import pyarrow
import pyarrow.compute

from corrsmooth.errors import CorrsmoothError
from corrsmooth.io.tables import limits
from corrsmooth.io.tables.formats.text import number_as_text, plain
from corrsmooth.io.tables.names import unit_in
from corrsmooth.io.tables.table import Column, Table
from corrsmooth.io.tables.texts import Texts, as_texts

PARQUET = b"PAR1"
UNPACKED = "bytes once unpacked"
# Rows at a time. Text that is stored as shared prefixes can be measured only by expanding it.
BATCH_ROWS, PREFIXED_BATCH_ROWS = 1 << 16, 1 << 8


def is_parquet(content: bytes) -> bool:
    """A text table may begin with a column PAR1, but goes on with no control byte."""
    return content.startswith(PARQUET) and (content.endswith(PARQUET) or content[4:5] == b"\x15")


def read_parquet(content: bytes, wanted: slice) -> Table:
    """The file's columns, after those of its index. A row's number stands for its line."""
    frame = _frame(content)
    if any(frame.index.names) or not pd.api.types.is_integer_dtype(frame.index):
        frame = frame.reset_index(
            names=[name or "" for name in frame.index.names], allow_duplicates=True
        )
    return as_table(frame, wanted)


def as_table(frame: pd.DataFrame, wanted: slice = slice(None)) -> Table:
    lines = np.arange(1, len(frame) + 1)[wanted]
    if not lines.size or frame.empty:
        raise CorrsmoothError("it has no rows")
    columns = []
    for number, (label, values) in enumerate(frame.iloc[wanted].items(), 1):
        name = " ".join(plain(str(label)).split())
        columns.append(Column(number, name, _cells(values), lines, unit_in(name)))
    return Table(columns, lines)


def _frame(content: bytes) -> pd.DataFrame:
    import pyarrow.parquet

    try:
        found = pyarrow.parquet.read_metadata(io.BytesIO(content))
        size = sum(found.row_group(at).total_byte_size for at in range(found.num_row_groups))
        limits.require_at_most(limits.MAX_BYTES, size, UNPACKED)
        limits.require_at_most(limits.MAX_ROWS, found.num_rows, "rows")
        limits.require_at_most(limits.MAX_COLUMNS, found.num_columns, "columns")
        limits.require_at_most(limits.MAX_CELLS, found.num_rows * found.num_columns, "cells")
        _check_expanded_size(content, found)
        return pd.read_parquet(pyarrow.BufferReader(content), engine="pyarrow")
    except (MemoryError, pyarrow.ArrowCapacityError):
        raise CorrsmoothError("it is too large to unpack in memory; cut it down") from None
    except (pyarrow.ArrowException, OSError) as error:
        raise CorrsmoothError(f"it is damaged or cut short ({error}); fetch it again") from None


def _check_expanded_size(content: bytes, metadata: Any) -> None:
    """The stated sizes count a dictionary's text once, however many rows have it."""
    import pyarrow.parquet

    groups = [metadata.row_group(at) for at in range(metadata.num_row_groups)]
    chunks = [[group.column(at) for group in groups] for at in range(metadata.num_columns)]
    counts = [sum(chunk.num_values for chunk in own) for own in chunks]  # with those in lists
    limits.require_at_most(limits.MAX_CELLS, sum(counts), "cells")
    size = 0
    for at, own in enumerate(chunks):
        column = metadata.schema.column(at)
        if column.physical_type == "FIXED_LEN_BYTE_ARRAY":
            size += column.length * counts[at]
        elif column.physical_type == "BYTE_ARRAY":
            is_delta = any("DELTA" in name for chunk in own for name in chunk.encodings)
            file = pyarrow.parquet.ParquetFile(
                pyarrow.BufferReader(content), read_dictionary=[] if is_delta else [column.path]
            )
            rows = PREFIXED_BATCH_ROWS if is_delta else BATCH_ROWS
            for batch in file.iter_batches(rows, columns=[column.path]):
                size += sum(map(_text_bytes, batch.columns))
                limits.require_at_most(limits.MAX_BYTES, size, UNPACKED)
        limits.require_at_most(limits.MAX_BYTES, size, UNPACKED)


def _text_bytes(array: Any) -> int:
    """What an Arrow array would take with its dictionaries written out."""
    if isinstance(array, pyarrow.DictionaryArray):
        lengths = pyarrow.compute.binary_length(array.dictionary).take(array.indices)
        return pyarrow.compute.sum(lengths).as_py() or 0
    if isinstance(array, pyarrow.StructArray):
        return sum(map(_text_bytes, array.flatten()))
    return _text_bytes(array.values) if pyarrow.types.is_nested(array.type) else array.nbytes


def _cells(values: pd.Series) -> Texts:
    """Each distinct value is written once; a missing one is empty."""
    try:
        codes, distinct = pd.factorize(values)
    except TypeError:  # lists and maps
        return as_texts([""] * len(values))
    if isinstance(distinct, pd.DatetimeIndex):
        local = distinct.tz_localize(None)  # days and months keep their dates; other times are UTC
        times = distinct.tz_convert(None) if distinct.tz and not local.is_normalized else local
        texts = np.datetime_as_string(times.to_numpy("M8[us]")).tolist()
    elif isinstance(distinct, pd.PeriodIndex):
        return _cells(values.dt.start_time)
    elif distinct.dtype.kind in "biuf":
        numbers = distinct.to_numpy(np.int8 if distinct.dtype.kind == "b" else None)
        texts = list(map(number_as_text, numbers.astype(str).tolist()))
    else:
        texts = [plain(str(value)).strip() for value in distinct]
    return as_texts([*texts, ""]).take(codes % (len(texts) + 1))
