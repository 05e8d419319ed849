"""The speed peer: one compiled loop per timetable, on every core, as a Numba user would write it.

It scores round trips on a one-minute grid by the energy of docs/model.md, with the default a, c and
stranding charge. It may be made faster, never slower.
"""

import math

import numba
import numpy as np

A, C, STRANDED_MIN = 0.05, 0.001, 120.0


@numba.njit(fastmath=True, inline="always")
def rate(n, space):
    free, standing, a0, a1, a2 = space
    if n <= free:
        return a0 * n
    s = min(n - free, standing)
    total = a0 * n + (a1 - a0) * (s + (math.log1p(math.exp(-A * s)) - math.log(2.0)) / A)
    over = n - free - standing
    if over > 0:
        k = min(over, 0.6 * (free + standing))
        grown = math.exp(C * k)
        total += a2 * ((grown - 1) / C + grown * (over - k))
    return total


@numba.njit(fastmath=True, parallel=True)
def energy_kj(minutes, by_destination, arrived, run_min, capacity, vehicle, platform):
    """Score each row of `minutes` (departures, in whole minutes since the window opened).

    by_destination: cumulative arrivals [platform, minute, destination]; up platforms, then down,
        each in the order of travel and on the clock of its own window.
    arrived: the same, summed over destinations.
    vehicle, platform: tuples of floats (free, standing, a0, a1, a2).
    """
    platforms, _, n = by_destination.shape
    out = np.zeros(len(minutes))
    for p in numba.prange(len(minutes)):
        total, before = 0.0, 0
        aboard, taken = np.zeros(n), np.zeros((platforms, n))
        boarded, front = np.zeros(platforms), np.zeros(platforms, np.int64)
        for t in minutes[p]:
            for direction in range(2):
                aboard[:] = 0
                load = 0.0
                for i in range(n - 1):
                    u = direction * (n - 1) + i
                    load -= aboard[i]
                    gone = boarded[u]
                    if t > before:
                        total += 0.5 * rate(arrived[u, before] - gone, platform)
                        total += 0.5 * rate(arrived[u, t] - gone, platform)
                    for m in range(before + 1, t):
                        total += rate(arrived[u, m] - gone, platform)
                    now = min(arrived[u, t], gone + capacity - load)
                    if now >= arrived[u, t]:
                        for v in range(i + 1, n):
                            aboard[v] += by_destination[u, t, v] - taken[u, v]
                            taken[u, v] = by_destination[u, t, v]
                        front[u] = t
                    else:
                        q = front[u]
                        while arrived[u, q + 1] < now:
                            q += 1
                        front[u] = q
                        w = (now - arrived[u, q]) / max(arrived[u, q + 1] - arrived[u, q], 1e-9)
                        for v in range(i + 1, n):
                            low = by_destination[u, q, v]
                            cut = low + w * (by_destination[u, q + 1, v] - low)
                            aboard[v] += cut - taken[u, v]
                            taken[u, v] = cut
                    load += now - gone
                    boarded[u] = now
                    total += run_min[u] * rate(load, vehicle)
            before = t
        for u in range(platforms):
            total += STRANDED_MIN * platform[3] * (arrived[u, -1] - boarded[u])
        out[p] = total
    return out
