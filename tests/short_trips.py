"""Random trips with ends of their own."""

from dataclasses import replace

import numpy as np

from ttopt import Timetable


def any_trips(problem, seed, *, short=True, whole=True, most=14):
    """Trips in distinct slots, some outside the window; unless `whole`, anywhere near them."""
    rng, line, step_s, parts = np.random.default_rng(seed), problem.line, problem.service.step_s, []
    far = len(line.stations) - 1
    for way, (route, (start_s, end_s)) in enumerate(
        zip(line.routes, problem.service.windows, strict=True)
    ):
        slots = rng.permutation(np.arange(-1, (end_s - start_s) // step_s + 2))
        for slot in slots[: rng.integers(1, most)]:
            first, last = np.sort(rng.permutation(far + 1)[:2])
            first, last = (first, last) if short and rng.random() < 0.6 else (0, far)
            time_s = start_s + (slot + (0 if whole else rng.random())) * step_s
            parts.append((way, time_s + route.offset_s[first], *route.stations[[first, last]]))
    direction, times_s, first, last = map(np.array, zip(*parts, strict=True))
    return Timetable(direction, times_s.astype(float), first, last)


def beside_given_trips(problem, seed):
    """The problem with fixed trips on the step, and more of them and other routes' off it."""
    on, off, others = (any_trips(problem, seed + i, whole=i == 1, most=5) for i in (1, 2, 3))
    off, others = (replace(trips, departure_s=trips.departure_s.round()) for trips in (off, others))
    return replace(problem, given_fixed=on.joined(off), given_others=others)


def rows_of(timetables):
    """Departures [population, 2, trips] padded with -1, and ends [population, 2, trips, 2]."""
    times_s = np.full((len(timetables), 2, max(map(len, timetables))), -1.0)
    ends = np.zeros((*times_s.shape, 2), dtype=np.int64)
    for member, timetable in enumerate(timetables):
        for way in range(2):
            own = timetable.take(timetable.direction == way)
            times_s[member, way, : len(own)] = own.departure_s
            ends[member, way, : len(own)] = np.stack([own.first, own.last], 1)
    return times_s, ends
