"""The model as a plain loop: one train, one platform and one second at a time."""

import numpy as np

from ttopt.model.arrivals import platform_arrivals


def plain_metrics(problem, timetable):
    """Of the first day. The trips must leave on whole seconds."""
    names = "platform_kj", "vehicle_kj", "wait_min", "left_behind", "stranded"
    found, size = dict.fromkeys(names, 0.0), len(problem.line.stations)
    trips = problem.completed(timetable).joined(problem.others)
    for direction, route in enumerate(problem.line.routes):
        start_s, end_s = problem.service.windows[direction]
        times_s = trips.clock_s(problem.line) - start_s
        ends = route.position(trips.first), route.position(trips.last)
        calls = sorted(
            (int(time_s), first, last)
            for way, time_s, first, last in zip(trips.direction, times_s, *ends, strict=True)
            if way == direction and 0 <= time_s <= end_s - start_s
        )
        aboard = np.zeros((len(calls), size))
        platforms = platform_arrivals(problem.flows(0, direction), size, end_s - start_s)
        for here, arrivals in enumerate(platforms):
            coming = np.diff(arrivals.at(np.arange(end_s - start_s + 1.0)), axis=0)
            waiting = coming.copy()  # by the second of arrival and the destination
            queue = coming.sum(1).cumsum() - coming.sum(1) / 2
            for riders, (time_s, first, last) in zip(aboard, calls, strict=True):
                if not first <= here < last:
                    continue
                riders[here] = 0
                wanting, room = waiting[:time_s, : last + 1], problem.capacity - riders.sum()
                each = wanting.sum(1)
                share = np.clip(room - (each.cumsum() - each), 0, each) / each.clip(min=1e-300)
                boarding = wanting * share[:, None]
                wanting -= boarding
                riders[: last + 1] += boarding.sum(0)
                queue[time_s:] -= boarding.sum()
                found["left_behind"] += wanting.sum()
                found["vehicle_kj"] += (
                    problem.vehicle.kj_per_min(riders.sum()) * route.run_s[here] / 60
                )
            found["platform_kj"] += problem.platform.kj_per_min(queue.clip(min=0)).sum() / 60
            found["wait_min"] += queue.sum() / 60 + waiting.sum() * problem.stranded_min
            found["stranded"] += waiting.sum()
    return found
