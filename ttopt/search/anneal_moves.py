"""The annealer's moves on one timetable, and its count of what they break. All are compiled."""

from typing import NamedTuple

from ttopt.model.arrays import Floats, Ints
from ttopt.rules.draft import NEVER, NOTICED_S
from ttopt.rules.lattice import Limits, Reach
from ttopt.simulate.jit import inner

TRIES = 8  # to make up for the time that a change of bands gains or loses
WRONG = 100  # a gap or a band that is not allowed counts as this many missing trains
CHANCES = 5 + 2 * TRIES  # the random numbers that `reband` takes


class Stock(NamedTuple):
    """`Trains` with a pool for each row, and cells counted within their pool."""

    take: Ints  # [rows, slots]
    give: Ints
    base: Ints  # [rows, cells]
    probes: Ints  # [rows, any] the cells at which a fixed movement takes a train, then "never"
    starting: Ints  # [rows]


@inner
def shift(
    reach: Reach,
    starting: Ints,
    counts: Ints,
    slots: Ints,
    row: int,
    low: int,
    high: int,
    steps: int,
    stack: Ints,
    queued: Ints,
) -> tuple[bool, int, int]:
    """Move trips low..high − 1, and push others the same way.

    Returns whether the day's two ends allow it, and the range of trips that were changed.
    """
    (rows, trips), ends = slots.shape, reach.ends
    way, size, possible = 1 if steps > 0 else -1, 0, high > low
    for trip in range(low, high):
        slots[row, trip] += steps
        stack[size] = row * trips + trip
        queued[stack[size]] = 1
        size += 1
    while size:
        size -= 1
        queued[stack[size]] = 0
        row = int(stack[size] >= trips)
        trip = stack[size] - row * trips
        slot, other = slots[row, trip], rows - 1 - row
        low, high = min(low, trip), max(high, trip + 1)
        if not (possible and ends[row, 0] <= slot <= ends[row, 3]):
            possible = False
            continue
        slots[row, trip] = slot = reach.later[row, slot] if way > 0 else reach.earlier[row, slot]
        if (trip == 0 and slot > ends[row, 1]) or (trip == counts[row] - 1 and slot < ends[row, 2]):
            possible = False
            continue
        if way > 0:
            ahead, behind = slot + reach.shortest[row, slot], slot - reach.longest_before[row, slot]
            ready = slot + reach.lag_out[row, slot]
            tied = trip + starting[other] - reach.out[other, min(max(ready - 1, 0), ends[other, 3])]
        else:
            ahead, behind = slot - reach.shortest_before[row, slot], slot + reach.longest[row, slot]
            ready, tied = (
                slot - reach.lag_in[row, slot],
                trip + reach.out[row, slot] - starting[row],
            )
        for at_row, at, needed in (
            (row, trip + way, ahead),
            (row, trip - way, behind),
            (other, tied, ready),
        ):
            if 0 <= at < counts[at_row] and way * (needed - slots[at_row, at]) > 0:
                slots[at_row, at] = needed
                if not queued[at_row * trips + at]:
                    stack[size] = at_row * trips + at
                    queued[stack[size]] = 1
                    size += 1
    return possible, low, high


