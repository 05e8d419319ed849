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
        from_s, until_s = problem.carrying_s(trips.first, trips.last) - start_s
        runs = (trips.direction == direction) & (from_s <= times_s) & (times_s <= until_s)
        ends = route.position(trips.first)[runs], route.position(trips.last)[runs]
        calls = sorted(zip(times_s[runs].astype(int), *ends, strict=True))
        aboard = np.zeros((len(calls), size))
        platforms = platform_arrivals(problem.flows(0, direction), size, end_s - start_s)
        for here, arrivals in enumerate(platforms):
            coming = np.diff(arrivals.at(np.arange(arrivals.knots_s[-1] + 1)), axis=0)
            waiting = coming.copy()  # by the second of arrival and the destination
            queue = coming.sum(1).cumsum() - coming.sum(1) / 2
            for riders, (time_s, first, last) in zip(aboard, calls, strict=True):
                way = [first]
                while way[-1] != last:
                    way.append(route.onward[way[-1], last])
                if here not in way[:-1]:
                    continue
                riders[: here + 1] = 0
                wanting, room = waiting[:time_s, way], problem.capacity - riders.sum()
                each = wanting.sum(1)
                share = np.clip(room - (each.cumsum() - each), 0, each) / each.clip(min=1e-300)
                boarding = wanting * share[:, None]
                wanting -= boarding
                waiting[:time_s, way] = wanting
                riders[way] += boarding.sum(0)
                queue[time_s:] -= boarding.sum()
                found["left_behind"] += wanting.sum()
                run_s = route.arrival_s[way[way.index(here) + 1]] - route.offset_s[here]
                found["vehicle_kj"] += problem.vehicle.kj_per_min(riders.sum()) * run_s / 60
            found["platform_kj"] += problem.platform.kj_per_min(queue.clip(min=0)).sum() / 60
            found["wait_min"] += queue.sum() / 60 + waiting.sum() * problem.stranded_min
            found["stranded"] += waiting.sum()
    return found
