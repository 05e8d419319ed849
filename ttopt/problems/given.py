"""A table as a user gives it: a file, or a DataFrame. Both go through the one reader."""

from collections.abc import Collection
from datetime import timedelta
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple, Self

from ttopt.errors import InputError
from ttopt.model.clock import clock
from ttopt.tables import ReadOptions, Table, read_table

if TYPE_CHECKING:
    from pandas import DataFrame


class Frame(NamedTuple):
    """A DataFrame as CSV, and what messages call it."""

    name: str
    content: bytes

    @classmethod
    def of(cls, name: str, frame: "DataFrame") -> Self:
        import pandas as pd

        if not isinstance(frame, pd.DataFrame):
            raise InputError(f"{name} is a {type(frame).__name__}. Give a pandas DataFrame.")
        if levels := [level for level in frame.index.names if level and level not in frame]:
            frame = frame.reset_index(levels)
        frame = frame.copy(deep=False)
        for place, kind in enumerate(frame.dtypes):
            if kind.kind == "m" or (kind.kind == "f" and frame.iloc[:, place].hasnans):
                frame.isetitem(place, frame.iloc[:, place].map(_cell, na_action="ignore").array)
        return cls(name, frame.to_csv(index=False, lineterminator="\n").encode())


def _cell(value: timedelta | float) -> str:
    """An empty cell turns a column of whole numbers into floats, but station 7 is not 7.0."""
    if isinstance(value, timedelta):
        return clock(value.total_seconds())
    return str(value).removesuffix(".0")


Given = Path | Frame


def read_given(
    given: Given, options: ReadOptions, expect: Collection[str], known: Collection[str] = ()
) -> Table:
    if isinstance(given, Frame):
        return read_table(given.content, ReadOptions(decimal="."), name=given.name, expect=expect)
    return read_table(given, options, expect=expect, known=known)
