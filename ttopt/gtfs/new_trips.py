"""A timetable's trips in the operator's own feed, with their ids, trains and links."""

import warnings
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import chain, pairwise

from ttopt.gtfs.blocks import Leg, keep_linked, part_at_turns
from ttopt.gtfs.day import Day
from ttopt.gtfs.exporting import Names
from ttopt.gtfs.feed import Feed, Record, rows_with
from ttopt.gtfs.layout import Layout
from ttopt.gtfs.operated import as_timetable
from ttopt.gtfs.patterns import parts_on
from ttopt.gtfs.portions import with_portions
from ttopt.gtfs.replaced import bound_to_line
from ttopt.gtfs.retiming import Copy, copies, legs_of, remains
from ttopt.gtfs.rewriting import as_records
from ttopt.gtfs.rides import Links
from ttopt.gtfs.stop_times import calls
from ttopt.gtfs.trip import counted
from ttopt.gtfs.twins import trains_among
from ttopt.model.problem import Problem
from ttopt.model.timetable import Timetable

Pair = tuple[Leg, Leg]


def new_trips(
    feed: Feed,
    day: Day,
    layout: Layout,
    problem: Problem,
    timetable: Timetable,
    names: Names,
    links: Links,
) -> tuple[list[Leg], list[Pair]]:
    """The trips that replace those of `day`, and each two that one train runs in turn."""
    ids, labels = names.trips(timetable), names.blocks(problem.line, timetable)
    trips, stop_times = _published_rows(feed, day)
    runs = Counter(chain.from_iterable(ride.trip_ids for ride in day.trips))
    blocks, apart = defaultdict[str, list[Leg]](list), dict[str, list[Leg]]()
    listed, index_of = Counter[int | None](), dict[Leg, int | None]()
    for copy in _copies(feed, day, layout, problem, timetable):
        legs = list(legs_of(copy, day, trips, stop_times, runs))
        name = names.beyond if copy.index is None else ids[copy.index]
        for leg in legs:
            listed[copy.index] += 1
            trip_id = name + f".{listed[copy.index]}" * (listed[copy.index] > 1)
            leg.trip |= {"trip_id": trip_id, "service_id": names.service_id, "block_id": ""}
            leg.rows = [row | {"trip_id": trip_id} for row in leg.rows]
            index_of[leg] = copy.index
        if copy.index is not None and not (copy.leaves_the_line or copy.coupled):
            blocks[labels[copy.index]] += legs
        elif len(legs) > 1:
            apart[f"{legs[0].trip['trip_id']}-train"] = legs
    for block in blocks.values():
        block.sort(key=lambda leg: leg.calls[0].departure_s)
    ready_s = timetable.ready_s(problem.line)

    def can_follow(leg: Leg, following: Leg) -> bool:
        there = leg.calls[-1].station == following.calls[0].station
        return there and bool(ready_s[index_of[leg]] <= following.calls[0].departure_s)

    same = {leg.model_id: leg for leg in index_of if leg.published}
    pairs = [(same[a], same[b]) for a, b in links if a in same and b in same]
    pairs = [(a, b) for a, b in pairs if a.calls[-1].arrival_s <= b.calls[0].departure_s]
    keep_linked(list(blocks.values()), pairs, can_follow)
    trains = blocks | apart
    for block_id, block in trains.items():
        for leg in block:
            leg.trip["block_id"] = block_id
    part_at_turns(trains.values())
    return list(index_of), [pair for block in trains.values() for pair in pairwise(block)]


def inherited_links(
    pairs: Sequence[Pair], day: Day, links: Links
) -> dict[tuple[str, str], list[Pair]]:
    """For two trips that a train runs in turn, the link of their models, or else of two like them.

    Trips are alike if the train comes to the same station, and leaves it, the same ways. A link
    that the result lacks is lost; one that it lists with no pair is not.
    """
    within = {pair for ride in day.trips for pair in pairwise(ride.trip_ids)}
    way = {
        key: tuple(call.station for call in calls(day.stop_times.get(key, []), day.stations))
        for key in set(chain(*links))
    }
    alike = defaultdict(list)
    for first, second in links:
        if (first, second) not in within:
            alike[way[first][-2:], way[second][:2]].append((first, second))
    found: dict[tuple[str, str], list[Pair]] = {ids: [] for ids in within}
    for leg, following in pairs:
        ids = leg.model_id, following.model_id
        turn = (
            tuple(x.station for x in leg.calls[-2:]),
            tuple(x.station for x in following.calls[:2]),
        )
        like = [] if ids in within else alike[turn]
        if like and like[0] not in found:
            found |= {key: [] for key in like}
        if like or ids in within:
            found[ids if ids in within or ids in like else like[0]].append((leg, following))
    return found


def _copies(
    feed: Feed, day: Day, layout: Layout, problem: Problem, timetable: Timetable
) -> Iterator[Copy]:
    parts = parts_on(day.trips, layout)
    trains = trains_among(parts)
    models = list(trains.kept.values())
    published = as_timetable(models, layout.stations)
    if len(published) != len(problem.baseline) or not published.among(problem.baseline).all():
        warnings.warn(
            f"The line's trips on {day.date} in {feed.name} are not the run's baseline. Check "
            "that this is the feed that was imported.",
            stacklevel=2,
        )
    made = list(copies(problem.line, timetable, models, layout.stations))
    made = with_portions(made, parts, trains)
    if beyond := sum(copy.leaves_the_line and not copy.published for copy in made):
        warnings.warn(
            f"{counted(beyond, 'new trip')} run on beyond the planned section, as the published "
            "ones do. Nothing was checked there, and they are in no train's block.",
            stacklevel=2,
        )
    ids = bound_to_line(day.trips, day.repeats, layout)
    left = list(remains([ride for ride in day.trips if ride.trip_id in ids], made, layout))
    if cut := [copy.model.trip_id for copy in left if not copy.published]:
        warnings.warn(
            f'{counted(len(set(cut)))}, such as "{cut[0]}": taken apart, for leaving the line and '
            "coming back. The parts off the line keep their times, as trips of their own.",
            stacklevel=2,
        )
    return chain(made, left)


def _published_rows(feed: Feed, day: Day) -> tuple[Mapping[str, Record], Mapping[int, Record]]:
    """The day's rows as written: of trips.txt by id, and of stop_times.txt by number."""
    table = rows_with(feed.table("trips.txt"), "trip_id", day.stop_times)
    trips = dict(zip(table.text("trip_id"), as_records(table), strict=True))
    stop_times: dict[int, Record] = {}
    for chunk in feed.chunks("stop_times.txt"):
        table = rows_with(chunk, "trip_id", trips)
        stop_times |= zip(table.rows.tolist(), as_records(table), strict=True)
    return trips, stop_times
