import csv
import datetime as dt
import unicodedata
from pathlib import Path

import pytest

from ttopt.errors import InputError
from ttopt.gtfs.details import Details
from ttopt.gtfs.exporting import export_feed
from ttopt.rules.check import violations

NEW_YORK = ("gtfs-new-york.zip", ["1"], dt.date(2024, 12, 18))
SAO_PAULO = ("gtfs-sao-paulo.zip", [unicodedata.normalize("NFD", "METRÔ L1")], dt.date(2019, 10, 2))
BART = ("gtfs-bart-2023.zip", ["1", "2"], dt.date(2023, 4, 5))
BILBAO = ("gtfs-bilbao.zip", ["MB"], dt.date(2022, 10, 26))
PATH = ("gtfs-path.zip", ["859", "861"], dt.date(2014, 8, 13))
MADRID = ("gtfs-madrid.zip", ["4__7___"], dt.date(2025, 7, 16))


def trips(timetable):
    columns = timetable.direction, timetable.departure_s, timetable.first, timetable.last
    return sorted(zip(*(column.tolist() for column in columns), strict=True))


def table(path):
    with Path(path).open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


@pytest.fixture
def survives_export(read, as_problem, errors, rows, tmp_path):
    def check(case, imported):
        problem, path = as_problem(imported), tmp_path / "alone.zip"
        assert violations(problem, problem.baseline) == []
        export_feed(path, problem, problem.baseline, Details())
        assert errors(path) == set()
        assert all(row["trip_id"].isascii() for row in rows(path, "trips.txt"))
        again = read(path, *case[1:])
        assert trips(again.problem.baseline) == trips(imported.problem.baseline)
        assert again.source == imported.source.model_copy(
            update={"cut_trips": 0, "feed": str(path)}
        )

    return check


@pytest.mark.filterwarnings("ignore:.*\\b1 trip")
@pytest.mark.parametrize(
    ("case", "expected"),
    [
        (SAO_PAULO, {"stations": 23, "trips_up": 710, "trips_down": 710, "max_trips": 710}),
        (BART, {"stations": 28, "trips_up": 71, "trips_down": 71}),
        (BILBAO, {"stations": 42, "trips": 626, "up_to": ["Plentzia", "Kabiezes"]}),
        (PATH, {"stations": 9, "trips": 512}),
        (MADRID, {"stations": 31, "trips": 698, "full_length": 0}),
    ],
)
def test_a_real_route_keeps_its_rules_and_survives_export(
    data, read, survives_export, case, expected
):
    imported = read(data / "inputs" / case[0], *case[1:])
    assert imported.summary().items() >= expected.items()
    survives_export(case, imported)


def test_new_york_2_names_its_patterns_and_one_can_be_chosen(data, read):
    arguments = data / "inputs" / NEW_YORK[0], ["2"], NEW_YORK[2]
    with pytest.raises(InputError, match=r"(?s)local, also calls at 86 St.*to New Lots Av.*--pat"):
        read(*arguments)
    with pytest.warns(UserWarning, match="32 trips|11 trips"):
        summary = read(*arguments, pattern=1).summary()
    assert (summary["stations"], summary["trips"]) == (49, 324)


@pytest.mark.usefixtures("no_report")
def test_new_york_1_goes_from_import_through_a_run_to_a_valid_feed(
    data, cli, read, survives_export, errors
):
    source, choice = data / "inputs" / NEW_YORK[0], ("--route", "1", "--date", "2024-12-18")
    imported = read(source, *NEW_YORK[1:])
    assert imported.summary().items() >= {"stations": 38, "trips": 462, "full_length": 431}.items()
    survives_export(NEW_YORK, imported)  # which writes the folder `line`
    stations = [row["station"] for row in table("line/stations.csv")]
    with Path("line/demand.csv").open("w", newline="") as file:  # synthetic
        writer = csv.writer(file)
        writer.writerow(["origin", "destination", "start", "end", "passengers"])
        for station in stations[1:]:
            writer.writerow([station, stations[0], "6:00", "22:00", 900])
            writer.writerow([station, stations[0], "7:00", "9:00", 400])
            writer.writerow([stations[0], station, "6:00", "22:00", 900])
    vehicle = [
        "--set=vehicle.seats=440",
        "--set=vehicle.standing=700",
        "--set=vehicle.capacity=1800",
    ]
    assert cli("run", "line/problem.toml", *vehicle, "--generations", 1, "--out", "run").status == 0
    assert cli("export", "gtfs", "run", "--into", source, "--out", "new.zip").status == 0
    assert errors("new.zip") == set()
    assert cli("import", "gtfs", "new.zip", *choice, "--out", "again").status == 0
    run, again, operated = (
        [(row["direction"], row["departure"]) for row in table(path)]
        for path in ("run/timetable.csv", "again/baseline.csv", "line/baseline.csv")
    )
    assert again == run != operated
    assert Path("again/others.csv").exists()
