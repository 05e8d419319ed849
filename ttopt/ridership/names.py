"""Which station a name, an id or a code in an operator's file stands for."""

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence

from ttopt.gtfs.system import Station
from ttopt.tables import quote

UNKNOWN, BLANK = -1, -2
HIDDEN = "(hidden: it could be a card number)"
HOW_TO_ALIAS = "list them in a table with the columns alias,station and add --aliases FILE"
_CODE = re.compile(r"^(\d+\s*[-_:]|\(\d+\))\s*(?=\D)|(?<=\D)\(\d+\)$|(?i: station$)")
_QUALIFIED = re.compile(r"(.+?)\s*[(\[]([^()\[\]]*)[)\]]\s*(?:/|$)")  # 86 St (4,5,6)
_NO_STATION = {"", "unfinished", "unstarted", "notapplicable", "unknown", "null", "none", "na"}
_NO_ROUTE = {"", "line", "lines", "metro"}
_CARD_LIKE = re.compile(r"(\d[ -]?){5,}|\b(?=[a-z]*\d)[0-9a-z]{8,}\b", re.IGNORECASE)


def fold(text: str) -> str:
    """Text without case, Latin accents, spaces or punctuation. Numbers stay apart: 1-12, 11-2."""
    plain = re.sub(r"(?<=\d)\W+(?=\d)", "\0", unicodedata.normalize("NFKD", text.casefold()))
    letters = (x for x in plain if unicodedata.category(x)[0] not in "PZ")
    return re.sub(r"[\s\u0300-\u036f]", "", "".join(letters))


def plain(text: str) -> str:
    """Text without what varies in typing. Signs and leading zeros stay: -1, 1 and 01 differ."""
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split()).removesuffix(".")


def stem(name: str) -> str:
    """A folded name without its code or its brackets: `11-Central`, `Central (A,C)`."""
    found = _QUALIFIED.match(name)
    return fold(_CODE.sub("", found[1] if found else name))


def shown(value: str) -> str:
    """A cell of a fare-card file as a message may quote it: never one that could be a card."""
    hidden = _CARD_LIKE.search(re.sub(r"\b\d{4}-\d\d-\d\d(?!\d)", ":", value))
    return HIDDEN if hidden else quote(value)


class _Index(defaultdict[str, set[int]]):
    """The stations that have each key."""

    def __init__(self, keys: Iterable[Iterable[str]]) -> None:
        super().__init__(set)
        for place, own in enumerate(keys):
            for key in filter(None, own):
                self[key].add(place)


