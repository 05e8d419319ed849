import numpy as np
import pytest

from ttopt.errors import InputError
from ttopt.model.line import Line
from ttopt.model.timetable import Timetable
from ttopt.problems.demand import read_demand, write_demand
from ttopt.problems.stations import read_stations, write_stations
from ttopt.problems.timetable import read_timetable, write_timetable
from ttopt.tables import limits

LINE = Line(("NA", "007", "=A1", "肖村"), (0, 30, 0, 0), (0, 45, 20, 9), (60, 70, 80), (61, 71, 81))
STATIONS = "station,dwell_up_s,dwell_down_s,run_up_s,run_down_s\n"
DEMAND = "origin,destination,start,end,passengers\n"


@pytest.fixture
def saved(tmp_path):
    def save(text, encoding="utf-8"):
        (tmp_path / "t.csv").write_text(text, encoding=encoding)
        return tmp_path / "t.csv"

    return save


def test_reads_the_tiny_line(configs):
    line = read_stations(configs / "tiny/stations.csv")
    assert line == Line(("A", "B", "C"), (0, 60, 0), (0, 60, 0), (120, 120), (120, 120))


def test_stations_read_back(tmp_path):
    write_stations(tmp_path / "s.csv", LINE)
    assert read_stations(tmp_path / "s.csv") == LINE


def test_names_that_look_like_values_are_three_stations(saved):
    line = read_stations(saved(STATIONS + "NA,,,60,60\n007,0,0,60.0,60\n7\n"))
    assert line.stations == ("NA", "007", "7")


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("A,,,,\n", "fewer than two"),
        ("A,,,60,60\nA,,,,\n", 'row 3: station "A" is also in row 2'),
        ("A,,,60,60\n,,,1,1\n", "row 3: station is empty"),
        ("A,,,0,60\nB,,,,\n", 'row 2: run_up_s "0" is too small'),
        ("A,,,60,1.5\nB,,,,\n", 'row 2: run_down_s "1.5" is not a whole'),
        ("A,,,1e9,60\nB,,,,\n", "above the limit"),
        ("A,,,,\nB,,,60,60\n", 'row 2: run_up_s is empty.*"A" and the next row, "B"'),
        ("A,,,60,60\nB,,30,60,60\nC,,,,\n", "row 3: dwell_up_s is empty"),
        ("A,,,60,60\nB,-1,30,60,60\nC,,,,\n", 'row 3: dwell_up_s "-1"'),
        ("A,0,0,60,60\nB,0,0,60,60\nTotal,0,0,120,120\n", "row 4.*totals"),
        ("".join(f"S{n},1,1,1,1\n" for n in range(limits.MAX_STATIONS + 1)), "1,000 stations"),
    ],
    ids=lambda text: text[:30],
)
def test_explains_bad_stations(saved, rows, message):
    with pytest.raises(InputError, match=message):
        read_stations(saved(STATIONS + rows))


def test_warns_of_a_run_beyond_the_last_station(saved):
    with pytest.warns(UserWarning, match="row 3: the last station's run_up_s is not used"):
        read_stations(saved(STATIONS + "A,,,60,60\nB,,,70,0\n"))


def test_demand_keeps_every_row_and_reads_back(saved, tmp_path):
    rows = "NA,肖村,8:00,8:10:30,0.1\n007,007,23:30,00:00,2\n=A1,NA,24:00,25:00,0\n"
    demand = read_demand(saved(DEMAND + rows, "gbk"), LINE)
    write_demand(tmp_path / "again.csv", LINE, demand)
    assert (demand.name, demand.same_station) == ("t.csv", 2)
    for found in (demand, read_demand(tmp_path / "again.csv", LINE)):
        assert (found.origin.tolist(), found.destination.tolist()) == ([0, 1, 2], [3, 1, 0])
        assert found.start_s.tolist() == [28_800, 84_600, 86_400]
        assert found.end_s.tolist() == [29_430, 86_400, 90_000]
        assert found.passengers.tolist() == [0.1, 2, 0]


