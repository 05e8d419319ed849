"""Fill a stretch of bands with two: its first cycle and its last, repeated at other lengths."""

from ttopt.jit import inner
from ttopt.model.arrays import Ints
from ttopt.rules.measures.gaps import band_edge
from ttopt.rules.measures.plan import COUNTS, SLOT, look_up, next_among, slot_of
from ttopt.search.anneal.chance import about, below, chance, sign
from ttopt.search.anneal.moves.edits import (
    EXACT,
    FAILED,
    Ground,
    free_run,
    index_at,
    opposite,
    replace,
)

TRIES = 6  # lengths of the first band's cycles
MOST_BANDS = 3
LONGEST_CYCLE = 4  # trips after which the patterns of routes may repeat
AT_AN_EDGE = 0.75  # the chance that the stretch begins with a band, and that it ends with one
# The chances of as many cycles, and of cycles from elsewhere in the row.
ALONE, CARRIED = 0.45, 0.25
TWINS = 0.5  # the chance that the other row gets the same draws, so that trains keep in step


@inner
def respace(g: Ground, plan: Ints, row: int, index: int, seed: Ints) -> int:
    kind, twin, slot = chance(seed), below(seed, 2**50), slot_of(plan[row, index])
    more = 0 if kind < ALONE else about(seed, MOST_BANDS)
    more = more * (1 + below(seed, LONGEST_CYCLE)) if g.routed and sign(seed) > 0 else more
    seed[1] = twin
    if not _filled(g, plan, row, index, more, seed[1:]):
        return FAILED
    if ALONE <= kind < ALONE + CARRIED:
        return EXACT * _filled(g, plan, row, below(seed, plan[COUNTS, row]), -more, seed)
    if len(g.spans) == 1 or not (more or chance(seed) < TWINS / 2):
        return EXACT
    slot = opposite(g, row, slot, g.stops[row, 0], g.stops[row, -1], seed)
    seed[1] = twin if chance(seed) < TWINS else seed[1]
    return EXACT * _filled(g, plan, 1 - row, index_at(plan, 1 - row, slot), more, seed[1:])


@inner
def _filled(g: Ground, plan: Ints, row: int, index: int, more: int, seed: Ints) -> bool:
    trips = plan[row, : plan[COUNTS, row]]
    start = end = next_among(g.spine[row], trips, index + 1, -1)
    if start < 0:
        return False
    start = (
        band_edge(g.spine[row], g.routed, trips, start, -1) if chance(seed) < AT_AN_EDGE else start
    )
    for _ in range(1 + below(seed, MOST_BANDS)):
        end = max(band_edge(g.spine[row], g.routed, trips, end + 1, 1), end)
    if chance(seed) > AT_AN_EDGE:
        end = next_among(g.spine[row], trips, start + below(seed, end - start + 1), 1)
    if end <= start:
        return False
    end, cycles = free_run(g, plan, row, start + 1, 1, end - start - 1), more
    for trip in trips[start:end]:
        cycles += look_up(g.spine[row], trip)
    heads = start, next_among(g.spine[row], trips, end, -1)
    tails, slot = (next_among(g.spine[row], trips, start, 1), end), slot_of(trips[start])
    before = slot - slot_of(trips[next_among(g.spine[row], trips, start, -1)])
    early, gap, other = _two_bands(g, row, slot, slot_of(trips[end]), cycles, before, seed)
    new, size, cut = g.work[0], 0, max(more, 0) + below(seed, cycles - abs(more) + 1)
    for cycle in range(cycles if gap else 0):
        which = int(cycle >= early)
        since, width = slot_of(trips[heads[which]]), other if which else gap
        scale = width / max(slot_of(trips[tails[which]]) - since, 1)
        for trip in trips[heads[which] : tails[which]]:
            if size == len(new):
                return False
            new[size] = (slot + round((slot_of(trip) - since) * scale)) * SLOT + trip % SLOT
            size += 1
        if g.routed:  # the patterns keep their order, but for a few that are repeated or left out
            like = min(max(start + cycle - more * (cycle >= cut), 0), len(trips) - 1)
            new[size - 1] = slot * SLOT + trips[like] % SLOT
        slot += width
    return size > 0 and replace(plan, row, start, end, new[:size])


@inner
def _two_bands(
    g: Ground, row: int, start: int, end: int, cycles: int, before: int, seed: Ints
) -> tuple[int, int, int]:
    """So many cycles of one length, and the length of the rest, that fill a stretch; or zeros.

    The first band may go on from the one `before`.
    """
    width = g.allowed.shape[2]
    for attempt in range(TRIES if cycles > 0 else 0):
        mean = (end - start) / cycles
        gap = int(mean + 0.5) + about(seed, mean / 2) - sign(seed) * (chance(seed) < 0.3)
        gap = before if not attempt and 2 * abs(before - mean) < mean and sign(seed) > 0 else gap
        first = below(seed, cycles)
        for tried in range(cycles if 0 < gap < width else 0):
            early = (first + tried) % cycles
            rest = end - start - early * gap
            other = rest // (cycles - early)
            if other * (cycles - early) != rest or not 0 < other < min(width, 2 * mean):
                continue
            held = not early or gap == before or early * gap >= g.hold
            if held and g.allowed[row, end, other] and (rest >= g.hold or sign(seed) > 0):
                return early, gap, other
    return 0, 0, 0
