"""The link on which the headway that riders see is judged."""

import numpy as np

from ttopt.errors import InputError, did_you_mean
from ttopt.model.problem import Problem


def counted_link(problem: Problem, direction: int) -> int:
    """The link of `changes_between`; or else the direction's first that the most routes share."""
    line, names = problem.line, problem.service.options.get("changes_between")
    if names is None:
        ends = [(each.first, each.last) for each in problem.service.routes]
        ends = ends or list(problem.service.patterns) or [(0, len(line.stations) - 1)]
        shared = line.used(*np.transpose(ends)).sum(0)
        return int(np.flatnonzero(shared == shared.max())[-direction])
    for name in set(names).difference(line.stations):
        hint = did_you_mean(name, line.stations)
        raise InputError(f'service.changes_between names the unknown station "{name}".{hint}')
    if (link := line.link_between(*map(line.stations.index, names))) is None:
        raise InputError(f"service.changes_between is {names}. Name two neighbouring stations.")
    return link
