"""After an export no train runs twice or vanishes, and no row points at nothing."""

import datetime as dt
import re
import warnings
import zipfile
from collections import Counter
from dataclasses import replace
from itertools import pairwise

import planner
import pytest
from feeds import DATE, DOWN, UP, Feed, H, clock, every

from ttopt.gtfs.calendar import WEEKDAYS
from ttopt.gtfs.details import Details
from ttopt.gtfs.exporting import export_feed
from ttopt.gtfs.merging import merge_feed

TIMES = every(20, 7, 9)
SECTION = ("Alder", "Cedar")
LINK = ("from_stop_id", "to_stop_id", "from_trip_id", "to_trip_id", "transfer_type")
PERIOD = ("trip_id", "start_time", "end_time", "headway_secs")
WEEK = ("service_id", *WEEKDAYS, "start_date", "end_date")
INFO = ("feed_publisher_name", "feed_publisher_url", "feed_lang", "feed_end_date", "feed_version")
SPRING = Details(until=dt.date(2026, 4, 30), days="mon-fri")


@pytest.fixture
def old(tmp_path):
    return tmp_path / "invented"


@pytest.fixture
def new(tmp_path):
    return tmp_path / "new.zip"


@pytest.fixture
def line(invented, as_problem):
    def make(feed, **choice):
        with warnings.catch_warnings(action="ignore"):
            return as_problem(invented(feed, **choice))

    return make


@pytest.fixture
def export(old, new):
    """Export the published trips, or some, so much later. Returns the warnings."""

    def write(problem, shift_s=60, details=None, *, trips=None, into=True):
        day = problem.baseline if trips is None else problem.baseline.take(trips)
        day = replace(day, departure_s=day.departure_s + shift_s)
        with warnings.catch_warnings(record=True, action="always") as said:
            if into:
                merge_feed(new, old, problem, day, details or Details())
            else:
                export_feed(new, problem, day, Details())
        return "\n".join(str(warning.message) for warning in said)

    return write


def leaving(path, date=DATE, shift_s=0):
    """The trains, by link and time."""
    return Counter(
        (link, int(time_s) + shift_s)
        for trip in planner.trips_of(path, date)
        for link, time_s in zip(pairwise(trip.stations), trip.leave, strict=False)
    )


def halves(kind=None, block=True, far="day", wait_s=0):
    """Each train is two trips, which meet at Cedar."""
    feed, links = Feed(), [LINK]
    for time_s in TIMES:
        for way, services in (UP, ("day", far)), (DOWN, (far, "day")):
            links.append(("Cedar", "Cedar", f"t{len(feed.trips)}", f"t{len(feed.trips) + 1}", kind))
            train = f"{way[0]}{time_s}" * block
            feed.trip(way[:3], time_s, block=train, service=services[0])
            feed.trip(way[2:], time_s + 840 + wait_s, block=train, service=services[1])
    feed.extra |= {"transfers": links} if kind else {}
    return feed


def repeating_halves(far_until_s=9 * H):
    """All four trips are timed from midnight."""
    feed = Feed()
    for way in UP, DOWN:
        feed.trip(way[:3], 0, block=way[0]).trip(way[2:], 0, block=way[0])
    spells_s = (0, 9 * H), (900, far_until_s), (0, 9 * H), (900, 9 * H)
    feed.extra["frequencies"] = [PERIOD] + [
        (f"t{n}", clock(7 * H + wait_s), clock(end_s + wait_s), 1200)
        for n, (wait_s, end_s) in enumerate(spells_s)
    ]
    return feed


@pytest.mark.parametrize("section", [None, SECTION])
@pytest.mark.parametrize(
    "feed", [halves(far="outer"), halves(4.0, block=False, wait_s=300), repeating_halves()]
)
def test_a_ride_of_two_trips_moves_as_one(line, export, old, new, rows, feed, section):
    problem = line(feed, section=section)
    assert not problem.baseline.is_short(problem.line).any()
    assert "transfer" not in export(problem)
    assert leaving(new) == leaving(old, shift_s=60)
    if "transfers" in feed.extra:
        links = [(x["from_trip_id"], x["to_trip_id"]) for x in rows(new, "transfers.txt")]
        ids = [row["trip_id"] for row in rows(new, "trips.txt")]
        assert sorted(links) == sorted(zip(ids[::2], ids[1::2], strict=True))


