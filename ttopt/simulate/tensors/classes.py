"""Trains of several patterns, while each has room: there is no loop over them.

A *class* is the riders from one section of the line to another, whom the same patterns serve. It
has boarded up to the last train that served it, which is a running maximum over a mask. Queues and
loads are then sums over the classes.
"""

from functools import cached_property
from itertools import accumulate, combinations_with_replacement, pairwise
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import pad

from ttopt.model.arrays import Floats
from ttopt.model.patterns import Patterns
from ttopt.simulate.grid import Grid
from ttopt.simulate.tensors.counts import Count, Moments, along, chosen, columns, pick
from ttopt.simulate.tensors.rows import Rows


class Class(NamedTuple):
    sections: tuple[int, int]  # of its origins, and of its destinations
    sizes: tuple[int, int]  # their stations
    mask: int  # which of the masks says who serves it
    # Its arrivals at each of those platforms, and then by destination, over its direction's lanes.
    flows: Count


class Classes:
    """The tables for one list of patterns. One more, numbered last, takes everyone."""

    def __init__(self, grid: Grid, patterns: Patterns, like: Tensor) -> None:
        self.patterns, self._grid, self._like = patterns, grid, like
        self.everyone, links = len(patterns.first), grid.load.shape[2]
        self.leaves, self.reaches = (
            np.pad(mask, ((0, 1), (0, 0)), constant_values=True)
            for mask in (patterns.leaves, patterns.reaches)
        )
        self.run_min = self.moved(np.pad(patterns.run_min, ((0, 1), (0, 0))).T)
        shut_min = np.tile(grid.shut_min, (len(grid.load) // 2, 1)).T  # [platforms, lanes]
        self.shut_min = self.moved(shut_min) if shut_min.any() else None
        self._short = self.moved(np.append(~patterns.full, False))
        self.mask_of = np.zeros((2, links, links), dtype=np.int64)  # [way, platform, destination]
        self._classes: list[list[Class]] = [[], []]
        masks: list[dict[tuple[bool, ...], int]] = [{}, {}]
        for way, edges in enumerate(patterns.sections):
            came = np.concatenate([self.came(lane) for lane in range(way, len(grid.load), 2)])
            sections = [slice(near, far) for near, far in pairwise(np.unique(edges).tolist())]
            foreign = np.append(patterns.direction != way, False)
            for (a, near), (b, far) in combinations_with_replacement(enumerate(sections), 2):
                served = self.leaves[:, near.start] & self.reaches[:, far.start] & ~foreign
                mask = masks[way].setdefault(tuple(served), len(masks[way]))
                self.mask_of[way, near, far], own = mask, came[:, near, far]
                if a != b and not own.any():
                    continue
                flows = np.hstack([own.sum(2), own.sum(1)]).T
                count = Count(self.moved(flows), self.moved(np.diff(flows, append=flows[:, -1:])))
                self._classes[way].append(Class((a, b), own.shape[1:], mask, count))
        most = max(map(len, masks))
        self._masks = self.moved([([*own] * most)[:most] for own in masks])  # [way, mask, pattern]

    def moved(self, values: Any) -> Tensor:
        """On the device; and real numbers in its precision."""
        tensor = torch.from_numpy(np.array(values, order="C"))
        tensor = tensor.to(self._like.dtype) if tensor.is_floating_point() else tensor
        return tensor.to(self._like.device)

    def came(self, lane: int) -> Floats:
        """A lane's arrivals so far [points, platform, destination]."""
        points, links = self._grid.load.shape[1:]
        beyond = np.zeros((points, links, links + 1))
        beyond[:, *np.triu_indices(links)] = self._grid.crossing[lane]
        return np.triu(beyond[..., :-1] - beyond[..., 1:])

    @cached_property
    @torch.inference_mode(False)
    def zones(self) -> "Zones":
        return Zones.of(self, len(self._grid.load))

    def latest(self, rows: Rows, pattern: Tensor) -> Tensor:
        """[masks, rows, points]: the last point so far whose train serves each mask's classes."""
        halves = zip(self._masks, pattern.split([rows.ups, len(pattern) - rows.ups]), strict=True)
        served = pad(torch.cat([columns(masks, own) for masks, own in halves], 1), (1, 0))
        point = torch.arange(served.shape[2], device=pattern.device, dtype=torch.int32)
        return (served * point).cummax(2).values.long()

    def unhindered(
        self, rows: Rows, pattern: Tensor, latest: Tensor, dense: bool
    ) -> tuple[Tensor, Tensor]:
        """The loads [links, rows, stretches], and the queues [platforms, rows, points].

        After a train that takes everyone, all who came have been carried, whatever their class.
        """
        counts, points, width = rows.counts, rows.points, rows.times.shape[1]
        which, ups = torch.arange(len(points.at), device=pattern.device), rows.ups * width
        if not dense:
            which = chosen(short := pad(pick(self._short, pattern), (1, 0)))
            ups = int(short[: rows.ups].sum())
        last = columns(latest.flatten(1), which) + which // width * width
        at = pick(points.at, last)
        at -= (pick(counts.lane, at) + 1) // 2 * counts.points  # among its direction's lanes
        part = None if points.part is None else along(points.part.expand(len(last), -1), last)
        halves = []
        for classes, own in zip(self._classes, (slice(ups), slice(ups, None)), strict=True):
            parts = [None] * len(at) if part is None else part[:, own].unbind()
            fronts = list(map(Moments, at[:, own], parts))
            sums: list[dict[int, Tensor]] = [{}, {}]  # by section: who has boarded, and alighted
            for each in classes:
                flows = each.flows(fronts[each.mask]).split(each.sizes)
                for so_far, key, more in zip(sums, each.sections, flows, strict=True):
                    so_far[key] = so_far[key] + more if key in so_far else more
            halves.append([torch.cat([so_far[key] for key in sorted(so_far)]) for so_far in sums])
        on, off = (torch.cat(each, 1) for each in zip(*halves, strict=True))
        own_load, index = (
            torch.stack(list(accumulate((on - off).unbind()))) + off,
            which.expand_as(on),
        )
        carried = counts.load(points).scatter_(1, index, own_load)
        left = torch.zeros_like(carried).scatter_(1, index, counts.arrived(points.take(which)) - on)
        return rows.steps(carried), left.unflatten(1, rows.times.shape)


class Zones(NamedTuple):
    """What full trains need. A *place* is (lane × points + point) × platforms + platform."""

    came: Tensor  # [places, destinations]
    came_for: Tensor  # [places, zones]
    zone: Tensor  # [way, destinations]
    mask: Tensor  # [way × platforms, zones]
    takes: Tensor  # [patterns × platforms, destinations], as numbers
    serves: Tensor  # [patterns × platforms, zones]

    @classmethod
    def of(cls, classes: Classes, lanes: int) -> "Zones":
        edges, links = classes.patterns.zones, classes.leaves.shape[1]
        zone = np.stack([np.searchsorted(way, np.arange(links), "right") - 1 for way in edges])
        member = zone[..., None] == np.arange(edges.shape[1] - 1)  # [way, destination, zone]
        came = np.stack([classes.came(lane) for lane in range(lanes)])
        takes = np.triu(classes.leaves[..., None] & classes.reaches[:, None])
        serves = takes @ member[np.append(classes.patterns.direction, 0)]
        serves[-1] = True
        mask = np.take_along_axis(classes.mask_of, edges[:, None, 1:] - 1, 2)
        came_for = came @ member[np.arange(lanes) % 2, None].astype(np.float64)
        tables = came, came_for, zone, mask, takes.astype(np.float64), serves
        return cls(*(classes.moved(each.reshape(-1, each.shape[-1])) for each in tables))
