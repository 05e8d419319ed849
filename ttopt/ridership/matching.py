"""From a file's names to the network's stations, and what is said of those that fit none or two."""

from collections import Counter
from difflib import get_close_matches
from pathlib import Path

import numpy as np

from ttopt.errors import InputError
from ttopt.gtfs.trip import counted
from ttopt.model.arrays import Ints
from ttopt.ridership.columns import ENDS
from ttopt.ridership.counters import between_readings
from ttopt.ridership.ledger import Guesses, UnmatchedError, warn
from ttopt.ridership.names import BLANK, HIDDEN, HOW_TO_ALIAS, UNKNOWN, Names, stem
from ttopt.ridership.network import Network
from ttopt.ridership.pairing import into_trips
from ttopt.ridership.reading import Reading
from ttopt.ridership.records import Records, read_records
from ttopt.tables import limits

MAX_STATIONS = 2_000  # that one file names
_LISTED, _GUESSED = 5, 1_000


def read_day(path: Path, side: str, network: Network, reading: Reading) -> Records:
    """One day's counts or trips, ready to be matched."""
    records = read_records(path, side, network.names, reading)
    if reading.counters:
        between_readings(records)
    if records.taps:
        date = into_trips(records)
    else:
        date = records.when.choose(records.arrays.pop("day"), records.ledger, records.ledger.kept)
    riders = records.ledger.passengers.sum(where=records.ledger.kept)
    records.facts |= {"date": date, "day_passengers": float(riders)}
    return records


def match_stations(records: Records, network: Network) -> tuple[Ints, list[np.ndarray], Guesses]:
    """Drop the rows with no known station.

    Returns the line's stations and the others that the file names; for each end of a row, an index
    into those; and an alias table, if names are left.
    """
    ledger, names, texts, side = records.ledger, network.names, list(records.texts), records.side
    show = records.columns.show
    columns = [records.arrays[role] for role in ENDS if role in records.arrays]
    rows = np.bincount(columns[0][ledger.kept], minlength=len(texts))
    rows += np.bincount(columns[-1][ledger.kept & (columns[-1] != columns[0])], None, len(texts))
    seen = np.argsort(-rows, kind="stable")[: np.count_nonzero(rows)].tolist()
    places = _settled(ledger.name, texts, seen, network)
    found = {texts[i]: names.stations[places[i]] for i in seen if places[i] >= 0}
    records.facts["respelled"] = {text: name for text, name in found.items() if text != name}
    absent = [name for name in names.stations if name not in found.values()]
    unknown = [i for i in seen if places[i] == UNKNOWN and texts[i] not in names.aliases]
    near, listed = _near([texts[i] for i in unknown[:_GUESSED]], absent, names), ""
    for i in [i for rank, i in enumerate(unknown) if rank < _LISTED or near.get(texts[i])]:
        first = ledger.rows[np.any([ledger.kept & (x == i) for x in columns], axis=0).argmax()]
        size = int(rows[i] // max(ledger.per_unit, 1))
        hint = "".join(f' Did you mean "{name}"?' for name in near[texts[i]][:1])
        listed += f"\n  row {first}: {show(texts[i])}, in {counted(size, ledger.unit)}.{hint}"
    if rest := len(unknown) - listed.count("\n"):
        listed += f"\n  and {rest:,} more."
    guesses = _table({x: near[x] for x in near if show(x) != HIDDEN}, names)

    stations = np.union1d(np.arange(names.own), places[seen].clip(min=0))
    fix = "Choose the rows of one network with --where."
    limits.refuse_above(MAX_STATIONS, len(stations), "stations", ledger.name, fix)
    index = np.where(places < 0, places, np.searchsorted(stations, places)).astype(np.int16)
    ends = [index[column] for column in columns]
    ledger.drop("no origin or no destination", (ends[0] == BLANK) | (ends[-1] == BLANK))
    off = "on none of the lines" if len(names.stations) > names.own else "not on the line"
    ledger.drop(f"a station {off}", (ends[0] == UNKNOWN) | (ends[-1] == UNKNOWN))

    # A station without counts spoils the estimate for all, so its name may not just be missed.
    missing = ", ".join(f'"{name}"' for name in absent if names.place[name] < names.own)
    if side != "passengers" and missing:
        if unknown:
            raise UnmatchedError(
                f"{ledger.name} has no {side} for {missing}. It has unknown names:{listed}\nIf "
                f"those stations go by other names there, {HOW_TO_ALIAS}. If one was closed, give "
                "it a row of zeros.",
                guesses,
            )
        warn(f"{ledger.name} has no {side} for {missing}: taken as 0.")
    if unknown and ledger.kept.any():  # or else the columns may be the wrong ones
        fix = "\nRiders of other lines count with --network FEED or --other-line FILE."
        dropped = f"{ledger.name} names unknown stations, whose {side} are dropped:{listed}"
        warn(dropped + fix * (not network.feed))
    return stations, ends, guesses


def _settled(file: str, texts: list[str], seen: list[int], network: Network) -> Ints:
    """A name that fits several stations is ours in a file of our line alone. Or else it stops."""
    names, own = network.names, network.names.own
    places, fits = np.array(names.find(texts)), names.fits(texts)
    doubts = {i: sorted(fits[i]) for i in seen if len(fits[i]) > 1 and network.feed}
    known = set(places[places >= 0].tolist())
    if 2 * len(known) > own > max(known) and all(a < own <= b for a, b, *_ in doubts.values()):
        for i in doubts:
            places[i] = doubts[i][0]
            warn(f'{file} names no other line\'s station, so "{texts[i]}" is taken as ours.')
    elif doubts:
        called = [f'"{x}"' + " on this line" * (i < own) for i, x in enumerate(names.stations)]
        listed = (f'\n  "{texts[i]}": {" or ".join(called[x] for x in doubts[i])}' for i in doubts)
        raise InputError(
            f"{file} has names that fit several stations of {network.feed}:{''.join(listed)}\nTo "
            f"say which, {HOW_TO_ALIAS}. If one name stands for several, give a column of stop ids "
            "with --column ROLE=HEADER, or choose the rows with --where."
        )
    return places


def _near(texts: list[str], absent: list[str], names: Names) -> dict[str, list[str]]:
    """For each text, the stations with that id, and those `absent` ones that it is likest to."""
    near = {text: [names.stations[x] for x in set().union(*names.keyed(text))] for text in texts}
    stems = {text: stem(text) for text in texts}
    for name, key in ((name, stem(name)) for name in absent):
        likes = get_close_matches(key, set(stems.values()), n=3, cutoff=0.75)
        likes += [x for x in stems.values() if len(x) > 3 < len(key) and (x in key or key in x)]
        place = names.place[name]
        fits = [x for like in likes for x in texts if stems[x] == like and names.may_be(x, place)]
        near |= {text: [*near[text], name] for text in fits if stems[text] == stems[fits[0]]}
    return near


def _table(near: dict[str, list[str]], names: Names) -> Guesses:
    """The aliases in use, and each unknown name with its guess, unless that has a rival."""
    uses = Counter(name for each in near.values() for name in each)
    table = {alias: (name, "") for alias, name in names.aliases.items() if near}
    for text, each in sorted(near.items(), key=lambda item: not item[1]):
        doubt = f"perhaps {' or '.join(each)}" if each else "unknown"
        table[text] = (each[0], "a guess") if len(each) == 1 == uses[each[0]] else ("", doubt)
    return table
