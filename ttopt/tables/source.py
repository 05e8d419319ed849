"""What all chunks of one file share."""

from dataclasses import dataclass, field


@dataclass(eq=False)
class Source:
    """A file's name, and its ways of writing numbers and dates as far as they are known."""

    name: str
    decimal: str | None = None  # as the user gave it
    separator: str | None = None
    stored_numbers: frozenset[str] = frozenset()  # texts of cells that a workbook holds as numbers
    stored_columns: frozenset[int] = frozenset()  # columns that parquet holds as numbers
    decimals_seen: dict[str, str] = field(default_factory=dict)  # a mark -> a text that proves it
    day_first_seen: dict[bool, str] = field(default_factory=dict)  # an order -> likewise
    warned_of_utc: bool = False
