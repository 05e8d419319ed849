"""What the user says about a ridership file."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Literal

from ttopt.errors import InputError
from ttopt.ridership.names import fold
from ttopt.ridership.spans import OPEN, parse_span
from ttopt.tables import ReadOptions


@dataclass(frozen=True, kw_only=True)
class Reading:
    """The flags of the same names. Whatever is left out is told from the file."""

    columns: Mapping[str, str] = field(default_factory=dict)  # role -> header, number or word
    where: Sequence[str] = ()  # COLUMN=VALUE or COLUMN!=VALUE
    counters: Sequence[str] = ()  # the columns that tell running totals apart
    origins: Literal["rows", "columns"] | None = None  # of a matrix
    periods: Sequence[str] = ()  # [NAME=]H:MM-H:MM
    profile: Path | None = None
    aliases: Path | None = None
    network: Path | None = None  # a GTFS feed
    other_lines: Sequence[Path] = ()
    tap_in: str | None = None
    interval_s: int | None = None
    date: str | None = None  # YYYY-MM-DD, or a day as the file names it, such as "Wed"
    day_starts: str = "0:00"  # earlier times belong to the day before, as 24:00 and later
    day_first: bool | None = None  # whether 01/02/2025 is in February
    options: ReadOptions = field(default_factory=ReadOptions)

    @cached_property
    def named_periods(self) -> dict[str, tuple[int, int]]:
        return {name: span for name, span in self.spans_s.items() if name}

    @cached_property
    def spans_s(self) -> dict[str, tuple[int, int]]:
        """The periods by folded name. The one with no name is for counts that have no times."""
        periods: dict[str, tuple[int, int]] = {}
        for text in self.periods:
            name, _, times = text.rpartition("=")
            span = parse_span(times)
            if span is None or OPEN in span or span[1] <= span[0]:
                raise InputError(
                    f'--period "{text}" is no interval. Write it as 7:00-10:00, or with the '
                    'file\'s name for it, as "AM Peak=7:00-10:00".'
                )
            if periods.setdefault(fold(name), span) != span:
                raise InputError(
                    f'--period "{text}" contradicts an earlier one. Give each period one interval, '
                    "and its name as the file has it: NAME=H:MM-H:MM."
                )
        return periods
