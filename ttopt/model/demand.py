"""One day of origin-destination demand."""

from dataclasses import dataclass

from ttopt.model.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Demand:
    """A demand table's rows. Each spreads its passengers over [start, end), by Problem.shape.

    Origins and destinations index Line.stations. Rows where they are equal are held here,
    carried by no train, and reported as `same_station`.
    """

    origin: Ints
    destination: Ints
    start_s: Ints
    end_s: Ints
    passengers: Floats
    name: str = ""
    exit_times: bool = False  # whether the table says that it has them; Problem.time_is decides

    @property
    def same_station(self) -> float:
        return float(self.passengers[self.origin == self.destination].sum())
