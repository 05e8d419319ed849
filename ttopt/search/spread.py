"""Trips spread over the hours of routes and stretches, with no look at the demand."""

from collections.abc import Sequence

import numpy as np

from ttopt.model.arrays import Ints
from ttopt.model.patterns import BITS, ENDS
from ttopt.rules.coverage import NEVER
from ttopt.rules.measures.plan import NO_TRIP, SLOT
from ttopt.rules.measures.tables import Gaps


def spread(g: Gaps, share: float) -> list[Ints]:
    """Each row, with gaps of about this share of the longest. Its trips may be too near."""
    return [_row(g, row, share) for row in range(2)]


def steadied(g: Gaps, rows: Sequence[Ints]) -> list[Ints]:
    """The same trips, with those over the trunk in bands that last as long as `hold_s` asks."""
    found: list[Ints] = []
    for spine, row in zip(g.spine, rows, strict=True):
        trips = row[row < NO_TRIP]
        trunk = np.flatnonzero(spine[trips >> BITS & ENDS])
        slots, start = trips[trunk] // SLOT, 0
        for end in range(1, len(slots)):
            gap = max(round((slots[end] - slots[start]) / (end - start)), 1)
            if gap * (end - start) >= g.hold or end == len(slots) - 1:
                slots[start : end + 1], start = slots[start] + gap * np.arange(end - start + 1), end
        trips[trunk] = slots.clip(max=g.spans[len(found)]) * SLOT + trips[trunk] % SLOT
        found.append(np.sort(trips))
    return found


def _row(g: Gaps, row: int, share: float) -> Ints:
    """Whatever is due first gets a trip, of the pattern that serves the most with it."""
    ends = np.flatnonzero(g.pattern[row])
    counts, blocked = g.counts[row][:, ends], g.blocked[row, g.pattern[row, ends]]
    which, last, trips = np.arange(len(counts)), np.full(len(counts), -1), []
    while (due := np.where(counts.any(1), g.due[row, which, last + 1], NEVER)).min() < NEVER:
        exact = g.due[row, which, due.clip(max=g.spans[row]) + 1] - due >= g.allowed.shape[2]
        exact &= due - last <= g.allowed.shape[2] * share  # a spell's last trip is near
        wanted = np.where(exact, due, due - (1 - share) * (due - last).clip(max=g.allowed.shape[2]))
        first = int(wanted.argmin())
        slot = int(np.clip(wanted[first], last[first] + 1, g.spans[row]))
        if slot <= last[first]:
            break
        free = np.flatnonzero(~blocked[counts[first]].all(0))
        if len(near := free[(free > last[first]) & (free <= due[first])]):
            slot = int(near[np.abs(near - slot).argmin()])
        pattern = int(((counts.sum(0) + len(counts) * ~blocked[:, slot]) * counts[first]).argmax())
        trips.append(slot * SLOT + (ends[pattern] << BITS))
        last = np.where(counts[:, pattern], np.maximum(last, slot), last)
    return np.sort(trips or [ends[0] << BITS])
