import datetime as dt
import zipfile

import feeds
import pytest

from ttopt.errors import InputError
from ttopt.gtfs.day import read_day
from ttopt.gtfs.feed import open_feed
from ttopt.gtfs.stops import station_names
from ttopt.model.clock import clock
from ttopt.tables import limits

BACK = "C 09:00, B 09:03, A 09:06"
FREQUENCIES = "trip_id,start_time,end_time,headway_secs\n"
EXCEPTIONS = "service_id,date,exception_type\n"
STOP_TIMES = "trip_id,arrival_time,departure_time,stop_id,stop_sequence"


def zipped(folder, prefix="", extra=()):
    path = folder.with_suffix(".zip")
    with zipfile.ZipFile(path, "w") as archive:
        for file in folder.iterdir():
            archive.write(file, prefix + file.name)
        for name in extra:
            archive.writestr(name, b"\0\5\26\7")
    return path


@pytest.mark.parametrize(
    ("trip", "departure_s"),
    [
        ("A 23:56:00, B 00:02:00, C 00:05:00", 86_160),
        ("A 23:56:00, B 24:02:00, C 24:05:00", 86_160),
        ("A 23:56:00, B 00:02:00, C 24:05:00", 86_160),
        ("A 7:05:00, B 7:11:00, C 7:14:00", 25_500),
        ("A 07:05, B 07:11, C 07:14", 25_500),
    ],
)
def test_a_trip_runs_forwards_however_its_times_are_written(feed, read, trip, departure_s):
    day = read(feed(trip, BACK)).problem
    assert day.line.run_up_s == (360, 180)
    assert day.baseline.up_s.tolist() == [departure_s]


def test_a_time_that_falls_a_little_is_a_fault_and_not_midnight(feed, read):
    with pytest.raises(InputError, match=r"stop_times.txt, row 3: 07:59:00 comes after 08:00:00"):
        read(feed("A 08:00, B 07:59, C 08:06", BACK))


def test_a_time_that_is_none_is_named_with_its_row(feed, read):
    with pytest.raises(InputError, match=r'stop_times.txt, row 3: arrival_time "soon"'):
        read(feed("A 08:00, B soon, C 08:06", BACK))


def test_a_blank_time_is_interpolated_and_the_trip_kept(feed, read):
    day = read(feed("A 08:00, B -, C 08:06", BACK)).problem
    assert day.line.run_up_s == (180, 180)
    assert len(day.baseline) == 2


def test_a_blank_time_follows_the_distance_where_the_feed_gives_it(feed, read):
    stop_times = (
        f"{STOP_TIMES},shape_dist_traveled\n"
        "t1,08:00,08:00,A,1,0\nt1,,,B,2,1.000\nt1,08:06,08:06,C,3,3\n"
        "t2,09:00,09:00,C,1,\nt2,,,B,2,\nt2,09:06,09:06,A,3,\n"
    )
    line = read(feed("A -, B -, C -", BACK, stop_times=stop_times)).problem.line
    assert (line.run_up_s, line.run_down_s) == ((120, 240), (180, 180))


def test_the_last_stop_needs_a_time(feed, read):
    with pytest.raises(InputError, match="row 4: a trip's first and last stops need a time"):
        read(feed("A 08:00, B 08:03, C -", BACK))


def test_stops_go_by_sequence_number_and_a_passing_point_is_no_station(feed, read):
    stop_times = (
        f"{STOP_TIMES},pickup_type,drop_off_type\n"
        "t1,08:06,08:06,C,10,1,0\nt2,09:00,09:00,C,0,,\nt1,08:00,08:00,A,2,0,1\n"
        "t1,08:02,08:02,B,9,1,1\nt2,09:06,09:06,A,1,,\n"
    )
    line = read(feed("A -, B -, C -", BACK, stop_times=stop_times)).problem.line
    assert (line.stations, line.run_up_s) == (("A", "C"), (360,))


def test_a_stop_that_the_feed_lacks_is_named_with_its_row(feed, read):
    with pytest.raises(InputError, match=r'row 3: stop_id "B" is not in stops.txt'):
        read(feed("A 08:00, B 08:03, C 08:06", BACK, stops="stop_id,stop_name\nA,A\nC,C\n"))