def test_runs_that_meet_no_train_of_the_section_stay(line, export, old, new):
    assert "fewer" not in export(line(repeating_halves(10 * H), section=SECTION), 0)
    assert leaving(new) == leaving(old)


@pytest.mark.parametrize("shift_s", [0, 60])
def test_riders_who_must_leave_the_train_are_told_so_again(line, export, new, rows, shift_s):
    problem = line(halves(5, wait_s=120))
    assert problem.baseline.is_short(problem.line).all()
    export(problem, shift_s)
    blocks = {}
    for trip in rows(new, "trips.txt"):
        blocks.setdefault(trip["block_id"], []).append(trip["trip_id"])
    stops = {}
    for row in rows(new, "stop_times.txt"):
        stops.setdefault(row["trip_id"], []).append((row["departure_time"], row["stop_id"]))
    through = {
        (a, b, "5")
        for block in blocks.values()
        for a, b in pairwise(sorted(block, key=stops.get))
        if stops[a][-1][1] == "Cedar" and stops[a][0][1] != stops[b][-1][1]
    }
    assert {tuple(row.values())[2:] for row in rows(new, "transfers.txt")} == through
    assert shift_s or len(through) == 2 * len(TIMES)


def test_a_line_imported_before_links_were_read_is_exported_as_it_was_read(line, export, old, new):
    problem = line(halves())
    halves(5).write(old.with_name("linked")).joinpath("transfers.txt").rename(old / "transfers.txt")
    gtfs = {key: x for key, x in problem.gtfs.items() if key not in ("linked_trips", "cut_trips")}
    assert export(replace(problem, gtfs=gtfs)) == ""
    assert leaving(new) == leaving(old, shift_s=60)


def test_the_rest_of_a_ring_stays_when_the_trips_of_a_section_move(line, export, old, new):
    ring = ["Birch", "Cedar", "Dale", "Elm", "Alder", "Birch"]
    problem = line(Feed().both(TIMES, ring).both([10 * H], UP[:3]), pattern=2)
    said = export(problem)
    assert "14 trips, such as" in said
    assert "fewer" not in said
    beyond = ("Dale", "Elm")
    kept = {run for run in leaving(old) if not set(run[0]).isdisjoint(beyond)}
    assert {run for run in leaving(new) if not set(run[0]).isdisjoint(beyond)} == kept
    assert leaving(new).total() == leaving(old).total()


def test_trains_that_are_lost_beyond_a_section_are_counted(line, export):
    problem = line(Feed().both(TIMES), section=SECTION)
    said = export(problem, 0, trips=problem.baseline.in_order[2:])
    assert 'fewer trains now run on 2 links: up to 2 fewer a day, as from "Cedar" to "Dale"' in said


def test_so_are_those_of_a_day_whose_trains_go_further(line, export):
    feed = Feed().both(TIMES, UP[:3]).both(TIMES, service="next")
    feed.extra["calendar_dates"] = [
        ("service_id", "date", "exception_type"),
        *(("day", 20260304, 1), ("next", 20260305, 1)),
    ]
    said = export(line(feed), 0, Details(date=dt.date(2026, 3, 5)))
    assert re.search("4 links: up to 7 fewer a day, .* on 2026-03-05", said)


def test_a_far_half_keeps_the_days_on_which_no_planned_train_leads_to_it(line, export, old, new):
    feed = halves(far="outer")
    feed.extra["calendar"] = [WEEK, ("outer", *[1] * 7, 20260301, 20260331)]
    export(line(feed, section=SECTION))
    assert leaving(new, "2026-03-05") == leaving(old, "2026-03-05") != Counter()


