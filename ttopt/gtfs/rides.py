"""Trips of a feed that are one ride, as riders stay aboard from one to the next."""

from collections import Counter, defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

from ttopt.gtfs.feed import Feed, Record, enum, holds
from ttopt.gtfs.stop_times import merged
from ttopt.gtfs.trip import Trip

STAY_ABOARD_S = 180  # a train that stands longer before it goes on starts a new trip
STAY, LEAVE = "4", "5"  # the transfer types between two trips of one train
LINK_COLUMNS = "from_trip_id", "to_trip_id", "transfer_type"
Links = Mapping[tuple[str, str], str]  # the transfer type, by the two trips' ids


def read_links(feed: Feed, trip_ids: Collection[str]) -> Links:
    """The linked trips of transfers.txt, among these."""
    links: dict[tuple[str, str], str] = {}
    for table in feed.chunks("transfers.txt") if "transfers.txt" in feed else ():
        if all(column in table for column in LINK_COLUMNS):
            kinds = [x for x in table.labels("transfer_type")[1] if enum(x) in (STAY, LEAVE)]
            table = table.take(holds(table, "transfer_type", kinds))
            rows = zip(*map(table.text, LINK_COLUMNS), strict=True)
            links |= {(a, b): enum(x) for a, b, x in rows if a in trip_ids and b in trip_ids}
    return links


def once(trips: Sequence[Trip]) -> tuple[list[Trip], list[tuple[str, str]]]:
    """Trips that leave the same stations at the same times are one train, listed twice.

    Returns each train's first listing, and the ids of each (repeat, first listing).
    """
    first: dict[object, Trip] = {}
    repeats = []
    for trip in trips:
        key = trip.stations, tuple(call.departure_s for call in trip.calls[:-1])
        if (kept := first.setdefault(key, trip)) is not trip:
            repeats.append((trip.trip_id, kept.trip_id))
    return list(first.values()), repeats


def joined(trips: Sequence[Trip], rows: Mapping[str, Record], links: Links | None) -> list[Trip]:
    """One day's rides. A trip that goes straight on from where its train ended is no new one.

    A link overrides the blocks, as the reference says. With None for `links`, neither they nor
    the runs of frequencies.txt count: that is how a line with no `linked_trips` was imported.
    """
    runs = Counter(trip.trip_id for trip in trips)
    today = {ids: kind for ids, kind in (links or {}).items() if runs[ids[0]] and runs[ids[1]]}
    linked_from, linked_to = ({ids[end] for ids in today} for end in (0, 1))

    def block(trip: Trip) -> str:
        return trip.block_id if links is None else rows[trip.trip_id].get("block_id", "")

    def stays_aboard(last: Trip, trip: Trip) -> bool:
        wait_s = trip.calls[0].departure_s - last.calls[-1].arrival_s
        if last.trip_id in linked_from or trip.trip_id in linked_to:
            single = runs[last.trip_id] == runs[trip.trip_id] == 1  # else the times pair the runs
            stays = today.get((last.trip_id, trip.trip_id)) == STAY
            return stays and wait_s >= 0 and (single or wait_s <= STAY_ABOARD_S)
        return block(last) == block(trip) != "" and 0 <= wait_s <= STAY_ABOARD_S

    rides = dict(enumerate(trips))
    ended: dict[str, dict[int, Trip]] = defaultdict(dict)  # at each station, each ride's last trip
    for index, trip in sorted(rides.items(), key=lambda item: item[1].calls[0].departure_s):
        if not block(trip) and trip.trip_id not in linked_from and trip.trip_id not in linked_to:
            continue
        since_s = trip.calls[0].departure_s - STAY_ABOARD_S
        here = ended[trip.stations[0]] = {
            number: last
            for number, last in ended[trip.stations[0]].items()
            if last.calls[-1].arrival_s >= since_s or last.trip_id in linked_from
        }
        for number, last in here.items():
            ride = rides[number]
            if stays_aboard(last, trip) and set(ride.stations).isdisjoint(trip.stations[1:]):
                calls, ids = merged(ride.calls + trip.calls), (*ride.continued_as, trip.trip_id)
                rides[number] = replace(ride, calls=calls, continued_as=ids)
                del rides[index], here[number]
                index = number
                break
        ended[trip.stations[-1]][index] = trip
    return list(rides.values())
