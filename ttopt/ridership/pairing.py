"""Pairing each tap in with the same card's next tap out."""

import numpy as np
from numpy.typing import NDArray

from ttopt.model.arrays import Bools, Ints

LONGEST_TRIP_S = 4 * 3600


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