def test_three_hours_at_300_s_are_36_departures(feed, read):
    periods = FREQUENCIES + "t1,06:00:00,09:00:00,300\nt2,06:00:00,09:00:00,300\n"
    day = read(feed("A 00:00, B 00:02, C 00:06", BACK, frequencies=periods)).problem
    assert day.baseline.up_s.tolist() == list(range(21_600, 32_400, 300))
    assert len(day.baseline.down_s) == 36
    assert day.line.run_up_s == (120, 240)


@pytest.mark.parametrize(
    ("period", "message"),
    [
        ("t1,09:00:00,10:00:00,0", 'frequencies.txt, row 3: headway_secs "0"'),
        ("t1,23:00:00,22:00:00,60", 'row 3: end_time "22:00:00" is not after'),
        ("t1,05:30:00,05:00:00,60", 'row 3: end_time "05:00:00" is not after'),
        ("t1,25:00:00,00:30:00,60", 'row 3: end_time "00:30:00" is not after'),
        ("t1,08:30:00,10:00:00,60", "row 3: .* must not overlap"),
        ("t1,09:00:00,70:00:00,1", "more than the limit of 100,000 trips"),
    ],
)
def test_an_impossible_period_is_refused(feed, read, period, message):
    periods = f"{FREQUENCIES}t1,06:00:00,09:00:00,300\n{period}\n"
    with pytest.raises(InputError, match=message):
        read(feed("A 08:00, B 08:03, C 08:06", BACK, frequencies=periods))


@pytest.mark.parametrize(
    ("period", "start_h", "end_h"),
    [
        ("23:00:00,00:00:00", 23, 24),
        ("23:00:00,01:30:00", 23, 25.5),
        ("24:30:00,01:30:00", 24.5, 25.5),
        ("05:00:00,01:00:00", 5, 25),
        ("22:00:00,07:00:00", 22, 31),
        ("00:00:00,00:00:00", 0, 24),
    ],
)
def test_a_period_may_end_past_midnight(feed, read, period, start_h, end_h):
    periods = f"{FREQUENCIES}t1,{period},900\n"
    day = read(feed("A 08:00, B 08:03, C 08:06", BACK, frequencies=periods)).problem
    assert day.baseline.up_s.tolist() == list(range(int(start_h * 3600), int(end_h * 3600), 900))


@pytest.mark.parametrize("second", ["t1", "t2"])
def test_a_run_too_close_behind_the_last_period_is_marked_and_kept(feed, second):
    periods = (
        f"{FREQUENCIES}t1,06:00:00,06:11:00,600\n{second},06:11:00,06:21:00,300\n"
        "t1,06:21:00,06:32:00,600\nt3,06:21:30,06:22:00,600\n"
    )
    out = "A 08:00, B 08:03, C 08:06"
    with open_feed(feed(out, out, BACK, frequencies=periods)) as opened:
        trips = read_day(opened, ["R"], dt.date(2025, 1, 8)).trips
    seams = {clock(trip.calls[0].departure_s): trip.at_seam for trip in trips}
    assert sorted(seams)[:7] == ["06:00", "06:10", "06:11", "06:16", "06:21", "06:21:30", "06:31"]
    assert [time for time in seams if seams[time]] == ["06:11"]


def test_two_periods_that_interleave_have_no_seam(feed):
    periods = f"{FREQUENCIES}t1,06:00:00,07:00:00,600\nt2,06:05:00,07:00:00,600\n"
    out = "A 08:00, B 08:03, C 08:06"
    with open_feed(feed(out, out, frequencies=periods)) as opened:
        trips = read_day(opened, ["R"], dt.date(2025, 1, 8)).trips
    assert [trip.at_seam for trip in trips] == [False] * 12


def test_calendar_dates_alone_are_a_calendar(feed, read, shuttle):
    path = feed(*shuttle, calendar=None, calendar_dates=EXCEPTIONS + "S,20250108,1\n")
    assert read(path).summary()["trips"] == 6
    with pytest.raises(InputError, match=r"(?s)No trip runs on 2025-01-09.*6 trips: 2025-01-08"):
        read(path, date=dt.date(2025, 1, 9))


