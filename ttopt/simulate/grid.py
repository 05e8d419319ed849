"""Cumulative arrivals at fixed points of time: what the fast simulators read.

A *lane* is one direction on one day, numbered 2 × day + direction. Lanes never interact. A *cell*
is the step, or the largest equal part of it that is short enough (a minute, by default). A *point*
is an edge of a cell, or the time of a *given* trip: a fixed one, or another route's.
Platform i and the link after it share an index, by position along the route.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from ttopt.errors import InputError
from ttopt.model.arrays import Floats, Ints
from ttopt.model.problem import Problem
from ttopt.rules.draft import window_steps
from ttopt.simulate.reference import Trips, arriving, running

MAX_ENTRIES = 500_000_000  # 4 GB


def given_trips(problem: Problem, direction: int) -> Trips:
    """Those that carry anyone. The fixed ones are those whose `which` is below their number."""
    trips = running(problem, problem.fixed, direction)
    return Trips._make(column[trips.times_s > 0] for column in trips)


@dataclass(frozen=True, eq=False)
class Grid:
    cell_s: float
    per_step: int  # cells
    spans: Ints  # [2] each direction's window, in steps
    times_s: Floats  # [2, points] since the window opened
    edges: Ints  # [2, cells + 1] the points at which cells begin and end
    arrived: Floats  # [lanes, points, platforms]
    area: Floats  # [lanes, points, platforms] the exact integral of `arrived`, in minutes
    # [lanes, points, pairs]: for each platform in turn, and each link from it onwards, the
    # arrivals at the platform who are bound for beyond that link's start.
    crossing: Floats
    load: Floats  # [lanes, points, links] `crossing` summed over the platforms
    shut_min: Floats  # [2, platforms] from when each closes until the window does

    @classmethod
    def of(cls, problem: Problem, longest_cell_s: int) -> Self:
        if longest_cell_s < 1:
            raise InputError(f"cell_s is {longest_cell_s}. Give 1 second or more.")
        step_s, links = problem.service.step_s, len(problem.line.stations) - 1
        spans = np.array(window_steps(problem.service))
        per_step = math.ceil(step_s / longest_cell_s)
        lanes, cells = 2 * len(problem.days), int(spans.max()) * per_step
        pairs, cell_s = links * (links + 1) // 2, step_s / per_step
        if lanes * cells * pairs > MAX_ENTRIES:
            raise InputError(
                f"{links + 1} stations, {len(problem.days)} day(s) and {cell_s:g} s cells "
                f"need a table of {lanes * cells * pairs * 8e-9:.0f} GB, and the limit is "
                f"{MAX_ENTRIES * 8e-9:.0f} GB. Use a longer step or fewer days."
            )
        edges_s = np.arange(cells + 1) * step_s / per_step
        cut_s = [np.union1d(edges_s, given_trips(problem, way).times_s) for way in range(2)]
        points = max(map(len, cut_s))
        times_s = np.stack([np.pad(each, (0, points - len(each)), "edge") for each in cut_s])
        arrived, area, load = np.zeros((3, lanes, points, links))
        crossing = np.zeros((lanes, points, pairs))
        for lane in range(lanes):
            at = 0
            for here, arrivals in enumerate(arriving(problem, *divmod(lane, 2))):
                riding = arrivals.at(times_s[lane % 2])[:, :here:-1].cumsum(1)[:, ::-1]
                crossing[lane, :, at : at + links - here] = riding
                load[lane, :, here:] += riding
                arrived[lane, :, here] = riding[:, 0]
                area[lane, :, here] = arrivals.area(times_s[lane % 2]) / 60
                at += links - here
        edges = np.stack([np.searchsorted(each, edges_s) for each in times_s])
        closes_s = np.stack([problem.closes_s[0, :-1], problem.closes_s[1, :0:-1]])
        shut_min = (np.array(problem.service.windows)[:, 1:] - closes_s) / 60
        return cls(cell_s, per_step, spans, times_s, edges, arrived, area, crossing, load, shut_min)

    @cached_property
    def mean(self) -> Floats:
        """[lanes, points − 1, platforms]: the exact mean of `arrived` from a point to the next."""
        widths_min = np.tile(np.diff(self.times_s) / 60, (len(self.area) // 2, 1))[..., None]
        mean = np.diff(self.area, axis=1) / widths_min.clip(min=1e-12)
        return mean.clip(self.arrived[:, :-1], self.arrived[:, 1:])  # type: ignore[no-any-return]

    def uncut(self) -> Self:
        """The same at the edges of the cells alone."""
        if self.edges.shape == self.times_s.shape:
            return self
        lane = np.arange(len(self.area))
        tables = {
            name: getattr(self, name)[lane[:, None], self.edges[lane % 2]]
            for name in ("arrived", "area", "crossing", "load")
        }
        times_s = np.take_along_axis(self.times_s, self.edges, 1)
        return replace(self, times_s=times_s, edges=np.indices(times_s.shape)[1], **tables)
