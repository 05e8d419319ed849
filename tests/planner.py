"""A planner's objections to a new feed, from it and the published one alone. It uses no ttopt."""

import datetime
import itertools
import zipfile
from collections import defaultdict
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import linear_sum_assignment
from scipy.sparse import csgraph

LONGER = 1.25  # a gap may be this much longer than the longest published within an hour of it
CLOSE_S = 90  # two trains this near on one link are a close call
CHANGES = 24  # of headway in a day and direction, unless the published service has more
LAYOVER_S = 180  # where the feed's blocks show none
CAPACITY = 1000


class Trip(NamedTuple):
    route: str
    block: str
    stations: tuple
    arrive: np.ndarray
    leave: np.ndarray


def table(feed, name):
    if Path(feed).is_dir():
        found = Path(feed, name) if Path(feed, name).exists() else None
    else:
        archive = zipfile.ZipFile(feed)
        found = next(
            (archive.open(n) for n in archive.namelist() if n.split("/")[-1] == name), None
        )
    if found is None:
        return pd.DataFrame()
    try:
        rows = pd.read_csv(
            found, dtype=str, keep_default_na=False, encoding="utf-8-sig", index_col=False
        )
    except pd.errors.EmptyDataError:
        return pd.DataFrame()
    return rows.rename(columns=str.strip)


def seconds(text):
    return sum(int(part) * unit for part, unit in zip(text.split(":"), (3600, 60, 1), strict=False))


def clock(s):
    return f"{int(s) // 3600:02}:{int(s) // 60 % 60:02}"


def trips_of(feed, date):
    day, weekday = date.replace("-", ""), datetime.date.fromisoformat(date).strftime("%A").lower()
    weeks = table(feed, "calendar.txt").to_dict("records")
    running = {
        r["service_id"]
        for r in weeks
        if r[weekday] == "1" and r["start_date"] <= day <= r["end_date"]
    }
    for r in table(feed, "calendar_dates.txt").to_dict("records"):
        if r["date"] == day:
            (running.add if r["exception_type"] == "1" else running.discard)(r["service_id"])
    trips = {
        r["trip_id"]: r
        for r in table(feed, "trips.txt").to_dict("records")
        if r["service_id"] in running
    }
    stops = {r["stop_id"]: r for r in table(feed, "stops.txt").to_dict("records")}
    name = {
        k: " ".join(stops.get(r.get("parent_station"), r)["stop_name"].split())
        for k, r in stops.items()
    }
    starts, calls, found = defaultdict(set), defaultdict(list), []
    for r in table(feed, "frequencies.txt").to_dict("records"):
        starts[r["trip_id"]].update(
            range(seconds(r["start_time"]), seconds(r["end_time"]), int(r["headway_secs"]))
        )
    rows = table(feed, "stop_times.txt")
    for r in rows[rows.trip_id.isin(trips) & (rows.departure_time != "")].itertuples():
        calls[r.trip_id].append(
            (
                int(r.stop_sequence),
                name[r.stop_id],
                seconds(r.arrival_time),
                seconds(r.departure_time),
            )
        )
    for key, each in calls.items():
        _, stations, arrive, leave = zip(*sorted(each), strict=False)
        times = np.unwrap(np.ravel([arrive, leave], "F"), period=86400)  # 23:58, and then 00:02
        arrive, leave = times.reshape(-1, 2).T
        for start in starts.get(key, [leave[0]]) if len(each) > 1 else ():
            block, later = "" if key in starts else trips[key].get("block_id", ""), start - leave[0]
            found.append(
                Trip(
                    trips[key]["route_id"],
                    block,
                    stations,
                    np.add(arrive, later),
                    np.add(leave, later),
                )
            )
    return found


def by_link(trips):
    times = defaultdict(list)
    for t in trips:
        for link, leave in zip(pairwise(t.stations), t.leave, strict=False):
            times[link].append(leave)
    return {link: np.sort(each) for link, each in times.items()}


def layovers(trips):
    """The shortest wait of a train that turns back, at each station."""
    least, ordered = {}, sorted((t for t in trips if t.block), key=lambda t: (t.block, t.leave[0]))
    for a, b in itertools.pairwise(ordered):
        if a.block == b.block and a.stations[-2:] == b.stations[1::-1]:
            least[b.stations[0]] = min(least.get(b.stations[0], np.inf), b.leave[0] - a.arrive[-1])
    return least


def fleet(trips, published):
    """The fewest trains, if they may run empty at the published speed."""
    index = {s: i for i, s in enumerate({s for t in trips + published for s in t.stations})}
    runs, lengths = defaultdict(list), np.zeros((len(index), len(index)))
    for t in published:
        for a, b, run in zip(t.stations, t.stations[1:], t.arrive[1:] - t.leave[:-1], strict=False):
            runs[index[a], index[b]].append(run)
    for link, each in runs.items():
        lengths[link] = max(np.median(each), 1)
    empty, turn = csgraph.shortest_path(lengths), layovers(published)
    ready = np.array([t.arrive[-1] + turn.get(t.stations[-1], LAYOVER_S) for t in trips])
    away = empty[
        np.ix_([index[t.stations[-1]] for t in trips], [index[t.stations[0]] for t in trips])
    ]
    follows = ready[:, None] + away <= [t.leave[0] for t in trips]
    return len(trips) - int(follows[linear_sum_assignment(follows, maximize=True)].sum())