def test_work_on_another_route_that_loses_its_train_is_named(line, export):
    feed = Feed().both(TIMES).trip(UP, 10 * H, block="b")
    feed.trip(["Elm", "Fir"], 11 * H, route="X", block="b").routes["X"] = ("X", 1)
    assert '1 trip, such as "t15": unchanged, but in a block' in export(line(feed))


def test_a_run_to_the_depot_is_kept_only_where_the_train_is_free(line, export, new, rows, errors):
    feed = Feed()
    for time_s in every(30, 7, 9):
        feed.trip(["AA", *UP], time_s - 400, run=400, closed=["AA"])
        feed.trip([*DOWN, "AA"], time_s + 1800, run=400, closed=["AA"])
    assert "without the run to or from a depot" in export(line(feed))
    depot = sum(row["stop_id"] == "AA" for row in rows(new, "stop_times.txt"))
    assert depot == 2 * len({row["block_id"] for row in rows(new, "trips.txt")}) == 4
    assert errors(new) == set()


def test_the_line_alone_keeps_second_calls_and_who_may_board(line, export, old, new, rows):
    feed = Feed().both(TIMES, ["Alder", "Alder 2", "Birch", "Birch 2", "Cedar", "Dale"], run=60)
    feed.calls = [(*x[:5], 1, 3) if x[3] == "Cedar" else x for x in feed.calls]
    stops = sorted({call[3] for call in feed.calls})
    feed.extra["stops"] = [("stop_id", "stop_name", "stop_lat", "stop_lon")]
    feed.extra["stops"] += [(x, x.split()[0], 52 + ord(x[0]) / 200, 4) for x in stops]
    assert export(line(feed), 0, into=False) == ""
    written = [
        (x["arrival_time"], x["departure_time"], x["stop_id"], *(int(x[key] or 0) for key in types))
        for x in rows(new, "stop_times.txt")
        for types in [("pickup_type", "drop_off_type")]
    ]
    assert sorted(written) == sorted((*x[1:4], *x[5:]) for x in feed.calls)


def test_a_section_alone_says_what_it_lacks(line, export):
    said = export(line(Feed().both(TIMES), section=SECTION), into=False)
    assert "14 trips" in said
    assert "--into" in said


def test_rows_about_a_trip_pass_to_its_copies_and_none_is_left_over(line, export, new, rows):
    feed = Feed().both(TIMES)
    ids = [trip[2] for trip in feed.trips]
    feed.extra["trips"] = [("route_id", "service_id", "trip_id", "trip_short_name")]
    feed.extra["trips"] += [(*trip[:3], trip[2]) for trip in feed.trips]
    feed.extra["attributions"] = [("attribution_id", "trip_id"), *((f"a{x}", x) for x in ids)]
    feed.extra["realtime_trips"] = [("trip_id", "code"), ("t0", 7)]
    about = ("trips", "trip_headsign", "{}", ""), ("trips", "trip_short_name", "{}", "")
    about += ("stop_times", "stop_headsign", "{}", 1), ("attributions", "name", "a{}", "")
    feed.extra["translations"] = [("table_name", "field_name", "record_id", "record_sub_id")]
    feed.extra["translations"] += [(a, b, c.format(x), d) for a, b, c, d in about for x in ids]
    assert "realtime_trips.txt, row 2: not carried over" in export(line(feed))
    trips = sorted(row["trip_id"] for row in rows(new, "trips.txt"))
    credits = rows(new, "attributions.txt")
    assert sorted(row["trip_id"] for row in credits) == trips
    translated = {}
    for row in rows(new, "translations.txt"):
        translated.setdefault(row["field_name"], []).append(row["record_id"])
    assert {key: sorted(each) for key, each in translated.items()} == {
        "trip_headsign": trips,
        "stop_headsign": trips,
        "name": sorted({row["attribution_id"] for row in credits}),
    }
    assert rows(new, "realtime_trips.txt") == []