def test_weekdays_range_and_exceptions_decide_the_days(feed, read, shuttle):
    path = feed(*shuttle, calendar_dates=EXCEPTIONS + "S,20250108,2\nS,20250111,1\n")
    for day in 6, 11, 31:
        assert read(path, date=dt.date(2025, 1, day)).summary()["trips"] == 6
    for day in 3, 8, 12:
        with pytest.raises(InputError, match="No trip runs on"):
            read(path, date=dt.date(2025, 1, day))


def test_a_byte_order_mark_and_an_empty_optional_file_change_nothing(feed, read, shuttle):
    marked = feed(*shuttle, frequencies="", calendar_dates=EXCEPTIONS)
    for file in marked.iterdir():
        file.write_bytes(b"\xef\xbb\xbf" + file.read_bytes().replace(b"\n", b"\r\n"))
    assert read(zipped(marked)).problem.line == read(feed(*shuttle)).problem.line


def test_a_feed_in_a_sub_folder_beside_macosx_is_found(feed, read, shuttle, tmp_path):
    folder = feed(*shuttle)
    litter = [f"__MACOSX/gtfs/{dot}{file.name}" for file in folder.iterdir() for dot in ("._", "")]
    path = zipped(folder, "gtfs/", litter)
    with zipfile.ZipFile(path) as archive:
        archive.extractall(tmp_path / "unpacked")
    assert read(path).summary() == read(tmp_path / "unpacked").summary() == read(folder).summary()


def test_what_is_not_one_whole_feed_is_explained(feed, read, shuttle, tmp_path):
    folder = feed(*shuttle)
    with pytest.raises(InputError, match=r"lacks stops\.txt"):
        read(feed(*shuttle, stops=None))
    with pytest.raises(InputError, match=r"neither calendar\.txt nor"):
        read(feed(*shuttle, calendar=None))
    with pytest.raises(InputError, match="is not one feed"):
        read(tmp_path)
    with pytest.raises(InputError, match="not a zip archive"):
        read(folder / "stops.txt")
    with pytest.raises(InputError, match="does not exist"):
        read(tmp_path / "nothing.zip")


def test_a_zip_that_unpacks_past_the_limit_is_refused(feed, read, shuttle, monkeypatch):
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", 500)
    with pytest.raises(InputError, match=r"\.zip has more than the limit of 500 bytes"):
        read(zipped(feed(*shuttle)))


def test_a_row_may_be_repeated_but_not_contradicted(feed, read, shuttle):
    stops = "stop_id,stop_name\nA,A\nB,B\nC,C\nB,"
    assert read(feed(*shuttle, stops=stops + "B\n")).problem.line.stations == ("A", "B", "C")
    with pytest.raises(InputError, match='row 5: stop_id "B" is also in row 3'):
        read(feed(*shuttle, stops=stops + "Other\n"))


def test_na_007_and_7_are_three_stations(feed, read, as_problem):
    path = feed("NA 08:00, 007 08:03, 7 08:06", "7 09:00, 007 09:03, NA 09:06")
    assert as_problem(read(path)).line.stations == ("NA", "007", "7")


def test_platforms_of_a_parent_or_of_one_name_and_place_are_one_station(feed, read):
    stops = (
        "stop_id,stop_name,stop_lat,stop_lon,parent_station\n"
        "P,Park,50,8,\nP1,Park 1,50,8,P\nP2,Park 2,50,8,P\n"
        "M1,Mill,50.01,8,\nM2,Mill,50.0101,8,\nF,Mill,50.02,8,\n"
    )
    imported = read(feed("P1 08:00, M1 08:03, F 08:06", "F 09:00, M2 09:03, P2 09:06", stops=stops))
    assert imported.source.platforms == {
        "Park": ("P1", "P2"),
        "Mill (M1)": ("M1", "M2"),
        "Mill (F)": ("F", "F"),
    }


def test_two_calls_in_a_row_at_one_station_are_one_dwell(feed, read):
    line = read(feed("A 08:00, B 08:03, B 08:05, C 08:08", BACK)).problem.line
    assert (line.dwell_up_s[1], line.run_up_s) == (120, (180, 180))


