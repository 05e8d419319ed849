"""A line's rush hours, from its demand."""

import numpy as np

from ttopt.model.arrays import Floats

Spans = tuple[tuple[int, int], ...]
_HALF_HOURS = 4  # in a rush, or a third of a shorter day
_ABOVE_MEAN = 1.15


def busiest(edges_s: Floats, passengers: Floats) -> Spans:
    """The busiest two hours, and the next peak at least as far away, if they stand out.

    passengers [half hours] are the arrivals between the edges.
    """
    used = np.flatnonzero(passengers > 0)
    if not len(used):
        return ()
    day = passengers[used[0] : used[-1] + 1]
    width = int(np.clip(len(day) // 3, 1, _HALF_HOURS))
    means = np.convolve(day, np.ones(width) / width, "valid")
    peak = (means >= np.r_[0, means[:-1]]) & (means >= np.r_[means[1:], 0])
    peak &= means > _ABOVE_MEAN * day.mean()
    starts: list[int] = []
    while peak.any() and len(starts) < 2:
        best = int((means * peak).argmax())
        peak &= np.abs(np.arange(len(means)) - best) >= 2 * width
        starts.append(used[0] + best)
    return tuple((int(edges_s[start]), int(edges_s[start + width])) for start in sorted(starts))
