"""Give some gaps of a band another length, and move the edges of other bands to make up."""

from ttopt.jit import inner
from ttopt.model.arrays import Ints
from ttopt.rules.measures.plan import COUNTS, SLOT, look_up, slot_of
from ttopt.search.anneal.chance import about, below, chance, sign
from ttopt.search.anneal.moves.edits import EXACT, FAILED, Ground, is_pinned

TRIES = 8  # to make up for the time that the change gains or loses
PLAY = 0.5  # of a typical gap: how far the first and the last trip of a view may move
GROWS, WHOLE = 0.45, 0.25  # the chances that the band beside it grows, and that all of it changes


@inner
def reband(g: Ground, plan: Ints, row: int, index: int, seed: Ints) -> int:
    """Gap j ends at full-length trip j. A short trip moves with the one before it."""
    gaps, size, last = g.work[0], 0, 0
    for trip in plan[row, : plan[COUNTS, row]]:
        if look_up(g.spine[row], trip):
            gaps[size], size, last = slot_of(trip) - last, size + 1, slot_of(trip)
    if size < 2:
        return FAILED
    gaps, at = gaps[:size], 1 + below(seed, size - 1)
    edges = g.edges[row, 0], g.edges[row, 1], g.edges[row, 2], g.edges[row, 3]
    if g.routed:
        play = int(PLAY * g.gap) * (sign(seed) > 0)
        edges = max(gaps[0] - play, 0), gaps[0] + play, last - play, last + play
    late = _changed(g, row, gaps, at, seed)
    for _ in range(TRIES):
        if not late:
            break
        other = at + sign(seed) * int(float(size) ** chance(seed))
        if other < 1:  # the first trip takes some of it
            late += _set(gaps, 0, 1, min(max(gaps[0] - late, edges[0]), edges[1]))
        else:
            late += _made_up(g.hold, gaps, min(other, size - 1), late, seed)
    if not edges[2] <= last + late <= edges[3]:
        return FAILED
    slot, moved, size = 0, 0, 0
    for index in range(plan[COUNTS, row]):
        trip = plan[row, index]
        if look_up(g.spine[row], trip):
            slot, size = slot + gaps[size], size + 1
            moved = slot - slot_of(trip)
            if moved and is_pinned(g, row, trip):
                return FAILED
        plan[row, index] += moved * SLOT
    return EXACT


@inner
def _changed(g: Ground, row: int, gaps: Ints, at: int, seed: Ints) -> int:
    """Change gaps from one end of this one's band. Returns how much later the day then ends."""
    (low, high), old, early, kind = _band(gaps, at), gaps[at], sign(seed) < 0, chance(seed)
    beside, slot = low - 1 if early else high, 0
    if kind < GROWS and 0 < beside < len(gaps):
        new, count = gaps[beside], 1 + int(chance(seed) ** 3 * (high - low))
        count = count if (high - low - count) * old >= g.hold or high == len(gaps) else high - low
    else:
        for gap in gaps[: at + 1]:
            slot += gap
        new = old + about(seed, old / 3)
        while 0 < new < g.allowed.shape[2] and not g.allowed[row, slot, new]:
            new += 1 if new > old else -1
        if not 0 < new < g.allowed.shape[2]:
            return 0
        count = max((g.hold + new - 1) // new, 1)
        count += int(chance(seed) ** 2 * max(high - low - count, 0))
        count = max(count, high - low) if kind > 1 - WHOLE else count
    first = low if early else max(high - count, 1)
    return _set(gaps, first, min(first + count, len(gaps)), new)


@inner
def _made_up(hold: int, gaps: Ints, at: int, late: int, seed: Ints) -> int:
    """Change this gap's band, or move one of its edges, against the day's being `late`."""
    (low, high), old = _band(gaps, at), gaps[at]
    size, beside = high - low, low - 1 if sign(seed) < 0 else high
    if late % size == 0 and abs(late) * 3 <= size * old and (size == 1 or sign(seed) > 0):
        return _set(gaps, low, high, old - late // size)
    if not (0 < beside < len(gaps) and (gaps[beside] - old) * late < 0 < old):
        return 0
    spare = size if high == len(gaps) else size - (hold + old - 1) // old
    count = abs(late) // abs(gaps[beside] - old)
    count = size if count >= size else max(min(count, spare), 0)
    first = low if beside < low else high - count
    return _set(gaps, first, first + count, gaps[beside])


@inner
def _band(gaps: Ints, at: int) -> tuple[int, int]:
    low, high = at, at + 1
    while low > 1 and gaps[low - 1] == gaps[at]:
        low -= 1
    while high < len(gaps) and gaps[high] == gaps[at]:
        high += 1
    return low, high


@inner
def _set(gaps: Ints, low: int, high: int, gap: int) -> int:
    later = 0
    for trip in range(low, high):
        later += gap - gaps[trip]
        gaps[trip] = gap
    return later
