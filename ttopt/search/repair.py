"""Projecting whole populations onto the rules, with tensor operations alone.

A population is slots [population, rows, trips] (see `Lattice`). A member with fewer trips ends in
`PAD`. Every rule bounds a difference of two slots, so it is kept by a running maximum; and the
mean of two timetables that keep the rules keeps them too, also when it is rounded down.
"""

import torch
from torch import Tensor
from torch.nn.functional import pad

from ttopt.rules.lattice import Lattice

PAD = 1 << 22  # later than any slot, and exact in float32


class Rules:
    def __init__(self, lattice: Lattice, device: torch.device) -> None:
        self.lattice = lattice
        self.spans = torch.tensor(lattice.spans, device=device)[:, None]
        self.lags = torch.tensor(lattice.lags, device=device)[:, None]

    def starting(self, slots: Tensor) -> Tensor:
        """The fewest trains that each row needs at its terminal, [population, rows, 1]."""
        runs = slots < PAD
        ready = torch.where(runs, slots.flip(1) + self.lags, 2 * PAD)
        back = torch.searchsorted(ready, slots.contiguous(), right=True)
        return ((runs.cumsum(-1) - back) * runs).amax(-1, keepdim=True).clamp(min=0)

    def placed(self, slots: Tensor, share: Tensor) -> Tensor:
        """The whole fleet placed at the terminals; `share` in [0, 1) splits the spare trains."""
        needed = self.starting(slots)
        spare = self.lattice.fleet - needed.sum(1, keepdim=True)
        if self.lattice.rows == 1:
            return needed + spare
        here = needed[:, :1] + (share * (spare + spare.sign())).long()
        here = here.clamp(0, self.lattice.fleet)
        return torch.cat([here, self.lattice.fleet - here], 1)

    def kept(self, slots: Tensor) -> Tensor:
        """Whether each member keeps every rule, [population]."""
        lattice, runs = self.lattice, slots < PAD
        gaps = slots.diff()
        spaced = (((gaps >= lattice.min_gap) & (gaps <= lattice.max_gap)) | ~runs[..., 1:]).all(-1)
        opens = (slots[..., 0] >= 0) & (slots[..., 0] <= lattice.first)
        closes = (slots * runs).amax(-1) == self.spans[:, 0]
        trips = runs.sum(-1)
        counted = (trips <= lattice.max_trips) & (trips == trips.flip(1))
        staffed = self.starting(slots).sum((1, 2)) <= lattice.fleet
        return (spaced & opens & closes & counted).all(1) & staffed

    def repaired(self, slots: Tensor, starting: Tensor, lean: Tensor) -> Tensor:
        """Nearby slots that keep the rules, if this many trips and this placing of the fleet can.

        Conflicts are settled by moving trips later where `lean` is 1, earlier where it is 0, and
        by a mix in between. The result is real; its floor keeps the rules too. Check with `kept`.
        """
        runs = (slots < PAD).all(1, keepdim=True)
        last = runs & ~pad(runs[..., 1:], (0, 1))
        first = torch.arange(slots.shape[-1], device=slots.device) == 0
        low = torch.where(last, self.spans, 0).to(lean.dtype)
        high = torch.where(first, self.spans.clamp(max=self.lattice.first), self.spans).to(low)
        mirror = runs.flip(-1), starting.flip(1), self.lags.flip(0)

        def later(times: Tensor) -> Tensor:
            return self._pushed(torch.where(times < low, low, times), runs, starting, self.lags)

        def earlier(times: Tensor) -> Tensor:
            times = torch.where(times > high, high, times)
            return -self._pushed(-times.flip(-1), *mirror).flip(-1)

        times = slots.to(lean.dtype)
        early, late = later(earlier(times)), earlier(later(times))
        return torch.where(runs, early + lean * (late - early), PAD)

    def _pushed(self, times: Tensor, runs: Tensor, starting: Tensor, lags: Tensor) -> Tensor:
        """The earliest times, no earlier than these, that keep the headways and the fleet."""
        lattice, trips = self.lattice, times.shape[-1]
        index = torch.arange(trips, device=times.device)
        shortest, longest = index * lattice.min_gap, index * lattice.max_gap
        fleet = min(lattice.fleet, trips)
        cycles = index // fleet * sum(lattice.lags)
        source = (index - starting).expand_as(times)

        def within_max_gap(times: Tensor) -> Tensor:
            slack = torch.where(runs, times, -PAD) - longest
            return torch.where(runs, slack.flip(-1).cummax(-1).values.flip(-1) + longest, -PAD)

        # The rules commute, but for the day's two ends; a second round settles those.
        for _ in range(2):
            times = (within_max_gap(times) - shortest).cummax(-1).values + shortest
            by_train = pad(times - cycles, (0, fleet - trips % fleet)).unflatten(-1, (-1, fleet))
            times = by_train.cummax(-2).values.flatten(-2)[..., :trips] + cycles
            if lattice.rows == 2:
                ready = times.flip(1).gather(-1, source.clamp(min=0)) + lags
                times = torch.where((source >= 0) & (ready > times), ready, times)
        return within_max_gap(times)
