"""From running totals to the riders between one reading and the next.

They are spread evenly over that time, so stations may be read at different hours. A reading with
only a date is taken at 0:00. A counter that starts again near 0 counts the riders since, and one
that mostly counts down counts its fall. Any other fall, or an impossible jump, counts nobody.
"""

import numpy as np

from ttopt.errors import InputError
from ttopt.model.arrays import Bools, Floats, Ints
from ttopt.model.demand import Demand
from ttopt.ridership.columns import ENDS
from ttopt.ridership.fitting import Counts
from ttopt.ridership.ledger import warn
from ttopt.ridership.records import Records
from ttopt.ridership.spans import FINEST_COUNT_S, HOUR_S
from ttopt.ridership.when import OTHER_DAY
from ttopt.tables.times import DAY_S

_GATE_RATE = 1.0  # riders a second: no single gate lets more through
_MOST_FAULTS = 0.25  # of the readings; beyond this the counters are misunderstood


def between_readings(records: Records) -> None:
    """Each reading stands for the riders from it until the same counter's next one."""
    arrays, ledger = records.arrays, records.ledger
    counter, reading = arrays.pop("counter"), arrays.pop("reading")
    day = arrays["day"].astype(np.int64)
    time_s = day * DAY_S + arrays["start_s"]
    if records.when.day_role is None:
        time_s += DAY_S * _midnights(counter, time_s, reading)
    ledger.drop("no reading", np.isnan(reading))
    every, order = np.arange(len(reading)), np.flatnonzero(ledger.kept)
    order = order[np.lexsort((time_s[order], counter[order]))]
    again = np.zeros(len(order), dtype=np.bool_)
    again[1:] = (np.diff(counter[order]) == 0) & (np.diff(time_s[order]) == 0)
    _require_apart(records, order, again & (np.diff(reading[order], prepend=0) != 0))
    ledger.drop("a second reading at one time", np.isin(every, order[again]))
    order = order[~again]
    follows = (np.diff(counter[order]) == 0) & (np.diff(day[order]) <= 1)
    first, last = order[:-1][follows], order[1:][follows]
    if not len(first):
        raise InputError(f"{ledger.name} has no counter with two readings. Check --counter.")

    start_s, end_s = (time_s[rows] - day[first] * DAY_S for rows in (first, last))
    riders, faults = _riders(counter[first], reading[first], reading[last], end_s - start_s)
    whole_s, wanted = end_s - start_s, records.when.wanted
    if wanted is not None:  # riders between two days' readings are shared by the time in each
        opens_s, crosses = records.when.day_starts_s, day[last] > day[first]
        into = crosses & (day[last] == wanted) & (end_s > DAY_S + opens_s)
        out_of = crosses & (day[first] == wanted)
        start_s = np.where(into, opens_s, start_s)
        end_s = np.where(out_of, np.minimum(end_s, DAY_S + opens_s), end_s - DAY_S * into)
        arrays["day"][first[into]] = wanted
        ledger.drop(OTHER_DAY, arrays["day"] != wanted)
    passengers = np.zeros(len(reading))
    passengers[first] = riders * (end_s - start_s).clip(min=0) / whole_s
    arrays["start_s"][first], arrays["end_s"][first] = start_s, end_s
    ledger.drop("a counter's last reading", ~np.isin(every, first[end_s > start_s]))
    for tally in ledger.dropped.values():
        tally.passengers = None
    found = np.array(records.names.find(list(records.texts))) >= 0
    known = np.all([found[arrays[role]] for role in ENDS if role in arrays], axis=0)
    steps = ledger.kept[first] & known[first]
    at_fault = {fault: last[marked & steps] for fault, marked in faults.items()}
    alone = ~np.isin(counter, counter[first]) & known & (wanted is None or day == wanted)
    at_fault["a counter has a single reading, so its riders are unknown"] = np.flatnonzero(alone)
    for fault, rows in at_fault.items():
        if len(rows):
            warn(
                f"{ledger.name}, row {ledger.rows[rows].min()}, {records.side}: {fault}. Such "
                f"readings: {len(rows):,}."
            )
    ledger.passengers = passengers


