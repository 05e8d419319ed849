"""A feed with its own ridership, in an invented city.

Ash - Birch - Cedar - Dale      route 1, which is planned
Fen - Birch - Cedar             route 2, on its track
Gorse - Holly - "Birch"         route 6: a far namesake. Holly is a listed walk from Dale
Ivy - Ash East                  route 7, which ends 100 m from Ash
Oak - Pine                      route 8, which meets no other
Fen - Dale                      a bus
"""

import json
import shutil
import warnings
from pathlib import Path

import pandas as pd
import pytest

import ttopt
from ttopt.problems.problem_copy import write_problem

STOPS = {
    "001": ("Ash", 0, 0),
    "002": ("Birch", 20, 0),
    "003": ("Cedar", 40, 0),
    "004": ("Dale", 60, 0),
    "005": ("Fen", 0, 30),
    "006": ("Gorse", 60, 90),
    "007": ("Holly", 66, 0),
    "008": ("Birch", 90, 90),
    "009": ("Ivy", -30, 0),
    "010": ("Ash East", 1, 0),
    "011": ("Oak", 200, 0),
    "012": ("Pine", 220, 0),
}
ROUTES = {"1": (1, 2, 3, 4), "2": (5, 2, 3), "6": (6, 7, 8), "7": (9, 10), "8": (11, 12)}
OD = "origin,destination,hour,passengers\n"


def write_feed(folder="feed", transfers="007,004,2,300.0\n004,007,2,300\n", routes=ROUTES):
    """Every 20 minutes, and 5 minutes a stop. Each station has a platform for each direction."""
    stops = [
        f"{key}{way},{name},{50 + north / 1000},{8 + east / 1000},{code},{parent}"
        for key, (name, north, east) in STOPS.items()
        for way, code, parent in (("", f"C{key}", ""), ("N", "", key), ("S", "", key))
    ]
    trips, calls = [], []
    for route, numbers in (routes | {"bus": (5, 4)}).items():
        for way, step in ("N", 1), ("S", -1):
            for start_s in range(6 * 3600 + 600 * (route == "2"), 9 * 3600, 1200):
                trips.append(f"{route},day,{len(trips)}")
                for place, number in enumerate(numbers[::step]):
                    time = pd.Timestamp(start_s + 300 * place, unit="s").strftime("%X")
                    calls.append(f"{len(trips) - 1},{time},{time},{number:03}{way},{place}")
    tables = {
        "routes": ["route_id,route_short_name,route_type", "bus,B,3"]
        + [f"{route},{route},1" for route in routes],
        "calendar_dates": ["service_id,date,exception_type", "day,20250304,1"],
        "stops": ["stop_id,stop_name,stop_lat,stop_lon,stop_code,parent_station", *stops],
        "trips": ["route_id,service_id,trip_id", *trips],
        "stop_times": ["trip_id,arrival_time,departure_time,stop_id,stop_sequence", *calls],
        "transfers": ["from_stop_id,to_stop_id,transfer_type,min_transfer_time", transfers],
    }
    Path(folder).mkdir(parents=True, exist_ok=True)
    for name, rows in tables.items():
        Path(folder, f"{name}.txt").write_text("\n".join(rows))


@pytest.fixture
def city(cli, demand):
    """Import route 1 to the folder `red`; then `city(rows)` imports trips at 7:00."""
    write_feed("home/feed")
    assert not cli(
        *[
            "import",
            "gtfs",
            "home/feed",
            "--route",
            "1",
            "--date",
            "2025-03-04",
            "--out",
            "home/red",
        ]
    ).status

    def call(rows, *flags, stations="home/red/stations.csv", **files):
        text = OD + "".join(f'"{a}","{b}",7,{n}\n' for a, b, n in rows)
        return demand(text, "--stations", stations, "--time-is=entry", *flags, **files)

    return call


def legs(result):
    assert result.status == 0, result.err
    return {f"{a}-{b} {start}": riders for (a, b, start, _), riders in result.rows.items()}


