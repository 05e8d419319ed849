"""Which column holds what: told by the user, or guessed from headers and cells."""

import re
from collections.abc import Callable, Mapping, Sequence
from itertools import combinations

import numpy as np

from ttopt.errors import InputError, did_you_mean
from ttopt.model.arrays import Bools
from ttopt.ridership.names import HIDDEN, Names, fold, shown
from ttopt.ridership.spans import OPEN, parse_span, whole_number
from ttopt.ridership.words import DAY_NAME, HEADERS, TAP_IN, TAP_OUT, is_total, says
from ttopt.tables import Table, quote
from ttopt.tables.times import DAY_S

ENDS = ("origin", "destination", "station")
NOBODY = ("", "-", "\u2013", "\u2014")  # what a cell of counts may hold for 0
_is_number = re.compile(r"[-+]?\d[\d.,' ]*([eE][-+]?\d+)?").fullmatch
_SAMPLE_ROWS = 2_000

Merit = Callable[[int], float]  # of the column at a place: 0 if it cannot be the one


class Columns:
    """The place of each role's column in a table. Guesses look at a sample of its rows."""

    def __init__(self, table: Table, given: Mapping[str, str], roles: Sequence[str]) -> None:
        self.table = table
        self.sample = table.take(np.arange(0, len(table), len(table) // _SAMPLE_ROWS + 1))
        self.places: dict[str, int] = {}
        self.aside: set[int] = set()  # understood, though they have no role
        self.given = set(given)
        self.in_headers: set[str] = set()  # the roles that a wide table's headers fill
        self.show = shown if "card" in roles else quote
        for role, header in given.items():
            if role not in roles:
                raise InputError(
                    f'--column {role}={header}: "{role}" is no role.{did_you_mean(role, roles)} '
                    f"The roles are: {', '.join(roles)}."
                )
            if header:
                self.places[role] = self.place(header, f"--column {role}")
        for one, other in combinations(self.places, 2):
            if self[one] == self[other] and {one, other} != {"date", "time"}:
                raise InputError(
                    f'--column gives "{given[other]}" two roles, {one} and {other}. Give it one.'
                )

    def __contains__(self, role: str) -> bool:
        return role in self.places

    def __getitem__(self, role: str) -> int:
        return self.places[role]

    def places_of(self, *roles: str) -> list[int]:
        return [self[role] for role in roles if role in self]

    def header(self, role: str) -> str:
        return self.table.columns[self[role]]

    def place(self, header: str, flag: str) -> int:
        """Where the column is that a flag names by its header or number."""
        if header in self.table:
            return self.table.place(header)
        if header.isdecimal() and 1 <= int(header) <= len(self.table.columns):
            return int(header) - 1
        safe = [name for name in self.table.columns if self.show(name) != HIDDEN]
        raise InputError(
            f'{self.table.name} has no column "{header}" for {flag}.'
            f"{did_you_mean(header, safe)} {self._listing()}"
        )

    def summary(self) -> dict[str, str]:
        """Each role's header, or its column's number if the header may really be a card."""
        return {
            role: str(place + 1) if self.show(self.header(role)) == HIDDEN else self.header(role)
            for role, place in self.places.items()
        }

    def spare(self) -> list[int]:
        taken = {*self.places.values(), *self.aside}
        return [place for place in range(len(self.table.columns)) if place not in taken]

    def says(self, role: str, *patterns: str) -> bool:
        """Whether the role has a column, with such a header."""
        return role in self and says(self.header(role), *patterns)

    def named(self, *patterns: str) -> list[int]:
        """The spare columns with such a header."""
        return [place for place in self.spare() if says(self.table.columns[place], *patterns)]

    def numeric(self, *patterns: str) -> list[int]:
        return [place for place in self.named(*patterns) if self.holds_numbers(place)]

    def by_header(self, role: str, merit: Merit | None = None, like: str | None = None) -> None:
        """Give a role, if it is still open, to the best column with a header usual for it."""
        for patterns in HEADERS[like or role]:
            self.by_cells(role, merit or (lambda _: 1), self.named(patterns))

    def by_cells(self, role: str, merit: Merit, among: Sequence[int] | None = None) -> None:
        """Likewise to the best of all spare columns. Equally good ones that differ are refused."""
        places = self.spare() if among is None else among
        merits = {place: merit(place) for place in places if self.is_open(role)}
        best = [place for place in merits if 0 < merits[place] == max(merits.values())]
        if len({tuple(self.sample.text(place)) for place in best}) > 1:
            raise InputError(
                f"{self.table.name}: the {role} could be in any of the columns "
                f"{self.quoted(best)}. Choose with --column {role}=HEADER, or with its number."
            )
        if best:
            self.places[role] = best[0]

    def is_open(self, role: str) -> bool:
        return role not in {*self.places, *self.given, *self.in_headers}

    def require(self, *roles: str, why: str = "") -> None:
        if missing := [role for role in roles if role not in {*self.places, *self.in_headers}]:
            name = "HEADER" if self.table.has_header else "NUMBER"
            flags = " ".join(f"--column {role}={name}" for role in missing)
            raise InputError(
                f"{self.table.name}: cannot tell which column holds the {' and the '.join(missing)}"
                f". Add {flags}. {why}{self._listing()}"
            )

    def quoted(self, places: Sequence[int]) -> str:
        return ", ".join(self.show(self.table.columns[place]) for place in places[:30])

    def share(self, place: int, fits: Callable[[str], object]) -> float:
        """The share of a column's filled cells that fit."""
        filled = ~self.sample.is_empty(place)
        return float((filled & marked(self.sample, place, fits)).sum() / max(filled.sum(), 1))

    def stations(self, names: Names, place: int) -> float:
        """How many of a column's cells are stations. Ids count for less, and not against names."""

        def found(place: int) -> np.ndarray:
            codes, texts = self.sample.labels(place)
            return np.asarray(np.array(names.find(texts), dtype=np.int64)[codes])

        own = found(place)
        if self.share(place, names.named) or (own < 0).all():
            return float((own >= 0).sum() * 1.001)
        beside = [found(i) for i in self.spare() if self.share(i, names.named)]
        agree = [2 * ((own == x) & (x >= 0)).sum() >= (x >= 0).sum() for x in beside]
        return float((own >= 0).sum() * any(agree or [True]))

    def holds_numbers(self, place: int) -> bool:
        return self.share(place, _is_number) > 0.5

    def holds_counts(self, places: Sequence[int]) -> bool:
        """Whether most of these columns hold numbers, or nothing."""
        others = (self.share(i, lambda x: x not in NOBODY and not _is_number(x)) for i in places)
        return sum(others) < len(places) / 2

    def holds_taps(self, place: int) -> bool:
        return self.share(place, lambda text: fold(text) in TAP_IN | TAP_OUT) > 0.5

    def holds_dates(self, place: int) -> bool:
        found = (self.sample.try_dates(place, day_first=first)[1] for first in (True, False))
        return any(self._mostly(place, ~bad) for bad in found)

    def holds_days(self, place: int) -> bool:
        """Whether the cells are days. Bare numbers, like 45875, must be a few within a year."""
        if self.share(place, DAY_NAME.fullmatch) > 0.5:
            return True
        if self.time_kind(place) != "date":
            return False
        if self.share(place, str.isdigit) < 0.5:
            return True
        dates, bad = self.sample.try_dates(place, day_first=True)
        days = np.unique(dates[~bad].astype(np.int64))
        return bool(days[-1] - days[0] <= 366 and 3 * len(days) <= len(self.sample))

    def holds_times(self, place: int) -> bool:
        return self.time_kind(place) in ("clock", "stamp", "span")

    def holds_odd_times(self, place: int) -> bool:
        """Whether the cells are times such as 930 or (9:30). Minutes, like 1096, are not."""
        if self.share(place, re.compile(r"\(\d+:[\d:]+\)").fullmatch) > 0.5:
            return True
        numbers = {x for x in map(whole_number, self.sample.labels(place)[1]) if x is not None}
        times = {number for number in numbers if 0 <= number < 3000 and number % 100 < 60}
        spared = len(times) > 1  # a row of totals may have added up the times too
        return max(times, default=0) >= 100 and len(numbers - times) <= spared

    def time_kind(self, place: int) -> str | None:
        """`clock` (8:30), `span` (8:00-9:00), `stamp` (a date with a time) or `date`."""
        if self._mostly(place, ~self.sample.try_clocks(place)[1]):
            return "clock"
        for day_first in (True, False):
            stamps, bad = self.sample.try_datetimes(place, day_first=day_first)
            if self._mostly(place, ~bad) and (stamps[~bad].astype(np.int64) % DAY_S).any():
                return "stamp"
        if self.holds_dates(place):
            return "date"
        if self.share(place, lambda text: (parse_span(text) or (0, OPEN))[1] != OPEN) > 0.5:
            return "span"
        return None

    def _mostly(self, place: int, good: np.ndarray) -> bool:
        return bool(2 * good.sum() >= max((~self.sample.is_empty(place)).sum(), 1))

    def _listing(self) -> str:
        count = len(self.table.columns)
        if not self.table.has_header:
            return f"The file has no header row, so its columns go by their numbers, 1 to {count}."
        return f"Its columns are {self.quoted(range(count))}."


def marked(table: Table, place: int, fits: Callable[[str], object]) -> Bools:
    """Which rows have a cell that fits, in this column."""
    codes, texts = table.labels(place)
    return np.array([bool(fits(text)) for text in texts], dtype=np.bool_)[codes]


def tap_kinds(table: Table, place: int, tap_in: str | None) -> tuple[Bools, Bools]:
    """Which rows go in, and which out."""
    codes, texts = table.labels(place)
    words = [fold(text) for text in texts]
    enters = np.isin(words, [*TAP_IN] if tap_in is None else fold(tap_in))
    others = [*TAP_OUT] if tap_in is None else [x for x in words if x and not is_total(x)]
    return enters[codes], (np.isin(words, others) & ~enters)[codes]