def _midnights(counter: np.ndarray, time_s: Ints, reading: Floats) -> Bools:
    """In a file with no dates, the readings that go on after a counter's clock has passed 0:00."""
    order = np.argsort(counter, kind="stable")
    same = np.diff(counter[order]) == 0
    wraps = same & (np.diff(time_s[order]) <= -DAY_S // 2) & ~(np.diff(reading[order]) < 0)
    count = np.r_[0, wraps.cumsum()]
    after = np.zeros(len(order), dtype=np.bool_)
    after[order] = count > np.maximum.accumulate(count * np.r_[True, ~same])
    return after


def _riders(
    counter: np.ndarray, before: Floats, after: Floats, length_s: Ints
) -> tuple[Floats, dict[str, Bools]]:
    """The riders of each step between two readings, and the steps at fault, by what is said."""
    step = after - before
    _, which = np.unique(counter, return_inverse=True)
    restarts = after < before / 2
    backwards = (np.bincount(which, np.sign(step) * ~restarts) < 0)[which]
    step = np.where(backwards, -step, step)
    # A counter may be a whole station's, so what is possible also follows from the others.
    usual = np.quantile(np.abs(step) / length_s, 0.75, method="lower")
    most = max(_GATE_RATE, 50 * usual) * length_s
    reset, jumps = step < 0, step > most
    since_reset = np.where(restarts & (after <= most), after, 0)
    faults = {
        "a counter runs backwards, and its fall is counted": backwards & (step > 0) & ~jumps,
        "a counter is reset, and only the riders since then are counted, if it shows them": reset,
        "a counter jumps by more than a gate can count, as after a reset, and is left out": jumps,
    }
    if len(step) >= 8 and (reset | jumps).mean() > _MOST_FAULTS:
        raise InputError(
            f"{(reset | jumps).mean():.0%} of the readings fall or jump. Add --counter for every "
            "column that tells the counters apart, or leave it out if these are no running totals."
        )
    return np.where(reset, since_reset, np.where(jumps, 0, step)), faults


def _require_apart(records: Records, order: Ints, clashes: Bools) -> None:
    """Readings that differ at one time are of different counters, unless they are a few."""
    if clashes.sum() > _MOST_FAULTS * len(order):
        here, there = order[clashes], order[np.flatnonzero(clashes) - 1]
        arrays = records.arrays
        varied = [i for i in records.marks if (arrays[i][here] != arrays[i][there]).any()]
        hint = f", such as {records.columns.quoted(varied)}" if varied else ""
        raise InputError(
            f"{records.ledger.name}, row {records.ledger.rows[here].min()}: one counter has two "
            f"readings at one time. Add --counter for every column that tells them apart{hint}."
        )


def on_one_grid(rows: Demand, size: int, step_s: int | None) -> Counts:
    """Share counts evenly over intervals that all stations have in common.

    These lie between the times of all readings, or are hours if readings come at odd times.
    """
    times_s = np.unique([rows.start_s, rows.end_s])
    edges_s = times_s
    if step_s or (times_s % FINEST_COUNT_S).any():
        step_s = step_s or HOUR_S
        edges_s = np.arange(times_s[0] // step_s, -(-times_s[-1] // step_s) + 1) * step_s
    change = np.zeros((size, len(times_s)))  # in riders a second
    for sign, time_s in ((1, rows.start_s), (-1, rows.end_s)):
        cells = rows.origin, np.searchsorted(times_s, time_s)
        np.add.at(change, cells, sign * rows.passengers / (rows.end_s - rows.start_s))
    so_far = (change.cumsum(1)[:, :-1] * np.diff(times_s)).cumsum(1)
    shared = np.diff([np.interp(edges_s, times_s, np.r_[0, each]) for each in so_far])
    return Counts(shared.round(8).clip(min=0), edges_s[:-1], edges_s[1:])
