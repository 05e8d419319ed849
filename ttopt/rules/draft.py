"""The rules in whole steps, while each rule writes its part. `Lattice` is the finished form."""

from collections.abc import Iterator

import numpy as np

from ttopt.errors import InfeasibleError, InputError
from ttopt.model.arrays import Bools, Floats
from ttopt.model.clock import clock
from ttopt.model.problem import Problem
from ttopt.model.service import Service
from ttopt.rules.coverage import BREAK_S, NEVER, coverages
from ttopt.rules.rule import NEARLY_S, Departures, GapRule, Gaps

MAX_PAIRS = 40_000_000  # of departures, over all lanes
CHANGE_S = 45  # two gaps that differ by less look alike on a timetable printed in minutes


def window_steps(service: Service) -> tuple[int, ...]:
    """The length of the up window and of the down window, in steps."""
    for (start_s, end_s), key in zip(service.windows, ("end", "down_end"), strict=True):
        if spare_s := (end_s - start_s) % service.step_s:
            raise InfeasibleError(
                f"No timetable fits: {clock(start_s)} to {clock(end_s)} is not a whole number of "
                f"{service.step_s} s steps. Set service.{key} to "
                f"{clock(end_s - spare_s + service.step_s)}, or change service.step_s."
            )
    return tuple((end_s - start_s) // service.step_s for start_s, end_s in service.windows)


def breaks(problem: Problem, direction: int) -> tuple[Floats, Bools]:
    """The full fixed trips' times, and which gaps between them a search must put trips into.

    Those are the long ones, unless a given baseline has a break there too.
    """
    service, fixed = problem.service, Departures.of(problem, problem.fixed, direction)
    times_s = fixed.times_s[fixed.spine]
    most_s = service.headway_limits_s(direction, times_s[:-1])[1]
    served = np.diff(times_s) > np.maximum(most_s, service.options.get("max_break_s", BREAK_S))
    if served.any() and problem.given_baseline is not None:
        given = Departures.of(problem, problem.baseline, direction)
        served &= np.diff(np.searchsorted(given.times_s[given.spine & ~given.fixed], times_s)) > 0
    return times_s, served


def widest_gap(problem: Problem) -> int:
    """No gap between two slots of a search is longer, nor is the first trip later."""
    service = problem.service
    longest_s = max([service.max_headway_s, *(p.max_headway_s or 0 for p in service.periods)])
    if service.offered:
        return min(
            max(_widest_due(problem), longest_s // service.step_s), max(window_steps(service))
        )
    widest_s = reach_s = max(longest_s, service.first_within_s)
    for direction, window in enumerate(service.windows):
        times_s, served = breaks(problem, direction)
        anchors = problem.anchors
        anchor = np.isin(times_s, anchors.departure_s[anchors.direction == direction])
        # A gap may pass any run of fixed trips that are not anchors.
        length_s = 0.0
        for trip, gap_s in enumerate(np.diff(times_s.clip(*window), prepend=window[0])):
            if not trip or served[trip - 1]:
                length_s = reach_s * (not anchor[trip])
            else:
                length_s += gap_s
            widest_s = max(widest_s, int(length_s) + longest_s * (not anchor[trip]))
            length_s *= not anchor[trip]
    return min(widest_s // service.step_s, max(window_steps(service)))


def _widest_due(problem: Problem) -> int:
    """The longest that routes and stretches let full-length trips wait, where all are such."""
    widest, service = 0, problem.service
    for direction, span in enumerate(window_steps(service)) if problem.has_full_trips else ():
        anchors_s = (problem.anchors.up_s, problem.anchors.down_s)[direction]
        ahead = np.append((anchors_s - service.windows[direction][0]) // service.step_s, span)
        slot = np.arange(-1, span)
        due = [each.due(span) for each in coverages(problem, direction)]
        due.append(ahead[np.searchsorted(ahead, slot, "right")])
        widest = max(widest, int((np.min(due, 0) - slot).max()))
    return widest


class Draft:
    """Everything starts out allowed. Tables are [row, slot], or [row, slot, gap since the last]."""

    def __init__(self, problem: Problem) -> None:
        self.problem, service = problem, problem.service
        self.spans = window_steps(service)[: 1 if service.round_trip else 2]
        self.rows, slots, width = len(self.spans), max(self.spans) + 1, widest_gap(problem) + 1
        if (pairs := 2 * max(len(problem.days), 1) * slots * width) > MAX_PAIRS:
            raise InputError(
                f"At service.step_s = {service.step_s} a search would price {pairs:,} pairs of "
                f"departures, and the limit is {MAX_PAIRS:,}. Use a step of "
                f"{np.ceil(service.step_s * np.sqrt(pairs / MAX_PAIRS)):.0f} s or more."
            )
        slot, gap = np.arange(slots), np.arange(width)
        self.before = (slot[:, None] - gap).clip(min=0)  # [slot, gap]
        inside = slot <= np.array(self.spans)[:, None]
        self.opens, self.closes = inside & (slot < width), inside.copy()
        self.allowed = inside[..., None] & (gap > 0) & (gap <= slot[:, None])
        self.free = np.ones_like(self.allowed)  # gaps that no band need hold
        self.anchors = np.zeros_like(inside)
        self._beside: list[tuple[Floats, Floats]] = []  # each slot's nearest off-step fixed trips
        for direction, row, times_s in self.directions():
            fixed = Departures.of(problem, problem.fixed, direction)
            self.anchors[row] = np.isin(times_s, fixed.times_s[fixed.steady])
            off_s = np.concatenate(
                [[-np.inf], fixed.times_s[fixed.spine & ~fixed.steady], [np.inf]]
            )
            after = np.searchsorted(off_s, times_s)
            self._beside.append((off_s[after - 1], off_s[after]))
            self.free[row] &= self._spanning(direction, times_s) | self.between_anchors(row)
        self.hold = 0  # steps
        self.max_trips = slots  # of the first row
        self.fewer: tuple[int, ...] = (0,) * self.rows  # each row's trips fewer than the first's
        self.fleet: int | None = None
        self.max_changes = np.full(2, NEVER)
        self.change_s = CHANGE_S
        self.running_s, self.spare_s = np.zeros((self.rows, slots), dtype=np.int64), 0

    def directions(self) -> Iterator[tuple[int, int, Floats]]:
        """Each direction, its row, and the times of the slots on its clock."""
        service = self.problem.service
        for direction, (start_s, _) in enumerate(service.windows):
            steps = np.arange(len(self.before), dtype=np.float64)
            yield direction, direction % self.rows, start_s + steps * service.step_s

    def full_ends(self, direction: int) -> tuple[int, int]:
        first, last = self.problem.line.routes[direction].stations[[0, -1]].tolist()
        return first, last

    def refuse_slots(self, row: int, slots: Bools) -> None:
        self.opens[row] &= ~slots
        self.closes[row] &= ~slots
        self.allowed[row] &= ~(slots[:, None] | slots[self.before])

    def refuse_gaps(self, rule: GapRule) -> None:
        for direction, row, times_s in self.directions():

            def right(after_s: Floats, length_s: Floats, direction: int = direction) -> Bools:
                return rule.excess_s(Gaps(direction, after_s, length_s)) <= NEARLY_S

            anchors, spanning = self.anchors[row], self._spanning(direction, times_s)
            gap = np.arange(self.before.shape[1])
            onward = right(times_s[:, None], gap.astype(np.float64) * self.problem.service.step_s)
            plain = np.broadcast_to(onward, self.before.shape)[self.before, gap]
            plain |= self.between_anchors(row)
            if rule.steady:
                self.allowed[row] &= plain | spanning
                continue
            # Across off-step fixed trips, the rule holds up to the first and from the last.
            last_s, next_s = self._beside[direction]
            arrives = right(last_s, times_s - last_s) | anchors | np.isinf(last_s)
            leaves = right(times_s, next_s - times_s) | anchors | np.isinf(next_s)
            self.allowed[row] &= np.where(spanning, leaves[self.before] & arrives[:, None], plain)
            self.opens[row] &= arrives
            self.closes[row] &= leaves

    def _spanning(self, direction: int, times_s: Floats) -> Bools:
        spanning: Bools = self._beside[direction][1][self.before] < times_s[:, None]
        return spanning

    def between_anchors(self, row: int) -> Bools:
        between: Bools = self.anchors[row, :, None] & self.anchors[row, self.before]
        return between