@inner
def reband(
    limits: Limits, ends: Ints, row: int, slots: Ints, gaps: Ints, chance: Floats
) -> tuple[bool, int, int]:
    """Give some gaps of a band another length, and move the edges of other bands to make up.

    `slots` is one row without padding, and `gaps` as long. Returns as `shift` does.
    """
    trips = len(slots)
    gaps[0] = slots[0]
    for trip in range(1, trips):
        gaps[trip] = slots[trip] - slots[trip - 1]
    at = 1 + int(chance[0] * (trips - 1))
    low, high = _band(gaps, at)
    old, early, kind = gaps[at], chance[2] < 0.5, chance[1]
    beside = low - 1 if early else high
    if kind < 0.45 and 0 < beside < trips:  # the neighbouring band grows
        new, count = gaps[beside], 1 + int(chance[3] ** 3 * (high - low))
        count = count if (high - low - count) * old >= limits.hold or high == trips else high - low
    else:
        way = 1 if chance[4] < 0.5 else -1
        new = old + way * (1 + int((chance[4] % 0.5 * 2) ** 4 * old / 3))
        while 0 < new < limits.allowed.shape[2] and not limits.allowed[row, slots[at], new]:
            new += way
        if not 0 < new < limits.allowed.shape[2]:
            return False, 0, 0
        count = max((limits.hold + new - 1) // new, 1)
        count += int(chance[3] ** 2 * max(high - low - count, 0))
        count = max(count, high - low) if kind > 0.75 else count
    first = low if early else max(high - count, 1)
    late = _set(gaps, first, min(first + count, trips), new)
    for attempt in range(TRIES):
        if not late:
            break
        side, away = chance[5 + 2 * attempt], int(float(trips) ** chance[6 + 2 * attempt])
        other = at + away if side < 0.5 else at - away
        if other < 1:  # the first trip takes some of it
            late += _set(gaps, 0, 1, min(max(gaps[0] - late, ends[0]), ends[1]))
            continue
        low, high = _band(gaps, min(other, trips - 1))
        old, early, size = gaps[low], side % 0.5 < 0.25, high - low
        if late % size == 0 and abs(late) * 3 <= size * old and (size == 1 or side % 0.25 < 0.125):
            late += _set(gaps, low, high, old - late // size)
        elif 0 < (beside := low - 1 if early else high) < trips and (gaps[beside] - old) * late < 0:
            spare = size if high == trips else size - (limits.hold + old - 1) // old
            count = abs(late) // abs(gaps[beside] - old)
            count = size if count >= size else max(min(count, spare), 0)
            first = low if early else high - count
            late += _set(gaps, first, first + count, gaps[beside])
    if not ends[2] <= slots[trips - 1] + late <= ends[3]:
        return False, 0, 0
    low, high, slot = trips, 0, 0
    for trip in range(trips):
        slot += gaps[trip]
        if slot != slots[trip]:
            slots[trip], low, high = slot, min(low, trip), trip + 1
    return high > low, low, high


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
    """Returns how much later that makes the day end."""
    later = 0
    for trip in range(low, high):
        later += gap - gaps[trip]
        gaps[trip] = gap
    return later


@inner
def faults(limits: Limits, stock: Stock, counts: Ints, slots: Ints, most: int) -> int:
    """How far the slots are from the rules; 0 if they keep them. Past `most` it may stop."""
    found, running_s, width = 0, 0, limits.allowed.shape[2]
    for row in range(len(slots)):
        own, count = slots[row], counts[row]
        found += WRONG * (not limits.opens[row, own[0]]) + WRONG * (
            not limits.closes[row, own[count - 1]]
        )
        running_s += limits.running_s[row, own[0]]
        was, since, free = 0, own[0], True
        for trip in range(1, count):
            gap = own[trip] - own[trip - 1]
            if not 0 < gap < width:
                return 1 << 60
            if gap != was and trip > 1:
                found += 0 if free else WRONG * max(limits.hold - own[trip - 1] + since, 0)
                since, free = own[trip - 1], True
            found += WRONG * (not limits.allowed[row, own[trip], gap])
            was, free = gap, free and limits.free[row, own[trip], gap]
            running_s += limits.running_s[row, own[trip]]
        for direction in range(row, 2, len(slots)):
            if limits.max_changes[direction] < NEVER:
                changes = _changes(
                    limits.seen_s[direction], limits.extras_seen_s[direction], own[:count]
                )
                found += max(changes - limits.max_changes[direction], 0)
        if found > most:
            return found
    for row in range(len(slots)):
        other, gone, back, probe = len(slots) - 1 - row, 0, 0, 0
        while True:
            cell = stock.probes[row, probe]
            if gone < counts[row] and stock.take[row, slots[row, gone]] <= cell:
                cell, gone = stock.take[row, slots[row, gone]], gone + 1
            elif cell < stock.base.shape[1]:
                probe += 1
            else:
                break
            while back < counts[other] and stock.give[other, slots[other, back]] <= cell:
                back += 1
            found += max(stock.base[row, cell] + gone - back - stock.starting[row], 0)
    return found + (max(running_s - limits.spare_s, 0) + 59) // 60


@inner
def _changes(seen_s: Ints, extras_s: Ints, slots: Ints) -> int:
    own = extra = changes = last_s = gap_s = 0
    while own < len(slots) or extras_s[extra] < NEVER:
        if own < len(slots) and seen_s[slots[own]] <= extras_s[extra]:
            now_s, own = seen_s[slots[own]], own + 1
        else:
            now_s, extra = extras_s[extra], extra + 1
        changes += own + extra > 2 and abs(now_s - last_s - gap_s) >= NOTICED_S
        last_s, gap_s = now_s, now_s - last_s
    return changes
