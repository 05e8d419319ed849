"""Full trains among several patterns: who is left behind, and what that does to the loads.

The classes at a platform share each train's room, so no closed form covers a day of trains. But a
*call*, one train at one platform, depends only on the train ahead and on the platform behind. So
calls whose train and platform add up to the same number form a *wave*, and are worked on together.
Each row goes from one wave with a full train or a backlog to its next.
"""

import math

import torch
from torch import Tensor

from ttopt.simulate.tensors.classes import Zones
from ttopt.simulate.tensors.counts import along, chosen, pick, placed
from ttopt.simulate.tensors.rows import Rows

NOBODY = 1e-7  # passengers
PROBES = 8  # cells that a round of the search for the last boarder tries


def overflow(
    rows: Rows,
    pattern: Tensor,
    zones: Zones,
    latest: Tensor,
    load: Tensor,
    room: Tensor | float,
    dense: bool,
) -> tuple[Tensor, Tensor]:
    """Loads [links, rows, stretches] within the room, and who found none [platforms, rows, points].

    `latest` is that of the Classes.
    """
    (links, count, trains), device = load.shape, load.device
    work, waves = _Calls(rows, pattern, zones, latest, load, room, dense), trains + links - 1
    link, every = torch.arange(links, device=device), torch.arange(count, device=device)
    if dense:
        for step in range(waves):
            here = link[max(step - trains + 1, 0) : step + 1]
            row, here = (
                every.repeat_interleave(len(here), output_size=count * len(here)),
                here.repeat(count),
            )
            work(row, step - here, here)
        return work.results()
    due = torch.zeros(
        count * waves, links, dtype=torch.bool, device=device
    )  # [row × wave, platform]
    busy = torch.zeros(count, waves, dtype=torch.bool, device=device)

    def schedule(row: Tensor, train: Tensor, here: Tensor) -> None:
        wave = (train + here).add_(row, alpha=waves)
        busy.view(-1).index_fill_(0, wave, True)
        due.view(-1).index_fill_(0, here.add(wave, alpha=links), True)

    here, row, train = (load > room + NOBODY).nonzero().unbind(1)
    schedule(row, train, here)
    while True:
        wave = busy.byte().argmax(1)
        now = wave.add(every, alpha=waves)
        row, here = due.index_select(0, now).nonzero().unbind(1)
        if not len(row):
            return work.results()
        due.index_fill_(0, now, False)
        busy.view(-1).index_fill_(0, now, False)
        train = pick(wave, row) - here
        carried, waiting = work(row, train, here)
        # The next train where anyone still waits, and this one wherever it has become too full.
        follows = (carried > room + NOBODY) & (link > here[:, None])
        follows.scatter_(1, here[:, None], (waiting & (train < trains - 1))[:, None])
        call, there = follows.nonzero().unbind(1)
        schedule(pick(row, call), pick(train, call) + (there == pick(here, call)), there)


