"""The run-times table: where a direction's times differ from the stations table, and from when."""

from pathlib import Path

import numpy as np

from ttopt.model.arrays import Ints
from ttopt.model.clock import clock
from ttopt.model.line import DIRECTIONS, UP, Line, Timing
from ttopt.problems.given import Given, read_given
from ttopt.problems.stations import station_indices
from ttopt.tables import ReadOptions, Table, limits, write_table

COLUMNS = ("direction", "start", "station", "dwell_s", "run_s")


def read_run_times(
    given: Given, line: Line, options: ReadOptions = ReadOptions()
) -> tuple[Timing, ...]:
    """A row gives a station's dwell, and the run from it to the next in that direction.

    It holds from `start` until the direction's next start. What is left out is as usual. Where the
    line forks, `next` names that station. Rows with `from` and `to` are for those trips alone.
    """
    table = read_given(given, options, expect=COLUMNS, known=line.stations)
    table.require(*COLUMNS)
    words = np.array([word.casefold() for word in table.text("direction")], dtype=str)
    table.refuse(~np.isin(words, DIRECTIONS), "direction", 'is unknown. Write "up" or "down".')
    direction, start_s = (words == "down").astype(np.int64), table.clocks("start")
    station = station_indices(table, "station", line)
    dwell_s, run_s = (table.integers(name, empty=-1) for name in COLUMNS[3:])
    for name, values, least in ("dwell_s", dwell_s, 0), ("run_s", run_s, 1):
        wrong = ~table.is_empty(name) & ((values < least) | (values > limits.LONGEST_RUN_S))
        table.refuse(wrong, name, f"is not from {least} to {limits.LONGEST_RUN_S:,} seconds.")
    link = _links(table, line, direction, station)
    beyond = (run_s > 0) & (link < 0)
    fork = (np.array(line.links).T[direction] == station[:, None]).any(1)
    table.refuse(beyond & fork, "run_s", 'needs the next station on the way, under "next".')
    table.refuse(beyond, "run_s", "is given at the direction's last station. Leave it empty.")
    first, last = _ends(table, line, direction)
    keys = np.stack([start_s, direction, first, last, station, link], 1)
    again = ~np.isin(np.arange(len(keys)), np.unique(keys, axis=0, return_index=True)[1])
    table.refuse(again, "station", "already has a row with this direction and start.")
    timings = []
    for time_s, way, start, end in np.unique(keys[:, :4], axis=0).tolist():
        dwells_s, runs_s = map(np.array, _usual(line, way))
        own = (start_s == time_s) & (direction == way) & (first == start) & (last == end)
        dwells_s[station[own & (dwell_s >= 0)]] = dwell_s[own & (dwell_s >= 0)]
        runs_s[link[own & (run_s > 0)]] = run_s[own & (run_s > 0)]
        times_s = tuple(dwells_s.tolist()), tuple(runs_s.tolist())
        timings.append(Timing(way, time_s, *times_s, None if start < 0 else (start, end)))
    return tuple(timings)


def write_run_times(path: Path, line: Line) -> None:
    """Write what differs from the stations table."""
    rows: list[tuple[object, ...]] = []
    for timing in sorted(line.timings, key=lambda timing: (timing.direction, timing.ends or ())):
        way, changed = timing.direction, list[tuple[object, ...]]()
        (dwells_s, runs_s), order = _usual(line, way), line.routes[way].stations.tolist()
        onward = [(ends[way], link, ends[1 - way]) for link, ends in enumerate(line.links)]
        for here in order:
            dwell_s = timing.dwell_s[here] if timing.dwell_s[here] != dwells_s[here] else None
            own = [
                (timing.run_s[link], line.stations[there])
                for start, link, there in onward
                if start == here and timing.run_s[link] != runs_s[link]
            ]
            own = own or [(None, None)] * (dwell_s is not None)  # type: ignore[list-item]
            changed += [(line.stations[here], dwell_s, *each) for each in own]
        when = DIRECTIONS[way], clock(timing.start_s)
        ends = [line.stations[here] for here in timing.ends] if timing.ends else [None, None]
        changed = changed or [(line.stations[order[0]], None, None, None)]
        rows += [(*when, *row, *ends) for row in changed]
    unused = {"next"} if not line.branched else set()
    unused |= set() if any(timing.ends for timing in line.timings) else {"from", "to"}
    names = enumerate((*COLUMNS, "next", "from", "to"))
    write_table(path, {name: [row[i] for row in rows] for i, name in names if name not in unused})


def _ends(table: Table, line: Line, direction: Ints) -> tuple[Ints, Ints]:
    """Of the trips that each row is for; −1 where it is for all."""
    if "from" not in table and "to" not in table:
        return np.full(len(table), -1), np.full(len(table), -1)
    table.require("from", "to")
    first, last = (station_indices(table, column, line, empty=-1) for column in ("from", "to"))
    runs = (first >= 0) & (last >= 0) & line.joins(first, last) & ((first > last) == direction)
    wrong = ~runs & ((first >= 0) | (last >= 0))
    table.refuse(wrong, "from", 'and "to" are not the ends of a trip in that direction.')
    return first, last


def _links(table: Table, line: Line, direction: Ints, station: Ints) -> Ints:
    """The link from each row's station, or −1 if none or several are left to choose from."""
    ends = np.array(line.links).T
    onward = ends[direction] == station[:, None]
    if "next" in table:
        there = station_indices(table, "next", line, empty=-1)[:, None]
        onward &= (there < 0) | (ends[1 - direction] == there)
    return np.where(onward.sum(1) == 1, onward.argmax(1), -1)


def _usual(line: Line, direction: int) -> tuple[tuple[int, ...], tuple[int, ...]]:
    up = direction == UP
    return (line.dwell_up_s, line.run_up_s) if up else (line.dwell_down_s, line.run_down_s)