def test_trips_are_routed_over_the_feed_and_the_account_adds_up(city):
    rows = [
        ("Fen", "Cedar", 1),  # stays on route 2, whose trains are on the track
        ("Fen", "Dale", 2),  # not by bus
        ("Gorse", "Cedar", 4),  # by the listed walk
        ("Cedar", "Ivy", 8),  # by the short walk
        ("Gorse", "Holly", 16),
        ("Oak", "Ash", 32),
        ("Nowhere", "Ash", 64),
    ]
    result = city(rows, "--json")
    assert legs(result) == {
        "Birch-Cedar 07:10": 1,
        "Birch-Dale 07:10": 2,
        "Dale-Cedar 07:15": 4,
        "Cedar-Ash 07:00": 8,
    }
    account = result.json()
    assert {reason: x["passengers"] for reason, x in account["dropped"].items()} == {
        "does not ride the line": 16,
        "no way between its stations": 32,
        "a station on none of the lines": 64,
    }
    assert (account["passengers_read"], account["kept"]["passengers"]) == (127, 15)
    assert "Nobody boards or alights at: Ash; Dale." in city(rows[:1]).out


@pytest.mark.parametrize(
    "names",
    [
        ("002", "003", "008"),
        ("002N", "003s", "008S"),
        ("2", "3", "8"),
        ("C002", "C003", "C008"),
        ("Birch (1,2)", "Cedar (A,1,2)/Elm St (Z)", "Birch (6)"),
    ],
)
def test_ids_codes_and_routes_tell_namesakes_apart(city, names):
    ours, cedar, other = names
    rows = [(ours, cedar, 1), (other, cedar, 2)]
    assert legs(city(rows)) == {"Birch-Cedar 07:00": 1, "Dale-Cedar 07:15": 2}


def test_a_name_of_two_places_is_asked_about_and_nothing_is_written(city):
    rows = [("Birch", "Cedar", 1), ("Gorse", "Cedar", 2)]
    message = city(rows).err
    assert '"Birch": "Birch" on this line or "Birch (008)"' in message
    assert "in.csv" in message and "--aliases" in message
    assert not list(Path().glob("out*"))
    for station, leg in ("Birch", "Birch-Cedar 07:00"), ("008", "Dale-Cedar 07:15"):
        assert leg in legs(city(rows[:1], "--aliases=a.csv", a=f"alias,station\nBirch,{station}"))


@pytest.mark.parametrize(
    "text",
    [
        "station,linename,7,8\nAsh,1,1,0\nBirch,12,2,0\nDale,1,4,0\nBirch,6,0,8\n",
        "station,line,7,8\nAsh,1,1,0\nBirch,1,2,0\nCedar,1,0,0\nDale,1,4,0\nBirch,QR,0,8\n",
        "stop_id,station,7,8\n1,Ash,1,0\n2,Birch,2,0\n4,Dale,4,0\n8,Birch,0,8\n",
        "stop_id,station,7,8\n4,Ash,1,0\n3,Birch (1),2,0\n2,Dale,4,0\n1,Zoo,0,8\n5,Cedar,0,0\n",
    ],
    ids=["routes", "routes of no feed", "ids", "another numbering"],
)
def test_a_column_beside_the_names_settles_them_unless_it_contradicts_them(city, counts, text):
    rows = counts(text, "--stations", "home/red/stations.csv").rows
    assert sum(n for key, n in rows.items() if key[0] == "Birch") == pytest.approx(2)


def test_hours_in_the_header_are_no_stop_ids(city, counts):
    text = "Halt,2,3\n001,1,2\n004,3,4\n"
    assert "--column station" in counts(text, "--stations", "home/red/stations.csv").err


def test_in_a_file_of_the_line_alone_a_namesake_is_ours(city):
    result = city([("Ash", "Birch", 1), ("Cedar", "Dale", 2)])
    assert sum(result.rows.values()) == 3 and '"Birch" is taken as ours' in result.err


