"""Estimating who goes where from the numbers who enter and leave each station."""

from dataclasses import dataclass

import numpy as np

from ttopt.model.arrays import Floats, Ints

ROUNDS = 300
SETTLED = 1e-9  # a round that moves no more than this share of the passengers is the last


@dataclass(frozen=True, eq=False)
class Counts:
    """Passengers [stations, intervals] through the gates. Intervals are in order of time."""

    passengers: Floats
    start_s: Ints
    end_s: Ints


def share_out(entries: Counts, attraction: Floats, prior: Floats | float = 1) -> Floats:
    """Trips [origin, destination, interval]: entries go elsewhere by `attraction` and a `prior`.

    Where no such station has any attraction, they are all alike.
    """
    elsewhere = prior * (1 - np.eye(len(attraction)))
    weight = elsewhere * attraction
    weight = np.where(weight.any(1, keepdims=True), weight, elsewhere)
    share: Floats = weight / weight.sum(1, keepdims=True).clip(min=1e-200)
    return share[:, :, None] * entries.passengers[:, None, :]


def fit(
    entries: Counts, exits: Counts, ride_s: Floats, prior: Floats | float = 1
) -> tuple[Floats, float]:
    """Trips [origin, destination, interval] by iterative proportional fitting, and their misfit.

    The trips always add up to the entries. Those of one interval leave in the interval that holds
    its middle plus their `ride_s` [origin, destination]. Gate counts never balance, so the exits
    are scaled to the entries, over the day and in each interval. The misfit is the share of
    passengers who would have to leave elsewhere to match those scaled exits.
    """
    by_station = exits.passengers.sum(1)
    total = entries.passengers.sum()
    if not (total and by_station.any()):  # as in a direction that was not counted
        return share_out(entries, by_station, prior), 0.0
    leave_s = (entries.start_s + entries.end_s) / 2 + ride_s[:, :, None]
    cell = (np.searchsorted(exits.start_s, leave_s, side="right") - 1).clip(min=0)
    cell += np.arange(len(by_station))[:, None] * len(exits.start_s)

    def leaving(trips: Floats) -> Floats:
        flat = np.bincount(cell.ravel(), trips.ravel(), exits.passengers.size)
        return flat.astype(np.float64).reshape(exits.passengers.shape)

    # A trace of the day's exits in every interval gives those who enter when nobody leaves
    # somewhere to go.
    wanted = exits.passengers + 1e-9 * by_station[:, None]
    trips = share_out(entries, by_station, prior)
    for _ in range(ROUNDS):
        found = leaving(trips)
        wanted *= found.any(0)
        wanted *= _ratio(by_station * total / by_station.sum(), wanted.sum(1))[:, None]
        wanted *= _ratio(found.sum(0), wanted.sum(0))
        fitted = trips * _ratio(wanted, found).ravel()[cell]
        fitted *= _ratio(entries.passengers, fitted.sum(1))[:, None, :]
        moved = np.abs(fitted - trips).sum()
        trips = fitted
        if moved <= SETTLED * total:
            break
    return trips, float((leaving(trips) - wanted).clip(min=0).sum() / total)


def _ratio(wanted: Floats, found: Floats) -> Floats:
    """The factor that brings `found` to `wanted`; 1 where either is nothing."""
    return np.divide(wanted, found, out=np.ones_like(found), where=(found > 1e-200) & (wanted > 0))
