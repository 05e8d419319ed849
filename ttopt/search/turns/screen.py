"""Many plans at once on a device: their form, their budgets, and a quick test of the rules."""

from typing import NamedTuple, Self

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn.functional import pad

from ttopt.model.problem import Problem
from ttopt.search.turns.limits import AMPLE, Gaps, Trains
from ttopt.simulate.mixed import BITS

BASE = 1 << BITS
NONE = 1 << 50  # pads a row of numbers
NEAR = 3  # trips of a row between which the minimum headway is tested


class Trips(NamedTuple):
    """Each is [plans, 2, trips], in order. Padding comes last, and is zero in all three."""

    slot: Tensor
    first: Tensor
    last: Tensor

    @classmethod
    def of(cls, numbers: Tensor) -> Self:
        numbers = numbers * (numbers < NONE)
        return cls(numbers // BASE**2, numbers // BASE % BASE, numbers % BASE)

    @property
    def used(self) -> Tensor:
        return self.first < self.last

    @property
    def numbers(self) -> Tensor:
        """Each trip as one number, as the CPU kernel has them."""
        return torch.where(self.used, (self.slot * BASE + self.first) * BASE + self.last, NONE)


class Screen(nn.Module):
    """Its tables are those of `Gaps` and `Trains`."""

    allowed: Tensor
    free: Tensor
    opens: Tensor
    closes: Tensor
    least: Tensor
    blocked: Tensor
    spans: Tensor
    leaves_s: Tensor
    behind_s: Tensor
    arrives_s: Tensor
    usual_s: Tensor
    surplus: Tensor
    stops: Tensor
    row: Tensor  # [2, 1]
    turnarounds_s: Tensor
    extras: Tensor  # [2, events]: when the fixed trips take and return a train, and where

    def __init__(self, problem: Problem, gaps: Gaps, trains: Trains) -> None:
        super().__init__()
        self.links, self.hold, self.last_slot = gaps.links, gaps.hold, int(gaps.spans.max())
        self.spare_s: list[int] = trains.spare_s.tolist()
        line, extras = problem.line, problem.extras
        self.fleet = AMPLE if line.empty_running else trains.fleet  # only the check counts that
        self.pair_s = sum(route.trip_s for route in line.routes)
        self.leg = line.cycle_s / 2 / trains.step_s
        times_s = np.concatenate([2 * extras.departure_s + 1, 2 * extras.ready_s(line)])
        events = np.stack([times_s, np.concatenate([extras.first, extras.last])]).astype(np.int64)
        own = {"row": np.arange(2)[:, None], "turnarounds_s": line.turnarounds_s, "extras": events}
        tables = gaps._asdict() | trains._asdict() | own
        for name in self.__class__.__annotations__:
            self.register_buffer(name, torch.from_numpy(tables[name]), persistent=False)

    def ends(self, trips: Trips) -> Tensor:
        """[plans, 2, trips, 2]: the stations of the Line."""
        ends = torch.stack([trips.first, trips.last], -1)
        return torch.where(self.row[..., None] == 1, self.links - ends, ends)

    def departures_s(self, trips: Trips) -> Tensor:
        return torch.where(trips.used, self.leaves_s[self.row, trips.slot, trips.first], -1)

    def overspent_s(self, trips: Trips) -> Tensor:
        usual_s = self.usual_s[self.row, 1, trips.last] - self.usual_s[self.row, 0, trips.first]
        timed_s = (self._arrivals_s(trips) - self.departures_s(trips)) * trips.used
        return (usual_s.sum((1, 2)) - self.spare_s[0]).maximum(
            timed_s.sum((1, 2)) - self.spare_s[1]
        )

    def imbalance(self, trips: Trips) -> Tensor:
        at = (self.ends(trips)[..., None] == self.stops).sum((1, 2))
        return (at[:, 0] - at[:, 1] + self.surplus[self.stops]).abs().sum(1)

    def passes(self, trips: Trips) -> Tensor:
        """False only for plans that break a rule, and true for few of those."""
        row, (slot, first, last), used = self.row, trips, trips.used
        full = last - first == self.links
        latest = torch.where(full, slot, -1).cummax(2).values
        before = pad(latest, (1, -1), value=-1)
        gap = (slot - before).clamp(0, self.allowed.shape[2])
        follows = pad(self.allowed, (0, 1))[row, slot, gap]
        clear = self.blocked[row, slot, first] == self.blocked[row, slot, last]
        right = torch.where(full, torch.where(before < 0, self.opens[row, slot], follows), clear)
        right &= (slot <= self.spans[:, None]) & self.closes[row, latest[..., -1:].clamp(min=0)]
        for ahead in range(1, NEAR + 1):
            other = Trips(*(pad(each, (-ahead, ahead)) for each in trips))
            meet = (first < other.last) & (other.first < last)
            meet &= ~(full & (other.last - other.first == self.links))
            right &= ~meet | (other.slot - slot >= self.least[row, slot])
        if self.hold:
            right &= self._holds(trips, full & (before >= 0), before)
        passed = (right | ~used).flatten(1).all(1)
        return passed & (self._trains(trips) <= self.fleet) if self.fleet < AMPLE else passed

    def _holds(self, trips: Trips, closing: Tensor, before: Tensor) -> Tensor:
        """False where a pattern ends too soon. `closing` marks the trips that end a cycle."""
        place = torch.arange(closing.shape[2], device=closing.device)
        mark = (trips.numbers - before * BASE**2) % 1_000_003
        so_far = (mark * mark % 1_000_003 * (before >= 0)).cumsum(2)
        previous = pad(torch.where(closing, place, 0).cummax(2).values, (1, -1))
        shape = so_far - so_far.gather(2, previous)
        begins = closing & (shape != shape.gather(2, previous))
        began = pad(torch.where(begins, before, -1).cummax(2).values, (1, -1), value=-1)
        gap = (trips.slot - before).clamp(0, self.free.shape[2] - 1)
        spared = self.free[self.row, trips.slot, gap].gather(2, previous)
        return ~begins | (began < 0) | (before - began >= self.hold) | spared

    def _arrivals_s(self, trips: Trips) -> Tensor:
        behind_s = self.behind_s[self.row, trips.slot, trips.first]
        return behind_s + self.arrives_s[self.row, trips.slot, trips.last]

    def _trains(self, trips: Trips) -> Tensor:
        """The trains needed at the stops. An odd time is a departure, and an even one a return."""
        ends = self.ends(trips)
        ready_s = self._arrivals_s(trips) + self.turnarounds_s[ends[..., 1]]
        times = torch.stack([2 * self.departures_s(trips) + 1, 2 * ready_s], -1)
        own = torch.stack([times, ends.masked_fill(~trips.used[..., None], -1)], 1).flatten(2)
        times, stations = torch.cat([own, self.extras.expand(len(own), -1, -1)], 2).unbind(1)
        times, order = times.sort()
        there = stations.gather(1, order)[:, None] == self.stops[:, None]
        taken = (there * (times % 2 * 2 - 1).int()[:, None]).cumsum(2, dtype=torch.int32)
        return taken.amax(2).clamp(min=0).sum(1)