def test_a_station_of_a_route_that_the_feed_lacks_is_neither_taken_nor_guessed(city):
    result = city([("Ash (1)", "Dale (1)", 1), ("Ash (1)", "Cedar (9)", 2)])
    assert legs(result) == {"Ash-Dale 07:00": 1}
    assert "Cedar (9),,unknown" in Path("out-aliases.csv").read_text()


def test_another_numbering_is_not_taken_for_the_feeds(city):
    assert city([("1", "4", 1), ("71", "72", 1), ("73", "4", 1)]).status == 2


def test_guesses_are_written_to_be_confirmed_and_replace_no_file(city):
    rows = [("Ash", "Dale", 1), ("Ash", "Ceder", 2), ("Ash", "Zoo", 4)]
    Path("out-aliases.csv").write_text("mine")
    assert city(rows, "--json").json()["aliases"] == "out-aliases-2.csv"
    assert Path("out-aliases.csv").read_text() == "mine"
    result = city(rows, "--aliases=out-aliases-2.csv")
    assert (legs(result), result.err) == ({"Ash-Dale 07:00": 1, "Ash-Cedar 07:00": 2}, "")


def test_a_route_whose_trains_are_not_in_the_problem_brings_no_riders(city):
    Path("home/red/others.csv").unlink()
    assert legs(city([("Fen", "Cedar", 1), ("Ash", "Dale", 2)])) == {"Ash-Dale 07:00": 2}


def test_other_routes_carry_their_riders_and_a_run_keeps_the_feeds_path_to_itself(city):
    city([("Fen", "Cedar", 60)])
    shutil.copy("out.csv", "home/red/demand.csv")
    vehicle = {f"vehicle.{key}": 100 for key in ("seats", "standing", "capacity")}
    problem = ttopt.load("home/red/problem.toml", vehicle)
    metrics = ttopt.evaluate(problem, problem.baseline).metrics
    assert metrics["wait_min"] == pytest.approx(60 * 5, rel=0.05)  # ours alone would leave 10 min
    write_problem(Path("copy"), problem)
    assert "feed" not in json.loads(Path("copy/gtfs.json").read_text())


def test_a_stored_run_does_not_repeat_its_doubts(cli, configs):
    Path("peak.csv").write_text("origin,destination,start,end,passengers\nA,C,8:00,8:10,9\n")
    changes = f"--set=demand.file={Path('peak.csv').resolve()}", "--set=service.end=13:00"
    changes += ("--set=service.max_headway_s=36000",)
    result = cli(
        "run", str(configs / "tiny/problem.toml"), *changes, "--generations=1", "--out=run"
    )
    assert "has no passengers" in result.err
    with warnings.catch_warnings(action="error"):
        ttopt.read_run("run")


def test_a_feed_that_has_moved_is_found_or_named(city):
    rows = [("001", "004N", 1), ("006", "003", 2), ("002", "003", 4)]
    assert json.loads(Path("home/red/gtfs.json").read_text())["feed"] == "../feed"
    shutil.move("home", "away")
    assert sum(city(rows, stations="away/red/stations.csv").rows.values()) == 7
    shutil.move("away/feed", "elsewhere")
    result = city(rows, stations="away/red/stations.csv")
    assert sum(result.rows.values()) == 5 and "--network FEED" in result.err
    result = city(rows, "--network=elsewhere", stations="away/red/stations.csv")
    assert sum(result.rows.values()) == 7


@pytest.mark.parametrize(
    ("flags", "line", "message"),
    [
        (["--network=gone.zip"], "Ash\nBirch", "--network: gone.zip does not exist"),
        (["--network=feed"], "Ash\nCedar", 'feed has no train from "Ash" straight to "Cedar"'),
    ],
)
def test_a_feed_that_does_not_fit_is_refused(demand, flags, line, message):
    write_feed()
    assert message in demand(OD + "Ash,Cedar,7,1\n", *flags, line=f"station\n{line}\n").err


