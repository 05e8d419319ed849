"""Pairing each tap in with the same card's next tap out."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ttopt.errors import InputError
from ttopt.model.arrays import Bools, Ints
from ttopt.ridership.records import NOT_A_TAP, Records
from ttopt.tables.times import DAY_S

LONGEST_TRIP_S = 4 * 3600


def into_trips(records: Records) -> str | None:
    """Keep the chosen day's trips, and name the day. A trip belongs to the day of its tap in."""
    ledger, arrays, tap_in = records.ledger, records.arrays, records.reading.tap_in
    day, enters = arrays.pop("day"), arrays.pop("enters")
    if not enters.any() and (len(enters) or NOT_A_TAP in ledger.dropped):
        raise InputError(
            f"{ledger.name} has no tap in{f' marked {tap_in}' if tap_in else ''}. Say what marks "
            f"one in column {records.columns.quoted([records.columns['tap']])} with --tap-in VALUE."
        )
    # Passed as temporaries, the two largest arrays are freed as soon as they have been used.
    first, last = pair_taps(arrays.pop("card"), day * np.int64(DAY_S) + arrays["start_s"], enters)
    day[last] = day[first]
    date, alone = records.when.choose(day, ledger, enters), np.ones(len(day), dtype=np.bool_)
    alone[first] = alone[last] = False
    ledger.drop("a tap in with no tap out", alone & enters)
    ledger.drop("a tap out with no tap in", alone)
    kept, station = ledger.kept[first], arrays.pop("station")
    first, last = first[kept], last[kept]
    records.arrays = {key: values[first] for key, values in arrays.items()}
    records.arrays |= {"origin": station[first], "destination": station[last]}
    each = np.broadcast_to(1.0, len(first))
    records.ledger = replace(ledger, rows=ledger.rows[first], passengers=each, per_unit=0.5)
    return date


def pair_taps(card: NDArray[np.integer], time_s: Ints, enters: Bools) -> tuple[Ints, Ints]:
    """The indices of each trip's tap in and tap out. The taps may come in any order.

    A tap in followed by another has no tap out, and nor has one whose next tap comes more than
    LONGEST_TRIP_S later.
    """
    order = np.lexsort((enters, time_s, card))
    gap_s = np.diff(time_s[order])
    follows, together = gap_s <= LONGEST_TRIP_S, gap_s == 0
    del gap_s, time_s
    card = card[order]
    follows &= card[1:] == card[:-1]
    together &= follows
    del card

    # Of two taps at one time, the tap out has been put first. That is right if it ends a trip
    # under way. Otherwise the card went in and straight out again. Either way the card is then
    # where it was before, so the last tap outside such a tie decides.
    going_in = enters[order]
    tie = np.flatnonzero(together & ~going_in[:-1] & going_in[1:])
    deciding = np.arange(len(order))
    deciding[tie[(tie > 0) & follows[tie - 1]]] = deciding[tie + 1] = 0
    swap = tie[~going_in[np.maximum.accumulate(deciding, out=deciding)[tie]]]
    del deciding
    order[swap], order[swap + 1] = order[swap + 1], order[swap]

    going_in = enters[order]
    first = np.flatnonzero(follows & going_in[:-1] & ~going_in[1:])
    return order[first], order[first + 1]
