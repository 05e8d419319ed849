"""From a parquet file to columns of text."""

from collections.abc import Iterator
from typing import IO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet

from ttopt.model.clock import clock
from ttopt.tables import limits
from ttopt.tables.grid import Grid

_BATCH_ROWS = 250_000


def read_parquet(
    file: IO[bytes], name: str, max_rows: int
) -> tuple[list[str], frozenset[int], Iterator[Grid]]:
    """The headers, the places of the columns stored as numbers, and the rows, counted from 1."""
    parquet = pyarrow.parquet.ParquetFile(file)
    fix = "Split it, for example by day."
    limits.refuse_above(max_rows, parquet.metadata.num_rows, "rows", name, fix)
    schema = parquet.schema_arrow
    numeric = frozenset(
        place
        for place, kind in enumerate(schema.types)
        if pa.types.is_floating(kind) or pa.types.is_decimal(kind)
    )
    return schema.names, numeric, _grids(parquet)


def _grids(parquet: pyarrow.parquet.ParquetFile) -> Iterator[Grid]:
    row = 1
    for batch in parquet.iter_batches(_BATCH_ROWS):
        count = batch.num_rows
        columns = [_text(column).fill_null("") for column in batch.columns]
        yield Grid(columns, np.arange(row, row + count), np.full(count, len(columns)))
        row += count


def _text(column: pa.Array) -> pa.Array:
    if pa.types.is_dictionary(column.type):
        column = column.dictionary_decode()
    if pa.types.is_timestamp(column.type):
        if column.type.tz in ("UTC", "+00:00"):  # keep the mark, so that the reader warns
            return pc.binary_join_element_wise(_text(pc.local_timestamp(column)), "Z", "")
        local = pc.local_timestamp(column) if column.type.tz else column
        return local.cast(pa.timestamp("s"), safe=False).cast(pa.string())
    if pa.types.is_duration(column.type):
        encoded = column.cast(pa.duration("ms"), safe=False).cast(pa.int64()).dictionary_encode()
        clocks = [clock(ms / 1000, seconds=True) for ms in encoded.dictionary.to_pylist()]
        return pa.array(clocks, pa.string()).take(encoded.indices)
    try:
        return column.cast(pa.string())
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):  # lists, or bytes such as hashed ids
        return pa.array([None if x is None else str(x) for x in column.to_pylist()], pa.string())
