"""The one reader and writer of tables.

    table = read_table(path, options, expect=("station", "entries"))
    table.require("station", "entries")
    names, entries = table.text("station"), table.numbers("entries", minimum=0)

    for chunk in read_chunks(path, options, header=None):
        when, bad = chunk.try_datetimes("tap time")

Nothing here imports torch.
"""

from ttopt.tables.dates import AmbiguousDateError
from ttopt.tables.options import ReadOptions
from ttopt.tables.read import joined, read_chunks, read_table
from ttopt.tables.table import Table
from ttopt.tables.text import clean_text, header_key, quote
from ttopt.tables.write import write_table

__all__ = [
    "AmbiguousDateError",
    "ReadOptions",
    "Table",
    "clean_text",
    "header_key",
    "joined",
    "quote",
    "read_chunks",
    "read_table",
    "write_table",
]
