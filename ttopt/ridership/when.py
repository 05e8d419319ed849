"""The day and time of each row, and the choice of one day."""

import datetime as dt
import re

import numpy as np
import pandas as pd

from ttopt.errors import InputError
from ttopt.gtfs.calendar import parse_date
from ttopt.gtfs.trip import counted
from ttopt.model.arrays import Bools, Ints
from ttopt.ridership.columns import Columns
from ttopt.ridership.layout import Layout
from ttopt.ridership.ledger import Ledger
from ttopt.ridership.names import fold, shown
from ttopt.ridership.reading import Reading
from ttopt.ridership.spans import HOUR_S, OPEN, close, parse_span, whole_number
from ttopt.tables import AmbiguousDateError, Table
from ttopt.tables.text import strings
from ttopt.tables.times import DAY_S, parse_clock

OTHER_DAY = "another day"
_EPOCH = dt.date(1970, 1, 1)
_LABEL_GAP = 10  # days such as "Wed" are numbered this far apart, so that no trip joins two


class When:
    """Reads days and times from the chunks of one file. A day is a number; 0 if there are none."""

    def __init__(self, columns: Columns, layout: Layout, options: Reading) -> None:
        self.columns, self.layout, self.options = columns, layout, options
        self.name = columns.table.name
        self.clock_role = next((role for role in ("time", "hour") if role in columns), None)
        self.kind = columns.time_kind(columns[self.clock_role]) if self.clock_role else None
        self.day_role = "time" if self.kind == "stamp" else "date" if "date" in columns else None
        self.dated = self.day_role is not None and columns.holds_dates(columns[self.day_role])
        self.timed = self.clock_role is not None or layout.across == "time"
        if layout.across == "date":
            self.day_role, self.dated = "header", True
            rows = np.full(layout.width, columns.table.rows[0] - 1)
            header = Table(columns.table.source, ("header",), rows, True, (strings(layout.labels),))
            self._header_days = self._stamps(header, 0)[0] // DAY_S
        self._odd = {  # whether a column's times are written as 930 or (9:30)
            role: role in columns and columns.holds_odd_times(columns[role])
            for role in ("time", "hour", "end")
        }
        self.seen: set[int] = set()  # the file's days, to list them in a message
        self._labels: dict[str, tuple[int, str]] = {}
        self._parts = self._parts_of_hour() if "minute" in columns else (60, 0)
        try:
            self.day_starts_s = parse_clock(options.day_starts)
        except ValueError as error:
            raise InputError(f"--day-starts {error}") from None
        if self.day_starts_s > DAY_S // 2:
            raise InputError(f"--day-starts {options.day_starts} is after noon. Try 3:00.")
        self.wanted = self._wanted()
        for place in columns.named("month|year") if self.day_role and not self.dated else ():
            if len(columns.table.labels(place)[1]) > 1:
                fix = "Join them into one, as YYYY-MM-DD."
                raise InputError(f"{self.name} has its dates in several columns. {fix}")

    def read(self, table: Table) -> tuple[Ints, Ints, Ints, Bools]:
        """Each count's day, start and end (or OPEN), and whether any of them is unreadable."""
        day, start_s, end_s, bad = map(self.layout.by_row, self._rows(table))
        if self.layout.across == "date":
            day = day + np.tile(self._header_days, len(table))
        if self.layout.across == "time":  # a row is one day of service, so its date stays
            start_s, end_s = (np.tile(x, len(table)) for x in self.layout.spans_s)
            _, start_s, end_s = self._to_service_day(day, start_s, end_s)
        return day, start_s, end_s, bad

    def _rows(self, table: Table) -> tuple[Ints, Ints, Ints, Bools]:
        if self.clock_role is None:  # the row is of a whole day
            day, bad = self._days(table)
            return day, np.zeros_like(day), np.zeros_like(day), bad
        if self.kind == "stamp":
            seconds, bad = self._stamps(table, self.columns["time"], timed=True)
            (day, start_s), end_s = np.divmod(seconds, DAY_S), np.full(len(table), OPEN)
        else:
            (day, bad), (start_s, end_s, bad_time) = self._days(table), self._times(table)
            bad = bad | bad_time
        if "end" in self.columns:
            end_s, bad_end = self._ends(table, day)
            end_s, bad = close(start_s, end_s), bad | bad_end
        bad = bad | ((end_s != OPEN) & (end_s <= start_s))
        return *self._to_service_day(day, start_s, end_s), bad

    def _to_service_day(self, day: Ints, start_s: Ints, end_s: Ints) -> tuple[Ints, Ints, Ints]:
        """Move times before the day's start past 24:00, and calendar dates back with them."""
        early = start_s < self.day_starts_s
        if self.dated and not self.columns.says("date", "(business|service|operating).*"):
            day = day - early
        return day, start_s + DAY_S * early, end_s + DAY_S * (early & (end_s != OPEN))

    def choose(self, day: np.ndarray, ledger: Ledger, deciding: Bools) -> str | None:
        """Drop the rows of other days, and name the day. The `deciding` rows must have just one."""
        days = sorted(pd.unique(day[deciding]).tolist())
        if self.wanted is None and len(days) > 1:
            overnight = self.dated and days[1:] == [days[0] + 1]
            night = " If one day's service runs past midnight, add --day-starts 3:00 instead."
            raise InputError(
                f"{self.name} has {self._describe(days)}. Choose one with --date, such as "
                f"--date {self._day_name(days[0])}.{night if overnight else ''}"
            )
        if not self.seen:
            raise InputError(f"{self.name} has no row that can be used.{ledger.reasons()}")
        if self.wanted is not None and self.wanted not in days:
            raise InputError(
                f"{self.name} has nothing for --date {self.options.date}. It has "
                f"{self._describe(sorted(self.seen))}."
            )
        if self.day_role is None or not days:
            return None
        chosen = days[0] if self.wanted is None else self.wanted
        ledger.drop(OTHER_DAY, day != chosen)
        return self._day_name(chosen)

    def fault(self, table: Table, index: int) -> str:
        """A message about a row that `read` found unreadable."""
        roles = [role for role in ("date", "time", "hour", "minute", "end") if role in self.columns]
        cells = ", ".join(
            f"{role} {shown(table.cells(self.columns[role])[index].as_py())}" for role in roles
        )
        named = self.options.named_periods or (self.clock_role and self.kind is None)
        return (
            f"{table.where(index)}: cannot read {cells}. Write dates as YYYY-MM-DD, times as H:MM "
            f"or H:MM:SS{', and each end after its start' if 'end' in roles else ''}."
            + (" Give each named period's times with --period NAME=H:MM-H:MM." if named else "")
        )

    def _days(self, table: Table) -> tuple[Ints, Bools]:
        if self.day_role in (None, "header"):
            return np.zeros(len(table), dtype=np.int64), np.zeros(len(table), dtype=np.bool_)
        if self.dated:
            codes, _ = table.labels(self.columns["date"])  # few, so each is read only once
            firsts = table.take(np.unique(codes, return_index=True)[1])
            seconds, bad = self._stamps(firsts, self.columns["date"])
            return seconds[codes] // DAY_S, bad[codes]
        codes, texts = table.labels(self.columns["date"])
        days = np.array([self._label(text) for text in texts], dtype=np.int64)
        return days[codes], table.is_empty(self.columns["date"])

    def _times(self, table: Table) -> tuple[Ints, Ints, Bools]:
        assert self.clock_role is not None
        moments = self.clock_role == "time" and self.kind != "span"
        if moments and not self._odd["time"] and not self.options.named_periods:
            start_s, bad = table.try_clocks(self.columns["time"])
            return start_s, np.full(len(table), OPEN), bad
        start_s, end_s = self._spans(table, self.clock_role)
        bad = (start_s == OPEN) & (end_s == OPEN)
        if "minute" in self.columns:
            (count, first), (part, _) = self._parts, table.try_numbers(self.columns["minute"])
            bad |= ~np.isin(part - first, np.arange(count))
            start_s = start_s + np.where(bad, 0, part - first).astype(np.int64) * HOUR_S // count
            return start_s, start_s + HOUR_S // count if count < 60 else end_s, bad
        off_the_hour = self._odd["hour"] and (start_s[~bad] % HOUR_S).any()
        if self.kind == "clock" or self._odd["time"] or off_the_hour:
            return start_s, end_s, bad
        start_s = np.where(start_s == OPEN, np.maximum(end_s - HOUR_S, 0), start_s)
        return start_s, np.where(end_s == OPEN, start_s + HOUR_S, end_s), bad

    def _spans(self, table: Table, role: str) -> Ints:
        """Starts and ends [2, rows]. Both are OPEN where a cell is unreadable."""
        codes, texts = table.labels(self.columns[role])
        named = self.options.named_periods
        if named and role != "end":  # beside named periods, a bare 3 is no hour but a name
            spans = [
                named.get(fold(x)) or (None if x.isdecimal() else parse_span(x)) for x in texts
            ]
        else:
            numbers = ((x, whole_number(x) if self._odd[role] else None) for x in texts)
            spans = [parse_span(x if n is None else f"{n // 100}:{n % 100:02}") for x, n in numbers]
        return np.array([x or (OPEN, OPEN) for x in spans], dtype=np.int64).reshape(-1, 2)[codes].T

    def _ends(self, table: Table, day: Ints) -> tuple[Ints, Bools]:
        if self.kind == "stamp" and self.columns.time_kind(self.columns["end"]) != "clock":
            seconds, bad = self._stamps(table, self.columns["end"], timed=True)
            return seconds - day * DAY_S, bad
        if self._odd["end"]:
            end_s = self._spans(table, "end")[0]
            return end_s, end_s == OPEN
        return table.try_clocks(self.columns["end"])

    def _stamps(self, table: Table, place: int, timed: bool = False) -> tuple[Ints, Bools]:
        read = table.try_datetimes if timed else table.try_dates
        try:
            stamps, bad = read(place, day_first=self.options.day_first)
        except AmbiguousDateError as error:
            doubt = str(error).partition(" Write ")[0]
            raise InputError(f"{doubt} Add --day-first or --month-first.") from None
        return np.where(bad, 0, stamps.astype("datetime64[s]").astype(np.int64)), bad

    def _parts_of_hour(self) -> tuple[int, int]:
        """How many parts the minute column counts in an hour, and the first one's number."""
        header = self.columns.header("minute")
        numbers, bad = self.columns.table.try_numbers(self.columns["minute"])
        values = np.unique(numbers[~bad])
        if not len(values) or values[-1] > 12 or self.columns.says("minute", "min|minutes?"):
            return 60, 0
        if len(values) in (2, 3, 4, 6, 12) and values[0] <= 1 and (np.diff(values) == 1).all():
            return len(values), int(values[0])
        raise InputError(
            f'{self.name}: "{header}" could hold minutes, or number the parts of an hour. Give '
            'minutes under the header "minute", or leave it out with --column minute=.'
        )

    def _wanted(self) -> int | None:
        date = self.options.date
        if date is None:
            return None
        if self.day_role is None:
            fix = "Leave out --date, or add --column date=HEADER."
            raise InputError(f"{self.name} has no dates to choose {date} from. {fix}")
        return (parse_date(date, "--date") - _EPOCH).days if self.dated else self._label(date)

    def _label(self, text: str) -> int:
        key = fold(re.sub(r"[.,]0+$", "", text))
        return self._labels.setdefault(key, (len(self._labels) * _LABEL_GAP, text))[0]

    def _day_name(self, day: int) -> str:
        if self.dated:
            return str(_EPOCH + dt.timedelta(days=day))
        return shown(list(self._labels.values())[day // _LABEL_GAP][1]).strip('"')

    def _describe(self, days: list[int]) -> str:
        assert self.day_role is not None
        place = self.columns.places.get(self.day_role)
        where = "its header" if place is None else f"column {self.columns.quoted([place])}"
        between, named = (", ", days) if len(days) < 8 else (" to ", [days[0], days[-1]])
        return f"{counted(len(days), 'day')} in {where}: {between.join(map(self._day_name, named))}"
