"""Trains that divide or join, listed again as the feed lists them: once for each portion."""

import warnings
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

from ttopt.gtfs.retiming import Copy
from ttopt.gtfs.trip import Call, Trip, counted
from ttopt.gtfs.twins import Trains


def with_portions(made: Sequence[Copy], parts: Sequence[Trip], trains: Trains) -> list[Copy]:
    """`made` are copies of `trains`, which were found among `parts`.

    A portion with no track of its own goes with each copy of its train. One with a branch runs
    the shared track too wherever a train still meets it.
    """
    number = {id(trip): index for index, trip in trains.kept.items()}
    carried = defaultdict(list)
    for portion in trains.of.keys() - trains.kept.keys():
        carried[trains.of[portion]].append(parts[portion])
    found, alone = [], 0
    for copy in made:
        index = number[id(copy.model)]
        if index in trains.of:
            copy = _rejoined(copy, parts[index], made)
            alone += len(copy.calls) < len(copy.model.calls)
        found += [copy, *_carried(copy, carried[index])]
    if alone:
        warnings.warn(
            f"{counted(alone, 'portion')} of trains that divide or join: no longer met by a train "
            "at the junction, and so written as trips of the branch alone.",
            stacklevel=2,
        )
    return found


def _carried(train: Copy, portions: Sequence[Trip]) -> Iterator[Copy]:
    for portion in sorted(portions, key=lambda trip: trip.trip_id):
        if calls := _beside(portion.calls, train):
            yield Copy(train.index, portion, calls, train.published, (True, True), coupled=True)


def _rejoined(copy: Copy, portion: Trip, made: Sequence[Copy]) -> Copy:
    start, end = (portion.stations.index(copy.model.stations[x]) for x in (0, -1))
    calls, open_ends = copy.calls, list(copy.open_ends)
    for side, shared in enumerate((portion.calls[: start + 1], portion.calls[end:])):
        if len(shared) > 1 and open_ends[side]:
            longer = next(_met(calls, shared, side, made), None)
            calls, open_ends[side] = longer or calls, bool(longer)
    ends = open_ends[0], open_ends[1]
    return replace(copy, model=portion, calls=calls, open_ends=ends, coupled=calls != copy.calls)


def _met(
    own: tuple[Call, ...], shared: tuple[Call, ...], side: int, made: Sequence[Copy]
) -> Iterator[tuple[Call, ...]]:
    """Its own calls with the shared ones before or after, of each train that keeps their dwell."""
    junction = shared[side - 1]
    for train in made:
        if calls := _beside(shared, train):
            before, after = (own, calls) if side else (calls, own)
            stand = before[-1]._replace(departure_s=after[0].departure_s)
            if stand.departure_s - stand.arrival_s == junction.departure_s - junction.arrival_s:
                yield (*before[:-1], stand, *after[1:])


def _beside(calls: Sequence[Call], train: Copy) -> tuple[Call, ...]:
    """These calls at the train's times, or none unless it makes them all, in this order."""
    wanted = {call.station for call in calls}
    made = [call for call in train.calls if call.station in wanted]
    if [call.station for call in made] != [call.station for call in calls]:
        return ()
    return tuple(
        call._replace(arrival_s=new.arrival_s, departure_s=new.departure_s)
        for call, new in zip(calls, made, strict=True)
    )
