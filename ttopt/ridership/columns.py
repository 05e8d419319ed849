"""Which column holds what: told by the user, or guessed from headers and cells."""

import re
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from ttopt.errors import InputError, did_you_mean
from ttopt.model.arrays import Bools
from ttopt.ridership.names import HIDDEN, Names, fold, shown
from ttopt.ridership.spans import OPEN, parse_span
from ttopt.tables import Table, header_key
from ttopt.tables.times import DAY_S

_IN = "origin|orig|from|start|entry|ent|enter|in|on|boarding|board|tapin|checkin|touchon|source|o"
_OUT = "destination|dest|to|end|exit|ex|out|off|alighting|alight|tapout|checkout|touchoff|d"
_PLACE = "(station|stn|stop)"
_ID = "(name|id|code|no|number)?"
_TIME = "(date)?(time|timestamp)(hhmm|hhmmss)?"
_PEOPLE = "passengers?|pax|riders|ridership|trips|journeys|counts?|nums?|flow|volume|demand"

# For each role, patterns of a header without case, spaces or punctuation. The first that fits wins.
HEADERS = {
    "origin": [f"({_IN}){_PLACE}?{_ID}|{_PLACE}{_ID}({_IN})|(进站|起点|出发)(站|站点|车站)?"],
    "destination": [
        f"({_OUT}){_PLACE}?{_ID}|{_PLACE}{_ID}({_OUT})|(出站|终点|到达)(站|站点|车站)?"
    ],
    "station": [f"{_PLACE}{_ID}|站点|车站|站名|车站名称"],
    "passengers": [f"(number(of)?|noof|num|n|total)?({_PEOPLE})(count)?|人数|客流量?", "n|total"],
    "entries": [
        f"(total|daily)?(entries|entry|ins?|boardings?|tapins?)({_PEOPLE})?|进站(量|人数)?"
    ],
    "exits": [f"(total|daily)?(exits?|outs?|alightings?|tapouts?)({_PEOPLE})?|出站(量|人数)?"],
    "total": ["(grand|daily|day)?total|sum|合计|总计"],
    "card": [f"(smart)?(card|user|ticket|media|token){_ID}|cardnum|卡号"],
    "date": [
        f"(business|service|operating|travel|trip|{_IN})?date|日期",
        "(business|service|operating)?day(type|ofweek)?|weekday",
    ],
    "time": [
        f"({_IN}){_TIME}|time({_IN})|进站时间",
        f"(tap|deal|transaction)?{_TIME}|(interval|period)(start)?|start|from|时间|时段",
        f"({_OUT}){_TIME}|time({_OUT})|出站时间",
    ],
    "end": ["(interval|period)?end(time)?|to(time)?|until"],
    "hour": [f"({_IN})hour", "hour(ofday)?|hr|小时", f"({_OUT})hour"],
    "minute": [".*minutes?|min|quarter|slot"],
}
EXPECTED = (
    *("origin", "destination", "origin station", "destination station", "from", "to", "station"),
    *("station id", "passengers", "ridership", "entries", "exits", "total", "count"),
    *("date", "time", "hour", "start", "end", "card", "card id", "entry time"),
)
TAP_IN = {"in", "i", "entry", "entries", "enter", "on", "tapin", "checkin", "touchon", "begintrip"}
TAP_IN |= {"board", "boarding", "进站", "入站", "地铁入站"}
TAP_OUT = {"out", "o", "exit", "exits", "off", "tapout", "checkout", "touchoff", "endtrip"}
TAP_OUT |= {"alight", "alighting", "出站", "地铁出站"}
_TOTALS = {"total", "totals", "total:", "grand total", "sum", "合计", "总计"}
_DAY = re.compile(r"(mon|tues?|wed(nes)?|thu(rs)?|fri|sat(ur)?|sun)(day)?", re.IGNORECASE)
_SAMPLE_ROWS = 2_000

Merit = Callable[[int], float]  # of the column at a place: 0 if it cannot be the one


