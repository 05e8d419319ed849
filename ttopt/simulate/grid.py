"""Cumulative arrivals on a regular grid of time: what the fast paths read.

A *lane* is one direction on one day, numbered 2 × day + direction. Lanes never interact. A *cell*
is the step, or the largest equal part of it that is short enough (a minute, by default).
Platform i and the link after it share an index, by position along the route.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from ttopt.errors import InputError
from ttopt.model.arrays import Floats, Ints
from ttopt.model.arrivals import platform_arrivals
from ttopt.model.problem import Problem
from ttopt.rules.draft import window_steps

MAX_ENTRIES = 500_000_000  # 4 GB


@dataclass(frozen=True, eq=False)
class Grid:
    cell_s: float
    per_step: int  # cells
    spans: Ints  # [2] each direction's window, in steps
    run_min: Floats  # [2, links]
    arrived: Floats  # [lanes, cells + 1, platforms]
    area: Floats  # [lanes, cells + 1, platforms] the exact integral of `arrived`, in minutes
    mean: Floats  # [lanes, cells, platforms] the exact mean of `arrived` in each cell
    # [lanes, cells + 1, pairs]: for each platform in turn, and each link from it onwards, the
    # arrivals at the platform who will ride the link.
    crossing: Floats
    load: Floats  # [lanes, cells + 1, links] `crossing` summed over the platforms

    @classmethod
    def of(cls, problem: Problem, longest_cell_s: int) -> Self:
        if longest_cell_s < 1:
            raise InputError(f"cell_s is {longest_cell_s}. Give 1 second or more.")
        step_s, links = problem.service.step_s, len(problem.line.stations) - 1
        spans, per_step = (
            np.array(window_steps(problem.service)),
            math.ceil(step_s / longest_cell_s),
        )
        lanes, cells = 2 * len(problem.days), int(spans.max()) * per_step
        pairs, cell_s = links * (links + 1) // 2, step_s / per_step
        if lanes * cells * pairs > MAX_ENTRIES:
            raise InputError(
                f"{links + 1} stations, {len(problem.days)} day(s) and {cell_s:g} s cells "
                f"need a table of {lanes * cells * pairs * 8e-9:.0f} GB, and the limit is "
                f"{MAX_ENTRIES * 8e-9:.0f} GB. Use a longer step or fewer days."
            )
        times_s = np.linspace(0, cells * cell_s, cells + 1, dtype=np.float64)
        arrived, area, load = np.zeros((3, lanes, cells + 1, links))
        crossing = np.zeros((lanes, cells + 1, pairs))
        for lane in range(lanes):
            flows, at = problem.flows(*divmod(lane, 2)), 0
            platforms = platform_arrivals(flows, links + 1, int(spans[lane % 2]) * step_s)
            for here, arrivals in enumerate(platforms):
                riding = arrivals.at(times_s)[:, :here:-1].cumsum(1)[:, ::-1]
                crossing[lane, :, at : at + links - here] = riding
                load[lane, :, here:] += riding
                arrived[lane, :, here] = riding[:, 0]
                area[lane, :, here] = arrivals.area(times_s) / 60
                at += links - here
        run_min = np.stack([route.run_s / 60 for route in problem.line.routes])
        mean = np.diff(area, axis=1) * (60 / cell_s)
        return cls(cell_s, per_step, spans, run_min, arrived, area, mean, crossing, load)
