"""Rules that are alike all day, where each bounds a difference of two slots.

Once the trips and the trains that start the day at each terminal are counted, the fleet rule is

    slots[row, j + starting[row]] >= slots[other row, j] + lag[row]

where a single row is its own other row. Whether a timetable exists is then quickly settled.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from ttopt.errors import InfeasibleError
from ttopt.model.arrays import Ints
from ttopt.model.clock import duration
from ttopt.model.line import DOWN, UP
from ttopt.model.problem import Problem
from ttopt.rules.draft import window_steps


@dataclass(frozen=True)
class Plain:
    spans: tuple[int, ...]  # each row's last slot
    lags: tuple[int, ...]
    min_gap: int
    max_gap: int
    first: int  # the latest slot of the first trip
    max_trips: int
    fleet: int

    @classmethod
    def of(cls, problem: Problem) -> Self:
        """The problem's rules. Raises InfeasibleError, with the reason, if they conflict."""
        line, service, step_s = problem.line, problem.service, problem.service.step_s
        spans = window_steps(service)
        if service.round_trip:
            spans, lags_s = spans[:1], [line.cycle_s]
        else:
            later_s = service.down_start_s - service.start_s
            lags_s = [line.leg_s(DOWN) + later_s, line.leg_s(UP) - later_s]
        min_gap = -(-service.min_headway_s // step_s)
        max_trips = min(service.max_trips, min(spans) // min_gap + 1)
        ample = len(spans) * max_trips  # a train for every trip
        plain = cls(
            spans=spans,
            lags=tuple(-(-lag_s // step_s) for lag_s in lags_s),
            min_gap=min_gap,
            max_gap=service.max_headway_s // step_s,
            first=min(service.first_within_s // step_s, max(spans)),
            max_trips=max_trips,
            fleet=min(service.fleet or ample, ample),
        )
        if conflict := _conflict(plain, problem):
            raise InfeasibleError(f"No timetable fits: {conflict}")
        return replace(plain, max_gap=min(plain.max_gap, max(*spans, min_gap)))

    @property
    def rows(self) -> int:
        return len(self.spans)

    @property
    def least_trips(self) -> int:
        return 1 + max(0, -(-(max(self.spans) - self.first) // self.max_gap))

    @cached_property
    def fullest(self) -> Ints | None:
        """Slots [rows, trips] that keep every rule with the most trips; None if none do."""
        if self.rows == 1:
            starting = np.array([[self.fleet]])
        else:
            here = np.arange(
                max(self.fleet - self.max_trips, 0), min(self.fleet, self.max_trips) + 1
            )
            starting = np.stack([here, self.fleet - here], 1)
        # A train makes one trip of a row in each cycle, so no more than this can run.
        most = min(self.max_trips, self.fleet * (max(self.spans) // sum(self.lags) + 1))
        for trips in range(most, self.least_trips - 1, -1):
            found = self._earliest(trips, starting)
            if len(found):
                slots: Ints = found[len(found) // 2]
                return slots
        return None

    def _earliest(self, trips: int, starting: Ints) -> Ints:
        """The earliest slots for each way to place the fleet that has any (Bellman-Ford)."""
        spans, index = np.array(self.spans), np.arange(trips)
        slots = np.zeros((len(starting), self.rows, trips), dtype=np.int64)
        slots[..., -1] = spans
        while len(slots):
            source = index - starting[..., None]
            ready = np.take_along_axis(slots[:, ::-1], source.clip(min=0), -1)
            ready = np.where(source >= 0, ready + np.array(self.lags)[:, None], 0)
            low, high = index * self.min_gap, index * self.max_gap
            later = np.maximum.accumulate(np.maximum(slots, ready) - low, -1) + low
            later = np.maximum.accumulate((later - high)[..., ::-1], -1)[..., ::-1] + high
            fits = ((later[..., 0] <= self.first) & (later[..., -1] <= spans)).all(1)
            if fits.all() and np.array_equal(later, slots):
                break
            slots, starting = later[fits], starting[fits]
        return slots


def unusable_trips(problem: Problem, plain: Plain, trips: int) -> str | None:
    """Why at most `trips` can run, if that is fewer than the problem allows."""
    service = problem.service
    if trips == service.max_trips:
        return None
    reason = f"the fleet and the headway limits allow only {trips}"
    if trips == min(plain.spans) // plain.min_gap + 1:
        reason = _room(plain, service.step_s)
    return f"service.max_trips is {service.max_trips}, but {reason}. The search plans no more."


def _room(plain: Plain, step_s: int) -> str:
    return (
        f"{duration(min(plain.spans) * step_s)} at a headway of at least "
        f"{duration(plain.min_gap * step_s)} holds only {plain.max_trips}"
    )


def _conflict(plain: Plain, problem: Problem) -> str | None:
    service = problem.service
    longest = duration(plain.max_gap * service.step_s)
    if plain.min_gap > plain.max_gap:
        return (
            f"no multiple of service.step_s = {service.step_s} lies between the minimum headway "
            f"({service.min_headway_s} s) and the maximum ({service.max_headway_s} s)."
        )
    need = (
        f"{duration(max(plain.spans) * service.step_s)} at a headway of at most {longest} "
        f"needs {plain.least_trips} trips"
    )
    if plain.least_trips > service.max_trips:
        return f"{need}, but service.max_trips is {service.max_trips}."
    if plain.least_trips > plain.max_trips:
        return (
            f"{need}, but {_room(plain, service.step_s)}. Widen the headway limits or "
            "service.first_within_s."
        )
    if plain.fullest is not None:
        return None
    fewest = replace(plain, max_trips=plain.least_trips)
    fleet = plain.fleet + 1
    while replace(fewest, fleet=fleet).fullest is None:
        fleet += 1
    return (
        f"a train needs {duration(problem.line.cycle_s)} to go there and back, so a headway of at "
        f"most {longest} needs {fleet} trains, but service.fleet is {service.fleet}."
    )