def test_a_header_alone_is_no_demand(saved, tmp_path):
    demand = read_demand(saved(DEMAND), LINE)
    assert (len(demand.passengers), demand.origin.dtype) == (0, np.int64)
    write_demand(tmp_path / "again.csv", LINE, demand)
    assert (tmp_path / "again.csv").read_text() == DEMAND


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("na,007,8:00,9:00,1", 'unknown station "na".*Did you mean "NA"'),
        ("NA,7,8:00,9:00,1", 'unknown station "7".*"007".*leading zeros'),
        ("NA,,8:00,9:00,1", "destination is empty"),
        ("NA,007,8:00,9:00,-1", 'passengers "-1"'),
        ("NA,007,8:00,9:00,1e30", "passengers .* above the limit"),
        ("NA,007,8:00,9:00,1,5", '"5" lies beyond'),
        ("NA,007,8:00,8:00,1", 'end "8:00" is not after'),
        ("NA,007,23:30,0:30,1", "end .* write 24:30"),
        ("Total,,,,1", ".*totals"),
    ],
)
def test_explains_bad_demand(saved, row, message):
    with pytest.raises(InputError, match=f"t.csv, row 3: {message}"):
        read_demand(saved(f"{DEMAND}NA,007,8:00,9:00,1\n{row}\n"), LINE)


def trips(timetable):
    parts = (timetable.direction, timetable.departure_s, timetable.first, timetable.last)
    return list(zip(*(part.tolist() for part in parts), strict=True))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("departure,note\n0:02,x\n0:01,y", [(0, 120, 0, 3), (0, 60, 0, 3)]),
        ("direction,departure\nDown,0:01\nUP,0:02", [(1, 60, 3, 0), (0, 120, 0, 3)]),
        ("departure,from,to\n0:01,=A1,007\n0:02,007,", [(1, 60, 2, 1), (0, 120, 1, 3)]),
        ("departure,from,to\n0:01,肖村,\n0:02,,NA", [(1, 60, 3, 0), (1, 120, 3, 0)]),
        ("departure,direction,from\n0:01,down,007", [(1, 60, 1, 0)]),
    ],
)
def test_reads_exactly_the_trips_given(saved, text, expected):
    assert trips(read_timetable(saved(text), LINE)) == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("departure\n", "no trips"),
        ("8:00\n8:10\n", 'no column "departure"'),
        ("departure,direction\n8:00,north", 'row 2: direction "north"'),
        ("departure,direction\n8:00,down\n8:10,", "row 3: direction is empty"),
        ("departure,direction,from,to\n8:00,up,=A1,007", 'row 2: no up trip runs from "=A1"'),
        ("departure,direction,from\n8:00,down,NA", 'row 2: no down trip runs from "NA"'),
        ("departure,from,to\n8:00,007,007", "row 2: no up trip"),
    ],
)
def test_explains_a_bad_timetable(saved, text, message):
    with pytest.raises(InputError, match=message):
        read_timetable(saved(text), LINE)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("departure\n23:50\n0:10", "row 3: 00:10 follows 23:50.*write 24:10"),
        ("departure,directon\n8:00,down", 'Did you mean "direction"'),
        ("departure,From station\n8:00,007", 'Did you mean "from"'),
    ],
)
def test_warns_of_a_likely_slip(saved, text, message):
    with pytest.warns(UserWarning, match=message):
        read_timetable(saved(text), LINE)


def test_writes_trips_with_their_trains(tmp_path):
    write_timetable(tmp_path / "t.csv", LINE, Timetable.full_length(LINE, [88_200, 60], [600]))
    assert (tmp_path / "t.csv").read_text() == (
        "direction,departure,vehicle\nup,00:01:00,1\nup,24:30:00,1\ndown,00:10:00,1\n"
    )


def test_short_trips_read_back_without_a_warning(tmp_path, recwarn):
    short = Timetable(*map(np.array, ([0, 1], [82_800.0, 120.0], [1, 3], [2, 0])))
    write_timetable(tmp_path / "t.csv", LINE, short, vehicle=False)
    assert (tmp_path / "t.csv").read_text("utf-8-sig").startswith("direction,departure,from,to\n")
    assert trips(read_timetable(tmp_path / "t.csv", LINE)) == trips(short)
    assert not recwarn
