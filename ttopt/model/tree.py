"""The shape of a line: stations joined by links that point up, with no loop."""

from collections.abc import Iterator, Sequence

import numpy as np

from ttopt.model.arrays import Bools, Floats, Ints

Links = Sequence[tuple[int, int]]


def spanning(links: Links, root: int) -> Iterator[tuple[int, int, int]]:
    """(link, a station already met, a new one), from the root outwards until none is left."""
    touching: dict[int, list[int]] = {}
    for link, ends in enumerate(links):
        for here in ends:
            touching.setdefault(here, []).append(link)
    met, stack = {root}, [root]
    while stack:
        old = stack.pop()
        for link in touching[old]:
            if (new := sum(links[link]) - old) not in met:
                met.add(new)
                stack.append(new)
                yield link, old, new


def closing_a_loop(links: Links) -> int | None:
    """The first link whose stations the earlier ones already join."""
    part: dict[int, set[int]] = {}
    for link, (low, high) in enumerate(links):
        one, other = part.setdefault(low, {low}), part.setdefault(high, {high})
        if one is other:
            return link
        one |= other
        part |= dict.fromkeys(other, one)
    return None


def in_up_order(links: Links) -> list[int]:
    """The stations, each after all that lie below it. A branch's stay together."""
    below: dict[int, list[int]] = {here: [] for ends in links for here in ends}
    for low, high in links:
        below[high].append(low)
    order: dict[int, None] = {}
    for station in below:
        stack = [station]
        while stack:
            if waiting := [low for low in below[stack[-1]] if low not in order]:
                stack.append(waiting[0])
            else:
                order.setdefault(stack.pop())
    return list(order)


def towards(links: Links) -> Ints:
    """[from, to]: the next station on the way, whichever way the links point."""
    size = len(links) + 1
    found = np.zeros((size, size), dtype=np.int64)
    for _, old, new in spanning(links, 0):
        found[:, new], found[new] = found[:, old], old
        found[old, new] = found[new, new] = new
    return found


def lengths(links: Links, up: Sequence[float], down: Sequence[float]) -> Floats:
    """[from, to]: the sum over the way of each link's length in the direction that it is taken."""
    found = np.zeros((len(links) + 1,) * 2)
    for link, old, new in spanning(links, 0):
        out, back = (up[link], down[link]) if links[link][0] == old else (down[link], up[link])
        found[:, new], found[new] = found[:, old] + out, found[old] + back
        found[new, new] = 0
    return found


def above(links: Links) -> Bools:
    """[from, to]: whether an up train gets there, or is there already."""
    found: Bools = lengths(links, [0] * len(links), [1] * len(links)) == 0
    return found
