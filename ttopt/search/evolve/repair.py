"""Checking whole populations and projecting them onto plain rules, with tensor operations alone.

A population is slots [population, rows, trips]. Plain rules each bound a difference of two slots,
so a running maximum keeps them; and the mean of two timetables that keep them keeps them too, also
when it is rounded down.
"""

import torch
from torch import Tensor
from torch.nn.functional import pad

from ttopt.rules.lattice import PAD
from ttopt.rules.plain import Plain


class Repair:
    def __init__(self, plain: Plain, device: torch.device) -> None:
        self.plain = plain
        self.spans, self._lags = (
            torch.tensor(x).to(device)[:, None] for x in (plain.spans, plain.lags)
        )

    def starting(self, slots: Tensor) -> Tensor:
        """The fewest trains that each row needs at its terminal, [population, rows, 1]."""
        runs = slots < PAD
        ready = torch.where(runs, slots.flip(1) + self._lags, 2 * PAD)
        back = torch.searchsorted(ready, slots.contiguous(), right=True)
        return ((runs.cumsum(-1) - back) * runs).amax(-1, keepdim=True).clamp(min=0)

    def placed(self, slots: Tensor, share: Tensor) -> Tensor:
        """The whole fleet placed at the terminals; `share` in [0, 1) splits the spare trains."""
        needed, fleet = self.starting(slots), self.plain.fleet
        spare = fleet - needed.sum(1, keepdim=True)
        if self.plain.rows == 1:
            return needed + spare
        here = (needed[:, :1] + (share * (spare + spare.sign())).long()).clamp(0, fleet)
        return torch.cat([here, fleet - here], 1)

    def kept(self, slots: Tensor) -> Tensor:
        """Whether each member keeps every rule, [population]."""
        plain, runs, gaps = self.plain, slots < PAD, slots.diff()
        trips, first = runs.sum(-1, keepdim=True), slots[..., :1]
        spaced = (gaps >= plain.min_gap) & (gaps <= plain.max_gap)
        kept = (spaced | ~runs[..., 1:]).all(-1, keepdim=True) & (trips <= plain.max_trips)
        kept &= (first >= 0) & (first <= plain.first) & (trips == trips.flip(1))
        kept &= (slots * runs).amax(-1, keepdim=True) == self.spans
        return kept.all(1)[:, 0] & (self.starting(slots).sum((1, 2)) <= plain.fleet)

    def repaired(self, slots: Tensor, starting: Tensor, lean: Tensor) -> Tensor:
        """Nearby slots that keep the rules, if this many trips and this placing of the fleet can.

        Conflicts are settled by moving trips later where `lean` is 1, earlier where it is 0, and
        by a mix in between. The result is real; its floor keeps the rules too. Check with `kept`.
        """
        index = torch.arange(slots.shape[-1], device=slots.device)
        trips = (slots < PAD).sum(-1, keepdim=True).amin(1, keepdim=True)
        runs, times = index < trips, slots.to(lean.dtype)
        low = (self.spans * (index == trips - 1)).to(lean.dtype)
        high = torch.where(index == 0, self.spans.clamp(max=self.plain.first), self.spans).to(
            lean.dtype
        )

        def later(times: Tensor) -> Tensor:
            return self._pushed(times.maximum(low), runs, index - starting, self._lags)

        def earlier(times: Tensor) -> Tensor:
            mirror = runs.flip(-1), index - starting.flip(1), self._lags.flip(0)
            return -self._pushed(-times.minimum(high).flip(-1), *mirror).flip(-1)

        early, late = later(earlier(times)), earlier(later(times))
        return torch.where(runs, early + lean * (late - early), PAD)

    def _pushed(self, times: Tensor, runs: Tensor, source: Tensor, lags: Tensor) -> Tensor:
        """The earliest times, no earlier than these, that keep the headways and the fleet.

        Each trip takes the train of trip `source` of the other row, unless that is negative.
        """
        plain, trips = self.plain, times.shape[-1]
        index, fleet = torch.arange(trips, device=times.device), min(plain.fleet, trips)
        shortest, longest = index * plain.min_gap, index * plain.max_gap
        cycles, source = index // fleet * sum(plain.lags), source.expand_as(times)

        def within_max_gap(times: Tensor) -> Tensor:
            slack = torch.where(runs, times, -PAD) - longest
            return torch.where(runs, slack.flip(-1).cummax(-1).values.flip(-1) + longest, -PAD)

        # The rules commute, but for the day's two ends; a second round settles those.
        for _ in range(2):
            times = (within_max_gap(times) - shortest).cummax(-1).values + shortest
            by_train = pad(times - cycles, (0, fleet - trips % fleet)).unflatten(-1, (-1, fleet))
            times = by_train.cummax(-2).values.flatten(-2)[..., :trips] + cycles
            if plain.rows == 2:
                ready = times.flip(1).gather(-1, source.clamp(0, trips - 1)) + lags
                times = torch.where((source >= 0) & (ready > times), ready, times)
        return within_max_gap(times)
