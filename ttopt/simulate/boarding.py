"""First come, first served on tensors, where a train takes only those whose station it reaches."""

from itertools import pairwise

import torch
from torch import Tensor
from torch.nn.functional import pad


def boarded_and_loads(
    bound_for: Tensor,
    stations: list[int],
    capacity: Tensor | float,
    times: Tensor,
    first: Tensor,
    last: Tensor,
) -> tuple[Tensor, Tensor]:
    """Who boards each train at each platform, and its load on the next link (Eq. 15-18).

    `bound_for` [lanes, platforms, points, links] is the arrivals so far who alight after each
    link. `times` (in cells, in order) and the ends' positions are [lanes, population, trips]. The
    results add the platform. `stations` of the Line are all where trips end.
    """
    lanes, links, points, _ = bound_for.shape
    trips, device = times.shape[2], times.device
    link = torch.arange(links, device=device)
    by_zone, zone_ends = _zones(bound_for, stations)
    origin = (torch.arange(lanes, device=device)[:, None, None] * links + link) * points
    by_link, by_zone = bound_for.flatten(0, 2), by_zone.flatten(0, 2)

    # At step s, platform p serves trip s − p.
    nows, first, last = (
        pad(each, (links - 1, links - 1)).unfold(2, links, 1).flip(-1)
        for each in (times, first, last)
    )
    reach = last * ((first <= link) & (link < last))
    taken, aboard = times.new_zeros(2, *times.shape[:2], links, links)  # [..., platform, link]
    zone_taken = times.new_zeros(*times.shape[:2], links, by_zone.shape[1])
    boarded, loads = [], []
    for now, end in zip(nows.unbind(2), reach[..., None].unbind(2), strict=True):
        load, open_to = aboard.sum(-1), zone_ends <= end
        room = (capacity - load).relu()
        until = _last_boarder(by_zone, origin, now, zone_taken, open_to, room)
        zone_taken = (
            zone_taken + (_at(by_zone, origin, until, points) - zone_taken).relu() * open_to
        )
        new = (_at(by_link, origin, until, points) - taken).relu() * (link < end)
        taken = taken + new
        boarded.append(new.sum(-1))
        loads.append(load + boarded[-1])
        aboard = pad((aboard + new)[..., :-1, :], (0, 0, 1, 0)).triu()  # on, and some alight
    step = torch.arange(trips, device=device)[:, None] + link
    step = step.expand(*times.shape, links)
    return torch.stack(boarded, 2).gather(2, step), torch.stack(loads, 2).gather(2, step)


def _zones(bound_for: Tensor, stations: list[int]) -> tuple[Tensor, Tensor]:
    """The arrivals by zone of destinations, and where each zone ends [lanes, 1, 1, zones]."""
    links, parts, ends = bound_for.shape[1], [], []
    for direction, edges in enumerate((stations, [links - each for each in stations[::-1]])):
        sizes = [far - near for near, far in pairwise(edges)]
        zones = bound_for[direction::2].split(sizes, -1)
        parts.append(torch.stack([zone.sum(-1) for zone in zones], -1))
        ends.append(torch.stack([bound_for.new_full((), edge) for edge in edges[1:]]))
    zone_ends = torch.stack(ends).repeat(len(bound_for) // 2, 1)[:, None, None]
    return torch.stack(parts, 1).flatten(0, 1), zone_ends


def _at(table: Tensor, origin: Tensor, time: Tensor, points: int) -> Tensor:
    cell = time.detach().floor().clamp(max=points - 2)
    row = origin + cell.long()
    return _rows(table, row).lerp(_rows(table, row + 1), (time - cell)[..., None])


def _rows(table: Tensor, row: Tensor) -> Tensor:
    return table.index_select(0, row.flatten()).view(*row.shape, table.shape[1])


def _last_boarder(
    by_zone: Tensor, origin: Tensor, now: Tensor, taken: Tensor, open_to: Tensor, room: Tensor
) -> Tensor:
    """When the last person who finds room arrived, or `now` if everyone does."""
    points = len(by_zone) // origin.numel()
    with torch.no_grad():
        full = ((_at(by_zone, origin, now, points) - taken) * open_to).sum(-1) > room
    if now.device.type != "cpu":
        return torch.where(full, _filled(by_zone, points, origin, now, taken, open_to, room), now)
    # The CPU works on the full trains alone; a GPU would have to stop to find them.
    which = full.nonzero(as_tuple=True)
    if not len(which[0]):
        return now
    terms = origin.expand_as(now), now, taken, open_to, room
    return now.index_put(which, _filled(by_zone, points, *(term[which] for term in terms)))


def _filled(
    by_zone: Tensor,
    points: int,
    origin: Tensor,
    now: Tensor,
    taken: Tensor,
    open_to: Tensor,
    room: Tensor,
) -> Tensor:
    """The time by which `room` of those still waiting had arrived."""
    with torch.no_grad():
        row = origin.expand_as(now)
        latest = row + now.long().clamp(max=points - 2)
        for bit in reversed(range((points - 1).bit_length())):
            further = (row + (1 << bit)).minimum(latest)
            waiting = ((_rows(by_zone, further) - taken).relu() * open_to).sum(-1)
            row = torch.where(waiting <= room, further, row)
    # Farther zones have waited longer, so those who board are all from some zone on.
    low = _rows(by_zone, row)
    terms = torch.stack([taken - low, _rows(by_zone, row + 1) - low]) * open_to
    ahead, rise = terms.flip(-1).cumsum(-1)
    share = torch.where(rise > 1e-9, (room[..., None] + ahead) / rise.clamp(min=1e-9), 1).amin(-1)
    share = share + (share.clamp(0, 1) - share).detach()  # rounding may not leave the cell
    return (row - origin + share).minimum(now)