def objections(published, others, new):
    old_links, new_links, other_links, found = by_link(published), by_link(new), by_link(others), {}
    for link, old in old_links.items():
        now = new_links.get(link, np.zeros(1))
        if abs(now[0] - old[0]) > 60 or abs(now[-1] - old[-1]) > 60:
            found.setdefault(
                "span",
                f"{link[0]} is served {clock(now[0])}-{clock(now[-1])}",
            )
        for start, gap in zip(now, np.diff(now), strict=False):
            near = np.diff(old)[(old[1:] > start - 3600) & (old[:-1] < start + gap + 3600)]
            if len(near) and gap > LONGER * near.max() + 60:
                found.setdefault(
                    "gap",
                    f"{gap / 60:.0f} min at {link[0]} after {clock(start)}",
                )

    def hours(trips):
        return sum(t.arrive[-1] - t.leave[0] for t in trips) / 3600

    def close_calls(links):
        return sum(
            (np.diff(np.sort(np.r_[t, other_links.get(link, [])])) < CLOSE_S).sum()
            for link, t in links.items()
        )

    for rule, before, after, slack in [
        ("train-hours", hours(published), hours(new), 1.005),
        ("trains", fleet(published, published), fleet(new, published), 1),
        ("close calls", close_calls(old_links), close_calls(new_links), 1),
    ]:
        if after > before * slack:
            found[rule] = f"{after:.4g}, against {before:.4g}"
    busiest = max(old_links, key=lambda link: len(old_links[link]))
    for link in {busiest, busiest[::-1]} & old_links.keys() & new_links.keys():
        before, after = (
            (abs(np.diff(links[link], 2)) >= 15).sum() for links in (old_links, new_links)
        )
        if after > max(before, CHANGES):
            found["headway changes"] = f"{after}, against {before}"
    for station, least in layovers(new).items():
        if least < layovers(published).get(station, 0):
            found["layover"] = f"{least} s at {station}, against {layovers(published)[station]}"
    for t in new:
        a, b, took = t.stations[0], t.stations[-1], t.arrive[-1] - t.leave[0]
        alike = [
            (p, p.stations.index(a), p.stations.index(b))
            for p in published
            if a in p.stations and b in p.stations
        ]
        near = [
            p.arrive[k] - p.leave[i]
            for p, i, k in alike
            if i < k and abs(p.leave[i] - t.leave[0]) <= 2700
        ]
        if near and not min(near) - 60 <= took <= max(near) + 60:
            found.setdefault(
                "run time",
                f"{took / 60:.0f} min at {clock(t.leave[0])}",
            )
    return found


def demand(stations, published):
    """Synthetic riders [half hour, origin, destination]: two peaks, and jobs in the middle.

    Riders travel only where some published train takes them all the way.
    """
    place, hours = {s: i for i, s in enumerate(stations)}, np.arange(6, 23, 0.5)
    direct, link, skips = np.zeros((3, len(stations), len(stations)), bool)
    for pattern in {t.stations for t in published}:
        calls = [place[s] for s in pattern if s in place]
        link[calls[:-1], calls[1:]] = True
        for i, a in enumerate(calls):
            direct[a, calls[i + 1 :]] = skips[a, calls[i + 2 : i + len(calls) // 2]] = True
    apart = csgraph.shortest_path(link & ~skips, directed=False, unweighted=True)
    count, hub = apart.max() + 1, apart.max(1) - apart.max() / 2
    jobs = 0.3 + 2 * np.exp(-((hub / (count / 6)) ** 2))
    work = jobs * np.exp(-apart / (count / 3)) * (apart > 0)
    calm = 0.15 * np.clip((23.25 - hours) / 4, 0, 1) * np.clip((hours - 4.75) / 2, 0, 1)
    morning, evening = (
        np.exp(-(((hours - 8) / 1.1) ** 2)),
        0.85 * np.exp(-(((hours - 17.5) / 1.4) ** 2)),
    )
    riders = np.multiply.outer(morning + calm, work) + np.multiply.outer(evening + calm, work.T)
    riders *= direct
    over = (apart[:, [a]] + 1 + apart[b] == apart for a, b in np.argwhere(apart == 1))
    peak = max(riders[:, each].sum(1).max() for each in over)
    trains = sum(7 * 3600 <= t.leave[0] < 9 * 3600 for t in published) / 8
    return hours * 3600, riders * 0.6 * CAPACITY * max(trains, 0.5) / peak


def mean_wait(trips, stations, starts, riders):
    """For the next direct train, with no limit on its load; two hours where none comes."""
    place, leaving = {s: i for i, s in enumerate(stations)}, defaultdict(list)
    for t in trips:
        calls = [
            (place[s], leave) for s, leave in zip(t.stations, t.leave, strict=False) if s in place
        ]
        for i, (a, leave) in enumerate(calls):
            for b, _ in calls[i + 1 :]:
                leaving[a, b].append(leave)
    come, total = starts[:, None] + np.arange(3.5, 1800, 7), 0.0
    for (a, b), times in leaving.items():
        times = np.r_[np.sort(times), np.inf]
        total += (
            np.minimum(times[np.searchsorted(times, come)] - come, 7200).mean(1) @ riders[:, a, b]
        )
    return total / riders.sum() / 60