class _Calls:
    """The loads and the backlogs of some rows, as their calls are worked through."""

    def __init__(
        self,
        rows: Rows,
        pattern: Tensor,
        zones: Zones,
        latest: Tensor,
        load: Tensor,
        room: Tensor | float,
        dense: bool,
    ) -> None:
        self._shape = links, count, _ = load.shape
        self._zones, self._room, self._dense = zones, room, dense
        self._lane, self._points, self._pattern = rows.lane, rows.counts.points, pattern
        self._times = rows.times.to(load.dtype)
        self._served = along(self._times.expand_as(latest), latest)
        self._load = load.flatten(1)
        self._by_link = torch.arange(links, device=load.device) * self._load.shape[1]
        self._onward = load.new_ones(links, links).triu()
        # For each row's platforms: who found no room, by destination; and since when, by zone.
        self._held = load.new_zeros(count * links, links)
        self._fronts = load.new_full((count * links, zones.serves.shape[1]), torch.inf)
        self._queues, self._places = [load.new_zeros(0)], [rows.lane[:0]]

    def __call__(self, row: Tensor, train: Tensor, here: Tensor) -> tuple[Tensor, Tensor]:
        """Returns these trains' loads [calls, links], and whether a backlog stays."""
        zones, (links, count, trains) = self._zones, self._shape
        own, where = train.add(row, alpha=trains), here.add(row, alpha=links)
        kind = here.add(pick(self._pattern, own), alpha=links)
        takes, serves = zones.takes.index_select(0, kind), zones.serves.index_select(0, kind)
        old, front = self._held.index_select(0, where), self._fronts.index_select(0, where)
        load, freed = pick(self._load, self._by_link + own[:, None]), old * takes
        over = load.gather(1, here[:, None])[:, 0] + freed.sum(1) - self._room
        full, point = (over > NOBODY)[:, None] & serves, own + row
        some = torch.arange(len(row), device=row.device) if self._dense else chosen(over > NOBODY)
        terms = pick(self._lane, row), here, point, front, serves, full, over
        since, left = self._turned_away(*(each.index_select(0, some) for each in terms))
        left = torch.zeros_like(freed).index_copy_(0, some, left) * takes
        front = torch.where(
            full, front.index_copy(0, some, since), front.masked_fill(serves, torch.inf)
        )
        more = freed - left  # who boards, beside those who would if every train had room
        so_far, new = more.cumsum(1), old - freed + left
        more = (so_far[:, -1:] - so_far + more) * self._onward.index_select(0, here)
        self._load.scatter_add_(1, own.expand(links, -1), more.T)
        self._held.index_copy_(0, where, new)
        self._fronts.index_copy_(0, where, front)
        self._queues.append(new.sum(1))
        self._places.append(point.add(here, alpha=count * (trains + 1)))
        return load + more, front.amin(1) < torch.inf

    def _turned_away(
        self,
        lane: Tensor,
        here: Tensor,
        point: Tensor,
        front: Tensor,
        serves: Tensor,
        full: Tensor,
        over: Tensor,
    ) -> tuple[Tensor, Tensor]:
        """The zones' new fronts; and who came since, by destination."""
        zones, links, points, way = self._zones, self._shape[0], self._points, lane % 2
        now, origin = pick(self._times, point + 1)[:, None], here.add(lane, alpha=points * links)
        if not len(now):
            return front, self._onward[:0]
        mask = zones.mask.index_select(0, here.add(way, alpha=links))
        since = front.minimum(
            pick(self._served, point[:, None].add(mask, alpha=self._times.numel()))
        )
        until = _last_boarder(zones, origin, since, serves, now, over, points, self._dense)
        since = torch.where(full, since.maximum(until[:, None]), now)
        each = along(since, zones.zone.index_select(0, way))
        came, gone = (_at(zones.came, origin, time, links, points) for time in (now, each))
        return since, came - gone

    def results(self) -> tuple[Tensor, Tensor]:
        links, count, trains = self._shape
        held = placed(
            torch.cat(self._queues), torch.cat(self._places) + 1, links, count, trains + 1
        )
        return self._load.view(self._shape), held


def _at(table: Tensor, origin: Tensor, time: Tensor, links: int, points: int) -> Tensor:
    """Each call's columns of a table: all at one time [calls, 1], or each at its own."""
    cell, width = time.detach().floor().clamp(max=points - 2), table.shape[1]
    place = cell.long().mul_(links).add_(origin[:, None])
    if time.shape[1] == 1:
        low, high = (table.index_select(0, place[:, 0] + later) for later in (0, links))
    else:
        index = place.mul_(width).add_(torch.arange(width, device=time.device))
        low, high = pick(table, index), pick(table.flatten()[links * width :], index)
    return low.lerp(high, time - cell)


def _last_boarder(
    zones: Zones,
    origin: Tensor,
    since: Tensor,
    serves: Tensor,
    now: Tensor,
    over: Tensor,
    points: int,
    dense: bool,
) -> Tensor:
    """When the last who finds room came, if `over` of those who came `since` do not."""
    table, links = zones.came_for, zones.came.shape[1]
    gone = _at(table, origin, since, links, points)
    room = (((_at(table, origin, now, links, points) - gone) * serves).sum(1) - over).relu()
    with torch.no_grad():
        last = now[:, 0].long().clamp(max=points - 2)
        cell = since.masked_fill(~serves, points).amin(1).long().minimum(last)
        widest, taken = (
            points if dense else int((last - cell).amax()),
            gone.masked_fill(~serves, torch.inf),
        )
        probe = torch.arange(1, PROBES, device=now.device)
        for power in reversed(range(math.ceil(math.log(widest + 1, PROBES)))):
            tried = cell[:, None].add(probe, alpha=PROBES**power).minimum(last[:, None])
            came = table.index_select(0, tried.mul_(links).add_(origin[:, None]).flatten())
            wanting = came.view(*tried.shape, -1).sub_(taken[:, None]).relu_().sum(2)
            cell = cell.add((wanting <= room[:, None]).sum(1), alpha=PROBES**power).minimum(last)
        # Within that cell, those who board are of the few zones that have waited longest.
        longer = (since[:, None] <= since[..., None]) & serves[:, None]
        low, high = (table.index_select(0, (cell + later) * links + origin) for later in (0, 1))
        rise = ((high - low)[:, None] * longer).sum(2)
    ahead = ((gone - low)[:, None] * longer).sum(2)
    share = torch.where(rise > 1e-9, (room[:, None] + ahead) / rise.clamp(min=1e-9), 1).amin(1)
    share = share + (share.clamp(0, 1) - share).detach()  # rounding may not leave the cell
    return (cell + share).minimum(now[:, 0])
