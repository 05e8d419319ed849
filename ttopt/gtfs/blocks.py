"""The new trips of each train, in the order that it runs them."""

import warnings
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise

from ttopt.gtfs.feed import Record
from ttopt.gtfs.trip import Call, counted


@dataclass(eq=False)
class Leg:
    """One trip of the new feed. Its times are ours, so they are in order as text."""

    trip: Record
    rows: list[Record]  # of stop_times.txt
    planned: slice  # those from its departure from the first station to its arrival at the last
    calls: tuple[Call, ...] = ()
    model_id: str = ""  # the published trip that it is a copy of
    published: bool = False  # whether it is all of that trip, at its times
    reworded: tuple[str, ...] = ()  # the columns in which it does not have that trip's words


def keep_linked(
    blocks: Sequence[list[Leg]],
    pairs: Iterable[tuple[Leg, Leg]],
    can_follow: Callable[[Leg, Leg], bool],
) -> None:
    """Let one train run both trips of each pair, where two can swap the rest of their days."""
    block_of = {leg: block for block in blocks for leg in block}
    for leg, following in pairs:
        one, other = block_of.get(leg), block_of.get(following)
        if one is None or other is None or one is other:
            continue
        end, start = one.index(leg) + 1, other.index(following)
        if end == len(one) or not start or can_follow(other[start - 1], one[end]):
            one[end:], other[start:] = other[start:], one[end:]
            block_of |= {each: block for block in (one, other) for each in block}


def part_at_turns(blocks: Iterable[list[Leg]]) -> None:
    """Cut what a train does before and after its trips, where they would overlap.

    Stands are shortened. Runs to and from a depot, a siding or a second platform are left out.
    """
    cut = []
    for block in blocks:
        for leg, following in pairwise(block):
            if leg.rows[-1]["arrival_time"] > following.rows[0]["departure_time"]:
                last, first = leg.planned.stop, following.planned.start
                cut += [leg] * (last < len(leg.rows)) + [following] * (first > 0)
                del leg.rows[last:], following.rows[:first]
                following.planned = slice(0, following.planned.stop - first)
            end, start = leg.rows[-1], following.rows[0]
            ready = min(end["arrival_time"], start["departure_time"])
            start["arrival_time"] = max(start["arrival_time"], ready)
            end["departure_time"] = max(
                min(end["departure_time"], start["arrival_time"]), end["arrival_time"]
            )
    if cut:
        warnings.warn(
            f'{counted(len(set(cut)))}, such as "{cut[0].trip["trip_id"]}": written without the '
            "run to or from a depot, siding or second platform, as the train is due elsewhere.",
            stacklevel=2,
        )
