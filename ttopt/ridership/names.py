"""Matching the names in an operator's file to stations."""

import re
import unicodedata
from collections import Counter
from collections.abc import Mapping, Sequence

UNKNOWN, BLANK = -1, -2
HIDDEN = "(hidden: it could be a card number)"
_CODE = re.compile(r"^(\d+\s*[-_:]|\(\d+\))\s*(?=\D)|(?<=\D)\(\d+\)$")
_NO_STATION = {"", "unfinished", "unstarted", "notapplicable", "unknown", "null", "none", "na"}
_CARD_LIKE = re.compile(r"(\d[ -]?){5,}|\b(?=[a-z]*\d)[0-9a-z]{8,}\b", re.IGNORECASE)


def fold(text: str) -> str:
    """Text without case, Latin accents, spaces or punctuation. Numbers stay apart: 1-12, 11-2."""
    plain = re.sub(r"(?<=\d)\W+(?=\d)", "\0", unicodedata.normalize("NFKD", text.casefold()))
    return "".join(
        letter
        for letter in plain
        if unicodedata.category(letter)[0] not in "PZ"
        and not letter.isspace()
        and not "\u0300" <= letter <= "\u036f"
    )


def plain(text: str) -> str:
    """Text without what varies in typing. Signs and leading zeros stay: -1, 1 and 01 differ."""
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split()).removesuffix(".")


def bare(name: str) -> str:
    """A folded name without its code, as in `11-Central` or `Central (11)`."""
    return fold(_CODE.sub("", name))


def shown(value: str) -> str:
    """A cell of a fare-card file as a message may quote it: never one that could be a card."""
    printable = "".join(x if x.isprintable() else repr(x)[1:-1] for x in value[:80])
    hidden = _CARD_LIKE.search(re.sub(r"\b\d{4}-\d\d-\d\d(?!\d)", ":", value))
    return HIDDEN if hidden else f'"{printable}"'


class Names:
    """Finds a station by an alias, by its name, or by its name spelled a little differently."""

    def __init__(self, stations: Sequence[str], aliases: Mapping[str, str]) -> None:
        self.stations = stations
        self._exact = {name: place for place, name in enumerate(stations)}
        self._exact |= {alias: self._exact[name] for alias, name in aliases.items()}
        self.spellings = tuple(self._exact)
        self._folded: dict[str, int] = {}
        for name, place in self._exact.items():
            if self._folded.setdefault(fold(name), place) != place:
                self._folded[fold(name)] = UNKNOWN
        self._folded.pop("", None)

    def find(self, names: Sequence[str]) -> list[int]:
        """Each name's place among the stations, or UNKNOWN, or BLANK.

        A code is ignored unless it is all that tells two names apart.
        """
        spellings = Counter({fold(name): bare(name) for name in names}.values())
        places = []
        for name in names:
            place = self._exact.get(name, self._folded.get(fold(name), UNKNOWN))
            if place == UNKNOWN and spellings[bare(name)] == 1:
                place = self._folded.get(bare(name), UNKNOWN)
            places.append(BLANK if place == UNKNOWN and fold(name) in _NO_STATION else place)
        return places