def test_a_trip_without_stop_times_is_reported(feed, read, shuttle):
    with pytest.warns(UserWarning, match='1 trip, such as "t7": left out'):
        assert read(feed(*shuttle, blocks=[""] * 7)).summary()["trips"] == 6


def test_a_row_of_an_unknown_trip_is_named(feed, read, shuttle):
    folder = feed(*shuttle)
    path = folder / "stop_times.txt"
    path.write_text(path.read_text().replace("t2,", "T2,", 1))
    with pytest.warns(UserWarning, match=r'stop_times.txt, row 5: trip_id "T2" is not in trips'):
        read(folder)
    periods = "trip_id,start_time,end_time,headway_secs\nT1,06:00:00,07:00:00,600\n"
    with pytest.warns(UserWarning, match=r'frequencies.txt, row 2: trip_id "T1" is not in trips'):
        read(feed(*shuttle, frequencies=periods))


def found(imported):
    problem = imported.problem
    return problem.line.stations, len(problem.baseline), clock(problem.baseline.departure_s.min())


@pytest.mark.parametrize("make", [feeds.platform_names, feeds.split_through_trips])
def test_two_platforms_are_one_station_and_two_trips_of_a_block_one_ride(invented, make):
    assert found(invented(make())) == (tuple(feeds.UP), 206, "06:00")


@pytest.mark.parametrize(
    ("names", "north", "stations"),
    [
        (("Mill - Platform 1", "Mill - Platform 2"), 0.0005, ["Mill"]),
        (("Mill (towards A)", "Mill (towards C)"), 0.0005, ["Mill"]),
        (("Eastbound Mill St", "Westbound Mill St"), 0.0005, ["Mill St"]),
        (("Mill East", "Mill West"), 0.002, ["Mill East", "Mill West"]),
        (("Mill", "Park"), 0.0005, ["Mill", "Park"]),
    ],
)
def test_stops_with_like_names_are_one_station_only_if_near(names, north, stations):
    stops = {
        key: {"stop_name": name, "stop_lat": str(lat), "stop_lon": "8"}
        for key, name, lat in zip("12", names, (50, 50 + north), strict=True)
    }
    assert sorted(set(station_names(stops, [("1",), ("2",)], "").values())) == stations
    assert len(set(station_names(stops, [("1", "2")], "").values())) == 2


def test_a_train_that_turns_back_or_stands_long_starts_a_new_trip(feed, read):
    trips = "A 8:00, B 8:03", "B 8:10, C 8:13", "C 8:14, B 8:17, A 8:20", "A 8:21, B 8:24, C 8:27"
    assert read(feed(*trips, blocks="xxxx")).summary()["trips"] == 4


def test_trains_that_two_services_list_run_once(invented):
    with pytest.warns(UserWarning, match='206 trips, such as "t206" of service "twin": left out'):
        assert found(invented(feeds.doubled_service()))[1] == 206


def test_a_bus_with_the_lines_name_is_no_train(invented):
    with pytest.warns(UserWarning, match='Route "bus" is also called "M", but is a bus'):
        assert found(invented(feeds.replacement_bus()))[1] == 206


def test_a_name_that_a_tram_and_a_metro_share_needs_an_id(invented):
    feed = feeds.replacement_bus()
    feed.routes["bus"] = ("M", 900)
    with pytest.raises(InputError, match=r"(?s)several modes or agencies.*rail +metro.*bus +tram"):
        invented(feed)


def test_only_a_fault_in_the_lines_own_rows_stops_the_import(invented, feed, read, shuttle):
    assert found(invented(feeds.other_routes_fault()))[1] == 206
    stops = "stop_id,stop_name\nA,A\nB,B\nZ,Docks, East\nZ,Other\nC,C"
    assert read(feed(*shuttle, stops=stops)).summary()["stations"] == 3
    with pytest.raises(InputError, match=r'stops.txt, row 6: "West" lies beyond the header\'s 2'):
        read(feed(*shuttle, stops=stops + ", West"))


def test_frequencies_count_from_the_first_stop_even_if_nobody_boards_there(invented):
    assert found(invented(feeds.depot_start())) == (tuple(feeds.UP), 204, "06:07")