def test_a_trains_number_is_kept_only_by_the_one_trip_that_it_names(line, export, new, rows):
    feed = Feed().both([0, 10 * H])
    feed.extra["frequencies"] = [PERIOD, *((x, "07:00:00", "09:00:00", 900) for x in ("t0", "t1"))]
    feed.extra["trips"] = [("route_id", "service_id", "trip_id", "trip_short_name")]
    feed.extra["trips"] += [(*trip[:3], 100 + n) for n, trip in enumerate(feed.trips)]
    export(line(feed), 0)
    assert Counter(x["trip_short_name"] for x in rows(new, "trips.txt")) == {
        "": 16,
        "102": 1,
        "103": 1,
    }


def seasonal(holidays, weekly=True):
    """A Sunday service runs at weekends and on the holidays, as many trains at other times."""
    feed = Feed().both(TIMES).both([time_s + 300 for time_s in TIMES], service="sun")
    dates = [("service_id", "date", "exception_type")]
    for date in (dt.date(2026, 3, 1) + dt.timedelta(n) for n in range(61)):
        day, holiday = f"{date:%Y%m%d}", str(date) in holidays
        if holiday or not weekly:
            dates.append(("sun" if holiday or date.weekday() > 4 else "day", day, 1))
        dates += [("day", day, 2)] * (holiday and weekly)
    weeks = [("day", *"1111100", 20260301, 20260430), ("sun", *"0000011", 20260301, 20260430)]
    feed.extra |= {"calendar_dates": dates} | ({"calendar": [WEEK, *weeks]} if weekly else {})
    feed.extra["feed_info"] = [INFO, ("Metro", "https://example.org", "en", 20260430, "v7")]
    return feed


@pytest.mark.parametrize("weekly", [True, False])
def test_holidays_keep_their_service_however_the_feed_lists_days(line, export, old, new, weekly):
    holidays = "2026-04-06", "2026-04-13"
    said = export(line(seasonal(holidays, weekly)), details=SPRING)
    assert said.startswith("2 chosen days left as published")
    assert ", ".join(holidays) in said
    for date in holidays[0], "2026-04-11":
        assert leaving(new, date) == leaving(old, date)
    assert leaving(new, "2026-04-20") == leaving(old, "2026-04-20", 60)


def test_a_holiday_that_is_asked_for_is_replaced_and_other_days_are_named(line, export, old, new):
    problem = line(seasonal(["2026-04-06"]))
    assert export(problem, details=Details(date=dt.date(2026, 4, 6))) == ""
    assert leaving(new, "2026-04-06") == leaving(old, shift_s=60)
    said = export(problem, details=Details(until=dt.date(2026, 3, 9)))
    assert "replaced too: 2026-03-07, 2026-03-08" in said


def test_each_timetable_has_its_own_feed_version_and_the_feeds_end_is_named(
    line, export, new, rows
):
    problem, versions = line(seasonal(())), []
    for shift_s in 0, 60, 0:
        said = export(problem, shift_s, Details(date=dt.date(2026, 5, 1)))
        versions.append(rows(new, "feed_info.txt")[0]["feed_version"])
    assert "1 day after the feed's feed_end_date, 2026-04-30" in said
    assert versions[0] == versions[2] != versions[1]
    assert versions[0].startswith("v7+ttopt-")


@pytest.mark.parametrize("encoding", ["cp1252", "utf-16"])
def test_every_file_is_written_as_utf8(line, export, old, new, encoding):
    problem, text = line(Feed().both(TIMES)), "level_id,level_name\n1,Château\n"
    (old / "levels.txt").write_text(text, encoding=encoding)
    export(problem)
    with zipfile.ZipFile(new) as archive:
        assert archive.read("levels.txt") == text.encode()


def test_members_too_large_for_a_plain_zip_are_written(line, export, old, new, monkeypatch):
    problem = line(Feed().both(TIMES))
    (old / "notes.pdf").write_bytes(notes := bytes(range(256)) * 8)
    with monkeypatch.context() as patch:
        patch.setattr(zipfile, "ZIP64_LIMIT", 1000)
        export(problem)
    assert leaving(new) == leaving(old, shift_s=60)
    with zipfile.ZipFile(new) as archive:
        assert archive.read("notes.pdf") == notes