class Names:
    """Finds stations by their labels, and by all that the `feed` calls them.

    The first `own` are the line's. An alias for "" is of a station that is to be left out.
    """

    def __init__(
        self,
        stations: Sequence[str],
        aliases: Mapping[str, str],
        feed: Mapping[str, Station] | None = None,
        own: int = 0,
        other_ids: Collection[str] = (),
    ) -> None:
        self.stations, self.aliases, self.own, self._other_ids = stations, aliases, own, other_ids
        self.details = [(feed or {}).get(name, Station()) for name in stations]
        self.place = {name: place for place, name in enumerate(stations)} | {"": UNKNOWN}
        names = [{name, *each.names} for name, each in zip(stations, self.details, strict=True)]
        self.spellings = (*aliases, *(name for own in names for name in own))
        self._aliases = _Index([fold(x) for x in aliases if aliases[x] == y] for y in stations)
        self._names = _Index(map(fold, own) for own in names)
        self._short = _Index((fold(x.removesuffix(" Station")) for x in own) for own in names)
        # A spreadsheet drops leading zeros, so an id is also found without them.
        self._schemes = [
            (_Index(map(plain, x) for x in keys), _Index(map(_unpadded, x) for x in keys))
            for keys in ([x.ids for x in self.details], [x.codes for x in self.details])
        ]

    def find(self, texts: Sequence[str]) -> list[int]:
        """Each text's place among the stations, or UNKNOWN, or BLANK."""
        return [
            min(found) if len(found) == 1 else BLANK if fold(text) in _NO_STATION else UNKNOWN
            for text, found in zip(texts, self.fits(texts), strict=True)
        ]

    def fits(self, texts: Sequence[str]) -> list[set[int]]:
        """The stations that each of one file's texts may stand for.

        A code beside a name is ignored, unless it is all that tells two texts apart, or the
        file's brackets hold routes: `86 St (6)` is no station at which the 6 does not call.
        """
        found = {text: self.named(text) for text in texts}
        found |= self._by_key([text for text in texts if not found[text]])
        by_route = {text: self._by_route(text) for text in texts if not found[text]}
        routed = any(by_route.values())
        stems = Counter({fold(text): stem(text) for text in (*texts, *self.aliases)}.values())
        for text, places in by_route.items():
            alone = stems[stem(text)] == 1 and not (routed and _QUALIFIED.match(text))
            found[text] = places or (self.named(_CODE.sub("", text)) if alone else set())
        return [self._one(found[text]) for text in texts]

    def named(self, text: str) -> set[int]:
        if text in self.aliases:
            return {self.place[self.aliases[text]]}
        found = self._names[fold(text)]
        if text and text in self.place and not any(self.details[x].ids for x in found):
            return {self.place[text]}  # a table's "Oak" is not its "OAK"
        return self._aliases[fold(text)] or found or self._short[fold(text)]

    def on_routes(self, rows: Sequence[tuple[str, str]]) -> list[str]:
        """Each name with its row's routes, where they matter: `86 St (4 5 6)` for `456`.

        If most of them are not the feed's routes at those stations, they mean something else.
        """
        known = {route for each in self.details for route in each.routes}
        texts = [f"{x} ({' '.join(y) if y.isalnum() and y not in known else y})" for x, y in rows]
        fits = [(self.named(x), self._by_route(y)) for (x, _), y in zip(rows, texts, strict=True)]
        routed = 2 * sum(bool(b) for _, b in fits) > sum(bool(a) for a, _ in fits)
        each = zip(rows, texts, fits, strict=True)
        return [text if routed and row[1] and a != b else row[0] for row, text, (a, b) in each]

    def keyed(self, text: str) -> list[set[int]]:
        """The stations that have this stop id, and those that have this stop code."""
        return [exact[plain(text)] or short[_unpadded(text)] for exact, short in self._schemes]

    def _by_key(self, texts: Sequence[str]) -> dict[str, set[int]]:
        """Where ids and codes differ, those count that explain more of the file.

        Numbers count only if most are the feed's: an operator's other numbering overlaps by chance.
        """
        keyed = {text: self.keyed(text) for text in texts}
        numbers = [any(keyed[x]) or x in self._other_ids for x in texts if x.isdecimal()]
        if 2 * sum(numbers) <= len(numbers):
            keyed = {text: each for text, each in keyed.items() if not text.isdecimal()}
        lead = sum(bool(ids) - bool(codes) for ids, codes in keyed.values())
        return {
            text: ids | codes if not lead else (ids or codes) if lead > 0 else (codes or ids)
            for text, (ids, codes) in keyed.items()
        }

    def _by_route(self, text: str) -> set[int]:
        """The stations of that name with most of the routes in its brackets, or with that code."""
        merits: Counter[int] = Counter()
        for names, listed in _QUALIFIED.findall(text):
            called = (self.named(x) | self._names[fold(x)] for x in (names, *names.split("/")))
            for place in set().union(*called) - {UNKNOWN}:
                merits[place] = max(merits[place], self._calling(listed, place))
        best = {place for place in +merits if merits[place] == max(merits.values())}
        hubs = set().union(*(self.details[place].hubs for place in best))
        return {place for place in +merits if self.details[place].hubs & hubs}

    def may_be(self, text: str, place: int) -> bool:
        """Whether neither a number in the name nor the routes in brackets rule a station out."""
        numbers = [re.findall(r"\d+", stem(name)) for name in (text, self.stations[place])]
        calling = [self._calling(listed, place) for _, listed in _QUALIFIED.findall(text)]
        routes_differ = self.details[place].routes and calling and not any(calling)
        return not routes_differ and (numbers[0] == numbers[1] or not all(numbers))

    def _calling(self, listed: str, place: int) -> int:
        words = {fold(word) for word in (listed, *re.split(r"[\s,;/&+]", listed))} - _NO_ROUTE
        known = self.details[place]
        return len(words.intersection(map(fold, known.routes | known.ids | known.codes)))

    def _one(self, places: set[int]) -> set[int]:
        """Stations of one interchange are one place: the line's own, if it is among them."""
        if len(places) > 1 and sum(place < self.own for place in places) <= 1:
            hubs = self.details[min(places)].hubs
            if all(self.details[place].hubs & hubs for place in places):
                return {min(places)}
        return places


def _unpadded(key: str) -> str:
    return plain(key).removesuffix(".0").lstrip("0")