class Columns:
    """The place of each role's column in a table. Guesses look at a sample of its rows."""

    def __init__(self, table: Table, given: Mapping[str, str], roles: Sequence[str]) -> None:
        self.table = table
        self.sample = table.take(np.arange(0, len(table), len(table) // _SAMPLE_ROWS + 1))
        self.places: dict[str, int] = {}
        self.given = set(given)
        for role, header in given.items():
            if role not in roles:
                raise InputError(
                    f'--column {role}={header}: "{role}" is no role.{did_you_mean(role, roles)} '
                    f"The roles are: {', '.join(roles)}."
                )
            if header:
                self.places[role] = self._given(role, header)

    def __contains__(self, role: str) -> bool:
        return role in self.places

    def __getitem__(self, role: str) -> int:
        return self.places[role]

    def header(self, role: str) -> str:
        return self.table.columns[self[role]]

    def summary(self) -> dict[str, str]:
        """Each role's header, or its column's number if the header may really be a card."""
        return {
            role: str(place + 1) if shown(self.header(role)) == HIDDEN else self.header(role)
            for role, place in self.places.items()
        }

    def spare(self) -> list[int]:
        return [i for i in range(len(self.table.columns)) if i not in self.places.values()]

    def named(self, patterns: str) -> list[int]:
        """The spare columns with such a header."""
        keys = [header_key(header) for header in self.table.columns]
        return [place for place in self.spare() if re.fullmatch(patterns, keys[place])]

    def by_header(self, role: str, merit: Merit | None = None, like: str | None = None) -> None:
        """Give a role, if it is still open, to the best column with a header usual for it."""
        for patterns in HEADERS[like or role]:
            self._choose(role, self.named(patterns), merit or (lambda _: 1))

    def by_cells(self, role: str, merit: Merit) -> None:
        self._choose(role, self.spare(), merit)

    def is_open(self, role: str) -> bool:
        return role not in self.places and role not in self.given

    def require(self, *roles: str, why: str = "") -> None:
        missing = [role for role in roles if role not in self]
        if missing:
            name = "HEADER" if self.table.has_header else "NUMBER"
            flags = " ".join(f"--column {role}={name}" for role in missing)
            raise InputError(
                f"{self.table.name}: cannot tell which column holds the {' and the '.join(missing)}"
                f". Add {flags}. {why}{self._listing()}"
            )

    def quoted(self, places: Sequence[int]) -> str:
        return ", ".join(shown(self.table.columns[place]) for place in places[:30])

    def share(self, place: int, fits: Callable[[str], object]) -> float:
        """The share of a column's filled cells that fit."""
        codes, texts = self.sample.labels(place)
        filled = np.array([bool(text) for text in texts], dtype=np.bool_)[codes]
        good = np.array([bool(text and fits(text)) for text in texts], dtype=np.bool_)[codes]
        return float(good.sum() / max(filled.sum(), 1))

    def stations(self, names: Names) -> Merit:
        """How many of a column's cells are stations."""

        def merit(place: int) -> float:
            codes, texts = self.sample.labels(place)
            return float((np.array(names.find(texts), dtype=np.int64)[codes] >= 0).sum())

        return merit

    def holds_numbers(self, place: int) -> bool:
        return self.share(place, re.compile(r"[-+]?\d[\d.,' ]*([eE][-+]?\d+)?").fullmatch) > 0.5

    def holds_taps(self, place: int) -> bool:
        return self.share(place, lambda text: fold(text) in TAP_IN | TAP_OUT) > 0.5

    def holds_dates(self, place: int) -> bool:
        found = (self.sample.try_dates(place, day_first=first)[1] for first in (True, False))
        return any(self._mostly(place, ~bad) for bad in found)

    def holds_days(self, place: int) -> bool:
        """Whether the cells are days. Bare numbers, like 45875, must be a few within a year."""
        if self.share(place, _DAY.fullmatch) > 0.5:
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

    def _choose(self, role: str, places: Sequence[int], merit: Merit) -> None:
        if not self.is_open(role):
            return
        merits = {place: merit(place) for place in places}
        best = [place for place in places if 0 < merits[place] == max(merits.values())]
        if len({tuple(self.sample.text(place)) for place in best}) > 1:
            raise InputError(
                f"{self.table.name}: the {role} could be in any of the columns "
                f"{self.quoted(best)}. Choose with --column {role}=HEADER, or with its number."
            )
        if best:
            self.places[role] = best[0]

    def _given(self, role: str, header: str) -> int:
        if header in self.table:
            place = self.table.place(header)
        elif header.isdecimal() and 1 <= int(header) <= len(self.table.columns):
            place = int(header) - 1
        else:
            safe = [name for name in self.table.columns if shown(name) != HIDDEN]
            raise InputError(
                f'{self.table.name} has no column "{header}" for --column {role}.'
                f"{did_you_mean(header, safe)} {self._listing()}"
            )
        for other, taken in self.places.items():
            if taken == place and {role, other} != {"date", "time"}:
                raise InputError(
                    f'--column gives "{header}" two roles, {other} and {role}. Give it one.'
                )
        return place

    def _listing(self) -> str:
        count = len(self.table.columns)
        if not self.table.has_header:
            return f"The file has no header row, so its columns go by their numbers, 1 to {count}."
        return f"Its columns are {self.quoted(range(count))}."


def tap_kinds(table: Table, place: int, tap_in: str | None) -> tuple[Bools, Bools]:
    """Which rows go in, and which out."""
    codes, texts = table.labels(place)
    words = [fold(text) for text in texts]
    if tap_in is None:
        kinds = [(word in TAP_IN, word in TAP_OUT) for word in words]
    else:
        kinds = [(word == fold(tap_in), word not in ("", fold(tap_in))) for word in words]
    enters, leaves = np.array(kinds, dtype=np.bool_).reshape(-1, 2)[codes].T
    return enters, leaves


def total_rows(table: Table) -> Bools:
    """Which rows are marked as a total in one of their first cells."""
    marked = np.zeros(len(table), dtype=np.bool_)
    for place in range(min(len(table.columns), 3)):
        codes, texts = table.labels(place)
        marked |= np.array([text.casefold() in _TOTALS for text in texts], dtype=np.bool_)[codes]
    return marked
