"""Checking whole populations and projecting them onto the rules, with tensor operations alone.

A population is slots [population, rows, trips] (see `Lattice`). Plain rules each bound a difference
of two slots, so a running maximum keeps them; and the mean of two timetables that keep them keeps
them too, also when it is rounded down. Other rules are treated as the plain ones that hold near
each trip, which mends most faults but not all.
"""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import pad

from ttopt.rules.draft import NEVER, NOTICED_S
from ttopt.rules.lattice import PAD, Lattice

PASSES = 3  # of a projection whose limits move with the trips


class _Ties(NamedTuple):
    """Differences that push trips later, each [..., rows, trips]."""

    runs: Tensor
    shortest: Tensor  # the least time since the first trip
    longest: Tensor
    source: Tensor  # the trip of the other row whose train this one takes; negative for none
    lag: Tensor


class Rules:
    def __init__(self, lattice: Lattice, device: torch.device) -> None:
        self.lattice, trains, limits = lattice, lattice.trains, lattice.limits

        def moved(array: object) -> Tensor:
            return torch.from_numpy(np.array(array)).to(device)

        self.spans, self._fewer = moved(lattice.spans)[:, None], moved(lattice.fewer)[:, None]
        self._reach = {name: moved(table) for name, table in lattice.reach._asdict().items()}
        self._ends = self._reach["ends"][:, :, None].unbind(1)
        self._rows = torch.arange(lattice.rows, device=device)[:, None]
        self.lags = self._reach["lag_in"][:, :1]
        if not lattice.plain:
            cells = trains.base.shape[1] + 1
            self._take, self._give = moved(trains.take % cells), moved(trains.give % cells)
            self._base, self._probes = moved(trains.base), moved(trains.probes.clip(max=cells - 2))
            self._limits = {k: moved(v) for k, v in limits._asdict().items() if np.ndim(v)}
            pins = [np.flatnonzero(row) for row in lattice.anchors]
            most = max(map(len, pins)) + 1
            self._pins = moved(
                [np.pad(row, (0, most - len(row)), constant_values=-1) for row in pins]
            )

    def starting(self, slots: Tensor) -> Tensor:
        """The fewest trains that each row needs at its terminal, [population, rows, 1]."""
        runs = slots < PAD
        if self.lattice.plain:
            ready = torch.where(runs, slots.flip(1) + self.lags, 2 * PAD)
            back = torch.searchsorted(ready, slots.contiguous(), right=True)
            return ((runs.cumsum(-1) - back) * runs).amax(-1, keepdim=True).clamp(min=0)
        take, give = (self._at(table, slots) for table in (self._take, self._give))
        cells = torch.cat([take, self._probes.expand(len(slots), -1, -1)], -1)
        gone, back = (
            torch.searchsorted(
                torch.where(runs, each, PAD).sort().values.flip(flips).contiguous(),
                cells,
                right=True,
            )
            for each, flips in ((take, ()), (give, (1,)))
        )
        return (self._base[self._rows, cells] + gone - back).amax(-1, keepdim=True).clamp(min=0)

    def placed(self, slots: Tensor, share: Tensor) -> Tensor:
        """The whole fleet placed at the terminals; `share` in [0, 1) splits the spare trains."""
        needed, fleet = self.starting(slots), self.lattice.trains.fleet
        spare = fleet - needed.sum(1, keepdim=True)
        if self.lattice.rows == 1:
            return needed + spare
        here = (needed[:, :1] + (share * (spare + spare.sign())).long()).clamp(0, fleet)
        return torch.cat([here, fleet - here], 1)

    def kept(self, slots: Tensor) -> Tensor:
        """Whether each member keeps every rule, [population]."""
        lattice, runs, gaps = self.lattice, slots < PAD, slots.diff()
        first, last, trips = (
            slots[..., :1],
            (slots * runs).amax(-1, keepdim=True),
            runs.sum(-1, keepdim=True) + self._fewer,
        )
        spaced = (gaps >= lattice.min_gap) & (gaps <= lattice.max_gap)
        kept = (spaced | ~runs[..., 1:]).all(-1, keepdim=True) & (trips <= lattice.max_trips)
        kept &= (first >= self._ends[0]) & (first <= self._ends[1]) & (trips == trips.flip(1))
        kept &= (last >= self._ends[2]) & (last <= self._ends[3])
        if not lattice.plain:
            kept &= self._at(self._limits["opens"], first) & self._at(self._limits["closes"], last)
            kept &= self._within_limits(slots, runs, gaps)
        return kept.all(1)[:, 0] & (self.starting(slots).sum((1, 2)) <= lattice.trains.fleet)

    def _within_limits(self, slots: Tensor, runs: Tensor, gaps: Tensor) -> Tensor:
        limits, tables, real = self.lattice.limits, self._limits, runs[..., 1:]
        slot = slots[..., 1:].clamp(0, self.lattice.slots - 1)
        where = self._rows, slot, gaps.clamp(0, limits.allowed.shape[2] - 1)
        wrong, change = real & ~tables["allowed"][where], gaps.diff().abs() * real[..., 1:]
        if limits.hold and gaps.shape[-1] > 1:
            begins = pad(change > 0, (1, 0), value=True)
            since = (slots[..., :-1] * begins).cummax(-1).values
            bound = (slots[..., 1:] * ~tables["free"][where]).cummax(-1).values > since
            wrong |= pad(change > 0, (0, 1)) & bound & (slots[..., 1:] - since < limits.hold)
        running_s = (self._at(tables["running_s"], slots) * runs).sum((1, 2), keepdim=True)
        kept = ~wrong.any(-1, keepdim=True) & (running_s <= limits.spare_s)
        return kept & self._steady(slots) if limits.max_changes.min() < NEVER else kept

    def _steady(self, slots: Tensor) -> Tensor:
        tables, slots = self._limits, slots.expand(-1, 2, -1)
        own_s = (
            tables["seen_s"]
            .expand(len(slots), -1, -1)
            .gather(2, slots.clamp(0, self.lattice.slots - 1))
        )
        extras_s = tables["extras_seen_s"].expand(len(slots), -1, -1)
        seen_s = torch.cat([torch.where(slots < PAD, own_s, NEVER), extras_s], -1).sort().values
        changes = (seen_s.diff(n=2).abs() >= NOTICED_S) & (seen_s[..., 2:] < NEVER)
        return (changes.sum(-1) <= tables["max_changes"]).all(1)[:, None, None]

    def repaired(self, slots: Tensor, starting: Tensor, lean: Tensor) -> Tensor:
        """Nearby slots that keep the rules, if this many trips and this placing of the fleet can.

        Conflicts are settled by moving trips later where `lean` is 1, earlier where it is 0, and
        by a mix in between. The result is real; its floor keeps the rules too. Check with `kept`.
        """
        index = torch.arange(slots.shape[-1], device=slots.device)
        trips = ((slots < PAD).sum(-1, keepdim=True) + self._fewer).amin(1, keepdim=True)
        runs, last = index < trips - self._fewer, index == trips - self._fewer - 1
        low = torch.where(last, self._ends[2], self._ends[0])
        high = torch.where(index == 0, self._ends[1], self._ends[3])
        if plain := self.lattice.plain:
            sums = index * plain.min_gap, index * plain.max_gap
            ties = _Ties(runs, *sums, index - starting, self.lags)
            mirror = _Ties(runs.flip(-1), *sums, index - starting.flip(1), self.lags.flip(0))
            return self._projected(slots, low, high, ties, mirror, lean)
        slots = torch.where(runs, slots.long(), PAD).sort().values
        pinned = self._pinned(slots)
        low, high = (torch.where(pinned >= 0, pinned, each) for each in (low, high))
        slots = torch.where(pinned >= 0, pinned, slots)
        for _ in range(PASSES):
            slots = torch.where(runs, self._usable(slots), PAD)
            ties, mirror = self._ties(slots, runs, starting)
            slots = self._projected(slots, low, high, ties, mirror, lean).floor().long()
        return torch.where(runs, self._usable(slots), PAD).to(lean.dtype)

    def _at(self, table: Tensor, slots: Tensor) -> Tensor:
        """A table [rows, slots] at each trip's slot."""
        return table[self._rows, slots.clamp(0, self.lattice.slots - 1)]

    def _usable(self, slots: Tensor) -> Tensor:
        """The nearest slots that a trip may take."""
        earlier, later = (self._at(self._reach[name], slots) for name in ("earlier", "later"))
        return torch.where(later - slots < slots - earlier, later, earlier)

    def _pinned(self, slots: Tensor) -> Tensor:
        """The anchor that each trip is the nearest to, or −1."""
        pins = self._pins.expand(len(slots), -1, -1).contiguous()
        middles = pad(slots[..., 1:] + slots[..., :-1], (0, 1), value=4 * PAD)
        nearest = torch.searchsorted(middles, 2 * pins)
        return torch.full_like(slots, -1).scatter_reduce(-1, nearest, pins, "amax")

    def _ties(self, slots: Tensor, runs: Tensor, starting: Tensor) -> tuple[_Ties, _Ties]:
        """The limits at these slots; and the same with time and the trips running backwards."""
        near = {name: self._at(self._reach[name], slots) for name in _NEAR}
        index = torch.arange(slots.shape[-1], device=slots.device)
        sums = [pad(near[name][..., :-1], (1, 0)).cumsum(-1) for name in ("shortest", "longest")]
        out = self._at(self._reach["out"].flip(0), slots + near["lag_out"] - 1)
        onward = (index + starting.flip(1) - out).flip(-1)
        return (
            _Ties(runs, sums[0], sums[1], index + near["out"] - starting, near["lag_in"]),
            _Ties(
                runs.flip(-1),
                -sums[0].flip(-1),
                -sums[1].flip(-1),
                slots.shape[-1] - 1 - onward,
                near["lag_out"].flip(-1),
            ),
        )

    def _projected(
        self, slots: Tensor, low: Tensor, high: Tensor, ties: _Ties, mirror: _Ties, lean: Tensor
    ) -> Tensor:
        times, low, high = (each.to(lean.dtype) for each in (slots, low, high))

        def later(times: Tensor) -> Tensor:
            return self._pushed(torch.where(times < low, low, times), ties)

        def earlier(times: Tensor) -> Tensor:
            return -self._pushed(-torch.where(times > high, high, times).flip(-1), mirror).flip(-1)

        early, late = later(earlier(times)), earlier(later(times))
        return torch.where(ties.runs, early + lean * (late - early), PAD)

    def _pushed(self, times: Tensor, ties: _Ties) -> Tensor:
        """The earliest times, no earlier than these, that keep the headways and the fleet."""
        plain, trips, source = self.lattice.plain, times.shape[-1], ties.source.expand_as(times)

        def within_max_gap(times: Tensor) -> Tensor:
            slack = torch.where(ties.runs, times, -PAD) - ties.longest
            ahead = slack.flip(-1).cummax(-1).values.flip(-1)
            return torch.where(ties.runs, ahead + ties.longest, -PAD)

        if plain:
            fleet = min(plain.fleet, trips)
            cycles = torch.arange(trips, device=times.device) // fleet * sum(plain.lags)
        # The rules commute, but for the day's two ends; a second round settles those.
        for _ in range(2):
            times = (within_max_gap(times) - ties.shortest).cummax(-1).values + ties.shortest
            if plain:
                by_train = pad(times - cycles, (0, fleet - trips % fleet)).unflatten(
                    -1, (-1, fleet)
                )
                times = by_train.cummax(-2).values.flatten(-2)[..., :trips] + cycles
            if self.lattice.rows == 2 or not plain:
                ready = times.flip(1).gather(-1, source.clamp(0, trips - 1)) + ties.lag
                times = torch.where((source >= 0) & (ready > times), ready, times)
        return within_max_gap(times)


_NEAR = "shortest", "longest", "lag_in", "lag_out", "out"
