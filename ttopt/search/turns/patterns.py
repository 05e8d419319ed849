"""Moves that change a run of trips alike, and so keep a repeating pattern.

They are the ones that can succeed under `hold_s` or a list of headways.
"""

from ttopt.model.arrays import Ints
from ttopt.search.turns.keeping import repeats
from ttopt.search.turns.limits import Gaps, Trains
from ttopt.search.turns.moves import back_slot, two_stops
from ttopt.search.turns.plan import (
    COUNTS,
    GONE,
    SLOT,
    about,
    append,
    below,
    chance,
    first_of,
    index_at,
    is_full,
    last_of,
    next_full,
    slot_of,
    trip_of,
)
from ttopt.simulate.jit import inner

CHANGE, REMOVE, ADD, NUDGE, RESPACE = range(5)


@inner
def repaint(g: Gaps, t: Trains, plan: Ints, row: int, index: int, seed: Ints) -> bool:
    """One edit of a row, and mostly the same of the other row."""
    edit, stride = min(below(seed, 7), RESPACE), 1 + int(chance(seed) * 2.6)
    low, high = two_stops(t.stops, seed)
    more = about(seed, 3) if edit == RESPACE and chance(seed) < 0.4 else 0
    count, share = 1 + int(chance(seed) ** 3 * 30), 0.25 + chance(seed) / 2
    if chance(seed) < 0.4:  # a whole pattern
        index, end = _edge(g.links, plan, row, index, -1), _edge(g.links, plan, row, index + 1, 1)
        stride = max(next_full(g.links, plan, row, index, 1) - index, 1) * (1 + below(seed, 4) // 3)
        count = max((end - index) // stride, 1)
    steps, twin = about(seed, 4), below(seed, 1 << 50)
    for _ in range(2 if edit < NUDGE or more or chance(seed) < 0.5 else 1):
        if chance(seed) < 0.7:
            index = _edge(g.links, plan, row, index, 1 if chance(seed) < 0.3 else -1)
            index -= count * stride * (edit != RESPACE and chance(seed) < 0.4)
        index += below(seed, stride)
        if not 0 <= index < plan[COUNTS, row]:
            return False
        first, last = (t.links - high, t.links - low) if row else (low, high)
        trip = trip_of(t.links, row, slot_of(plan[row, index]), first, last)
        if edit == RESPACE:
            seed[0], own = twin, seed[0]  # the same draws for both rows, so that trains keep step
            done = _respace(g, plan, row, index, more, seed)
            seed[0] = own
        else:
            done = _alike(g.links, plan, row, (index, stride, count), edit, trip, share, steps)
        if not done or (first == last and edit in (CHANGE, ADD)):
            return False
        slot = back_slot(t, row, trip, chance(seed) < 0.5)
        row = 1 - row
        index = index_at(plan, row, slot) + about(seed, 12)
        if chance(seed) < 0.2 or not 0 <= index < plan[COUNTS, row]:
            index = below(seed, plan[COUNTS, row])
    return True


@inner
def _edge(links: int, plan: Ints, row: int, index: int, way: int) -> int:
    """The nearest full trip this way at which the pattern changes."""
    index = max(next_full(links, plan, row, min(index, plan[COUNTS, row] - 1) - way, way), 0)
    while True:
        before, after = (
            next_full(links, plan, row, index, -1),
            next_full(links, plan, row, index, 1),
        )
        if before < 0 or after < 0 or not repeats(plan[row], before, index, after):
            return index
        index = after if way > 0 else before


@inner
def _alike(
    links: int,
    plan: Ints,
    row: int,
    run: tuple[int, int, int],
    edit: int,
    like: int,
    share: float,
    steps: int,
) -> bool:
    """Edit every so manyth trip. A new one lies at this share of the gap after it."""
    start, stride, count = run
    if start + (count - 1) * stride + (edit == ADD) >= plan[COUNTS, row]:
        return False
    for index in range(start, start + count * stride, stride):
        slot = slot_of(plan[row, index])
        if edit == ADD:
            slot += int((slot_of(plan[row, index + 1]) - slot) * share + 0.5)
        new = trip_of(links, row, slot, first_of(like), last_of(like))
        if edit == ADD:
            if not append(plan, row, new):
                return False
        elif edit == NUDGE:
            plan[row, index] += steps * SLOT
        else:
            plan[row, index] = new if edit == CHANGE else GONE
    return True


@inner
def _respace(g: Gaps, plan: Ints, row: int, index: int, more: int, seed: Ints) -> bool:
    """Fill a stretch with two patterns, its first and its last, at other lengths of cycle."""
    links, trips = g.links, plan[row]
    start = end = next_full(links, plan, row, index - 1, 1)
    for _ in range(1 + below(seed, 3)):
        end = _edge(links, plan, row, end + 1, 1)
    if chance(seed) < 0.3:
        end = next_full(links, plan, row, start + below(seed, end - start + 1), 1)
    if start < 0 or end <= start:
        return False
    cycles, length = more, slot_of(trips[end]) - slot_of(trips[start])
    for at in range(start, end):
        cycles += is_full(links, trips[at])
    if cycles < 1:
        return False
    early = gap = other = 0
    for _ in range(12):
        early, gap = below(seed, cycles), length // cycles + about(seed, 6) - below(seed, 2)
        other = (length - early * gap) // (cycles - early)
        if min(gap, other) > 0 and early * gap + (cycles - early) * other == length:
            break
    else:
        return False
    heads = start, next_full(links, plan, row, end, -1)
    tails, slot = (next_full(links, plan, row, start, 1), end), slot_of(trips[start])
    for cycle in range(cycles):
        which = int(cycle >= early)
        since, width = slot_of(trips[heads[which]]), other if which else gap
        scale = width / (slot_of(trips[tails[which]]) - since)
        for at in range(heads[which], tails[which]):
            new = slot + int((slot_of(trips[at]) - since) * scale + 0.5)
            if not append(plan, row, new * SLOT + trips[at] % SLOT):
                return False
        slot += width
    for at in range(start, end):
        trips[at] = GONE
    return True
