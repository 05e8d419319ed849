"""Small invented feeds of route M, each with one trait of real ones."""

DATE, UP = "2026-03-04", ["Alder", "Birch", "Cedar", "Dale", "Elm"]
DOWN, H = UP[::-1], 3600


def clock(s):
    return f"{s // H:02}:{s // 60 % 60:02}:{s % 60:02}"


class Feed:
    def __init__(self):
        self.routes, self.trips, self.calls, self.extra = {"M": ("M", 1)}, [], [], {}

    def trip(self, stops, leave, run=420, route="M", block="", service="day", closed=()):
        key, down = f"t{len(self.trips)}", stops[0].split()[0] > stops[-1].split()[0]
        self.trips.append((route, service, key, int(down), block))
        for i, stop in enumerate(stops):
            at, shut = clock(leave + i * run), int(stop in closed)
            self.calls.append((key, at, at, stop, i, shut, shut))
        return self

    def both(self, times, stops=UP, **more):
        for t in times:
            self.trip(stops, t, **more).trip(stops[::-1], t, **more)
        return self

    def until(self, hour):
        """Only the trips that have left by then, and the rest of their blocks."""
        early = {call[0] for call in self.calls if call[1] <= clock(hour * H)}
        blocks = {trip[4] for trip in self.trips if trip[2] in early} - {""}
        self.trips = [trip for trip in self.trips if trip[2] in early or trip[4] in blocks]
        kept = {trip[2] for trip in self.trips}
        self.calls = [call for call in self.calls if call[0] in kept]
        return self

    def write(self, folder):
        stops = sorted({call[3] for call in self.calls})
        place = [52 + 0.02 * "ABCDE".find(stop[0]) for stop in stops]
        tables = {
            "agency": [
                ("agency_name", "agency_url", "agency_timezone"),
                ("Metro", "https://example.org", "UTC"),
            ],
            "stops": [
                ("stop_id", "stop_name", "stop_lat", "stop_lon"),
                *((s, s, lat, 4) for s, lat in zip(stops, place, strict=False)),
            ],
            "routes": [
                ("route_id", "route_short_name", "route_type"),
                *((k, *v) for k, v in self.routes.items()),
            ],
            "calendar_dates": [
                ("service_id", "date", "exception_type"),
                *((s, "20260304", 1) for s in sorted({t[1] for t in self.trips})),
            ],
            "trips": [
                ("route_id", "service_id", "trip_id", "direction_id", "block_id"),
                *self.trips,
            ],
            "stop_times": [
                (
                    "trip_id",
                    "arrival_time",
                    "departure_time",
                    "stop_id",
                    "stop_sequence",
                    "pickup_type",
                    "drop_off_type",
                ),
                *self.calls,
            ],
        }
        folder.mkdir(parents=True)
        for name, rows in (tables | self.extra).items():
            (folder / f"{name}.txt").write_text(
                "".join(",".join(map(str, row)) + "\n" for row in rows)
            )
        return folder


def every(minutes, start=6, end=23):
    return range(int(start * H), int(end * H) + 1, int(minutes * 60))


BUSY_AT_NOON = sorted({*every(10), *every(5, 11, 14)})  # leaves a search something to move


def early_short_trip():
    """The day's first train starts mid-line. No train may leave the terminal before it opens."""
    return Feed().both(every(10)).trip(UP[3:], 5 * H + 50 * 60).trip(DOWN[3:], 5 * H + 50 * 60)


def late_gap():
    """One long gap at night must not allow such gaps all day."""
    return Feed().both([*every(10, 5, 23), 23 * H + 50 * 60])


def midnight_trip():
    """The night's last train is listed as 00:10, not 24:10."""
    return Feed().both([600, *every(10)])


def shared_track():
    """Another route runs between Birch and Dale. Ours must keep clear of it."""
    feed = Feed().both(BUSY_AT_NOON)
    feed.routes["X"] = ("X", 1)
    return feed.both([t + 570 for t in every(10)], UP[1:4], route="X")


def peak_run_times():
    """Trips take a fifth longer in the peaks."""
    feed = Feed()
    for t in every(10):
        feed.both([t], run=500 if 7 * H <= t < 9 * H or 16 * H <= t < 19 * H else 420)
    return feed


def unlike_terminals():
    """Trains turn at once at Elm, and need six minutes at Alder."""
    feed, ready = Feed(), []
    for t in BUSY_AT_NOON:
        train = next((i for i, since in enumerate(ready) if since <= t), len(ready))
        ready[train : train + 1] = [t + 3600]
        feed.trip(UP, t, run=405, block=f"b{train}").trip(
            DOWN, t + 1620, run=405, block=f"b{train}"
        )
    return feed


def odd_seconds():
    """A headway of 200 s in the peaks. The result must be no worse than this service."""
    times = {*every(10), *range(7 * H, 9 * H, 200), *range(16 * H + 1800, 19 * H, 200)}
    return Feed().both(sorted(times))


def peak_short_trips():
    """Extra trains run Birch to Dale in the peaks. The published service keeps its own rules."""
    extra = [t + 720 for t in (*every(10, 7, 9), *every(10, 16, 19))]
    return Feed().both(every(10)).both(extra, UP[1:4])


def platform_names():
    """No parent stations: the two platforms stand at one place, and differ by a word."""
    feed = Feed()
    for t in every(10):
        feed.trip([f"{s} Northbound" for s in UP], t).trip([f"{s} Southbound" for s in DOWN], t)
    return feed


def split_through_trips():
    """Each train is published as two trips of one block. Riders stay aboard at Cedar."""
    feed = Feed()
    for t in every(10):
        for stops in (UP, DOWN):
            feed.trip(stops[:3], t, block=f"{stops[0]}{t}").trip(
                stops[2:], t + 840, block=f"{stops[0]}{t}"
            )
    return feed


def doubled_service():
    """Two service ids list the same trains on this day. They run once."""
    return Feed().both(every(10)).both(every(10), service="twin")


def replacement_bus():
    """A bus route has the line's short name. Its trips are no trains."""
    feed = Feed()
    feed.routes = {"rail": ("M", 1), "bus": ("M", 714)}
    return feed.both(every(10), route="rail").both(every(20, 23.5, 25), route="bus")


def other_routes_fault():
    """A row of an unrelated route has an unquoted comma. Our line is still read."""
    feed = Feed().both(every(10))
    feed.routes["X"] = ("Docks, via Market", 3)
    return feed


def depot_start():
    """frequencies.txt times a trip from its first stop, here a depot where nobody boards."""
    feed = (
        Feed()
        .trip(["A_depot", *UP], 0, closed=["A_depot"])
        .trip(["Elm_depot", *DOWN], 0, closed=["Elm_depot"])
    )
    feed.extra["frequencies"] = [
        ("trip_id", "start_time", "end_time", "headway_secs"),
        *((t, "06:00:00", "23:00:00", 600) for t in ("t0", "t1")),
    ]
    return feed


FORK = [*UP[:3], "Fir", "Gale"]


def two_routes():
    """Routes M and X share the trunk as far as Cedar. X is slower, and more so in the peak."""
    feed = Feed().both(every(10))
    feed.routes["X"] = ("X", 1)
    for t in every(10):
        feed.both([t + 270], FORK, run=480 if 7 * H <= t < 9 * H else 460, route="X")
    return feed


def train_that_divides():
    """One train parts at Cedar, and joins there on its way back. Each portion is a trip."""
    return Feed().both(every(30)).both(every(30), FORK)