@pytest.mark.parametrize(
    ("transfers", "linked"), [("", "Ash"), ("007,004,,\n010,001,3,\n", "Dale")]
)
def test_a_table_of_names_is_found_in_the_feed_and_transfers_are_obeyed(demand, transfers, linked):
    write_feed(transfers=transfers)
    text, line = OD + "Ivy,002,7,1\nGorse,002,7,1\n", "station\nAsh\nBirch\nCedar\nDale\n"
    assert [key[:2] for key in demand(text, "--network=feed", line=line).rows] == [
        (linked, "Birch")
    ]


def test_riders_board_where_they_pass_the_gates_but_may_walk_between_trains(demand, monkeypatch):
    monkeypatch.setitem(STOPS, "010", ("Ash East", 3, 0))  # 330 m from Ash: no interchange
    write_feed(transfers="", routes={"1": (1, 2, 3, 4), "7": (9, 10, 2)})
    text = OD + "Ash East,Dale,7,1\nDale,Ash East,7,2\nAsh East,Ash,7,4\n"
    found = legs(demand(text, "--network=feed", line="station\nAsh\nBirch\nCedar\nDale\n"))
    assert found == {"Birch-Dale 07:10": 1, "Dale-Birch 07:00": 2, "Birch-Ash 07:10": 4}


def test_riders_whom_an_express_would_take_are_kept_and_named(demand):
    write_feed(routes={"1": (1, 2, 3, 4), "X": (5, 1, 4)})
    text, line = OD + "Ash,Dale,7,5\nAsh,Cedar,7,1\n", "station\nAsh\nBirch\nCedar\nDale\n"
    assert "quicker" not in demand(text, "--network=feed", line=line).err
    result = demand(text + "Fen,Dale,7,2\n", "--network=feed", line=line)
    assert legs(result) == {"Ash-Dale 07:00": 5, "Ash-Cedar 07:00": 1}
    assert "5 riders between two" in result.err and 'from "Ash" to "Dale"' in result.err


def test_a_networks_gate_counts_are_estimated_over_the_network(city, counts):
    text = "station,hour,entries,exits\n001,7,1e-9,0\n002,7,0,0\n003,7,0,30\n004,7,0,0\n"
    text += "006,7,40,0\n008,7,0,10\n"
    result = counts(text, "--stations", "home/red/stations.csv", "--json")
    assert legs(result) == pytest.approx({"Dale-Cedar 07:15": 30}, abs=1e-3)
    account = result.json()["entries"]
    assert account["kept"]["passengers"] == pytest.approx(30)
    assert account["dropped"]["estimated not to ride the line"]["passengers"] == pytest.approx(10)


def test_across_a_network_the_nearer_of_two_like_stations_draws_more(city, counts):
    text = "station,hour,entries\n001,7,10\n002,7,1\n003,7,0\n004,7,1\n005,7,0\n"
    found = legs(counts(text, "--stations", "home/red/stations.csv"))
    assert found["Ash-Birch 07:00"] / found["Ash-Dale 07:00"] == pytest.approx(1.2488, abs=1e-4)


@pytest.mark.parametrize("ways", [("0", "1"), ("Southbound", "Northbound")])
def test_boardings_keep_their_direction_whatever_it_is_called(counts, ways):
    rows = [("C", 1, 50), ("B", 1, 10), ("A", 1, 0), ("A", 0, 50), ("B", 0, 90), ("C", 0, 0)]
    text = "station,direction,hour,boardings\n" + "".join(
        f"{name},{ways[way]},7,{riders}\n" for name, way, riders in rows
    )
    found = legs(counts(text, line="station\nA\nB\nC\n"))
    assert (found["B-C 07:00"], found["B-A 07:00"]) == (90, 10)
    one_way = counts(text, f"--where=direction={ways[0]}", line="station\nA\nB\nC\n")
    assert all(origin < destination for origin, destination, *_ in one_way.rows)
