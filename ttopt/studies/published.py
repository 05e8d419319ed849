"""The figures that Li et al. 2023 print (Sustainability 15(3):1930, CC BY). None is ours."""

from typing import NamedTuple


class Printed(NamedTuple):
    """A row of Table 7, 8 or 9. The gains are percentages, against the original timetable."""

    trips: int
    rush: float
    non_rush: float
    total: float
    rush_gain: float | None = None
    non_rush_gain: float | None = None
    total_gain: float | None = None


HEADWAY_MIN = 6  # the minimum headway of the main result
RUSH_HOURS = [["07:00", "09:00"], ["17:00", "19:00"]]

# Table 7: kJ a passenger, by minimum headway in minutes.
ORIGINAL_ENERGY = Printed(99, 117.78, 61.45, 179.23)
ENERGY = {
    3: Printed(112, 96.21, 35.06, 131.27, 18.31, 42.95, 26.76),
    4: Printed(109, 101.48, 37.84, 139.32, 13.84, 38.42, 22.27),
    5: Printed(106, 103.95, 38.85, 142.8, 11.74, 36.78, 20.33),
    6: Printed(105, 107.63, 41.71, 149.34, 8.62, 32.12, 20.01),
    7: Printed(103, 110.75, 43.75, 154.5, 5.97, 28.80, 13.80),
}

# Tables 8 and 9: total waiting, which the paper gives as seconds.
ORIGINAL_WAITING = Printed(99, 469_788, 586_480, 1_056_268)
WAITING = {
    3: Printed(112, 344_322, 519_095, 863_417),
    4: Printed(109, 383_014, 494_570, 877_584),
    5: Printed(106, 389_388, 495_659, 885_048),
    6: Printed(105, 406_629, 515_233, 921_862),
    7: Printed(103, 442_746, 547_531, 990_277),
}
WAITING_BY_OBJECTIVE = {
    "energy": Printed(105, 406_629, 515_233, 921_862, 13.4, 12.1),
    "wait": Printed(106, 371_515, 447_020, 818_535, 20.9, 23.8),
}

# §6.5. Its prices are the defaults of `Prices`.
PASSENGERS = 80_000
SAVED_KJ_EACH = 30
WAGE_DIVISOR = 80  # its formula for a passenger's extra output is wage / 80
SOCIAL_PROFIT = 47_500
