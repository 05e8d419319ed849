"""Operators' own files. They are not ours to bundle, so these tests need TTOPT_TEST_DATA."""

import numpy as np
import pandas as pd
import pytest

from ttopt.problems.demand import read_demand
from ttopt.problems.stations import read_stations
from ttopt.ridership.counts import import_counts
from ttopt.ridership.network import rides_s
from ttopt.ridership.reading import Reading

YELLOW = (
    "station\nRashtreeya Vidyalaya Road\nRagigudda\nJayadeva Hospital\nBTM Layout\n"
    "Central Silk Board\nBommanahalli\nHongasandra\nKudlu Gate\nSingasandra\n"
)
VICTORIA = (
    "station\nBrixton\nStockwell\nVauxhall\nPimlico\nVictoria\nGreen Park\nOxford Circus\n"
    "Warren Street\nEuston\nKings Cross\nHighbury\nFinsbury Park\nSeven Sisters\nTottenham Hale\n"
    "Blackhorse Road\nWalthamstow Central\n"
)
ALIASES = (
    "alias,station\nKings Cross T,Kings Cross\nKings Cross M,Kings Cross\n"
    "Victoria TOCs,Victoria\nEuston NR,Euston\n"
)


def demand_rows(path):
    table = pd.read_csv(path)
    return table.groupby(["origin", "destination", "start", "end"]).passengers.sum().to_dict()


@pytest.fixture
def green(imported, data):
    def call(*flags):
        stations = data / "cases/bengaluru-green/stations.csv"
        file = data / "inputs/bengaluru-network-od.parquet"
        flags = ("--stations", stations, "--date=2025-08-06", "--json", *flags)
        return imported("demand", file, *flags, yellow=YELLOW)

    return call


def test_bengaluru_trips_with_both_ends_on_the_green_line(green):
    result = green()
    assert result.json()["rows"] == 1_273_629
    assert result.json()["day_passengers"] == 731_520
    assert sum(result.rows.values()) == 217_181
    assert "--other-line" in result.err


def test_bengaluru_transfers_cut_to_their_leg(green, data):
    purple = data / "cases/bengaluru-purple/stations.csv"
    flags = ("--other-line", purple, "--other-line=yellow.csv", "--time-is=exit")
    known = demand_rows(data / "cases/bengaluru-green/demand.csv")
    assert green(*flags, "--gate-times").rows == known
    assert sum(known.values()) == 382_515


def test_bengaluru_entries_add_up_to_their_total_column(imported, data):
    file = data / "inputs/bengaluru-entries.xlsx"
    sheet = pd.read_excel(file, engine="calamine")
    day = sheet[sheet["BUSINESS DATE"] == "2025-08-06"]
    names = day["STATION"].str.partition("-")[2]
    line = "station\n" + "\n".join(names)
    result = imported("counts", "--entries", file, "--date=2025-08-06", line=line)
    by_origin = pd.Series(result.rows).groupby(level=0).sum().reindex(names, fill_value=0)
    assert by_origin.tolist() == pytest.approx(day["TOTAL"].tolist(), abs=0.01)
    assert max(key[3] for key in result.rows) == "24:00"


def test_bengaluru_entries_under_other_names_ask_for_aliases(imported, data):
    file, stations = "inputs/bengaluru-entries.xlsx", "cases/bengaluru-green/stations.csv"
    flags = ("--entries", data / file, "--stations", data / stations, "--date=2025-08-06")
    message = imported("counts", *flags).err
    assert '"222-Banashankarl", in 1 row. Did you mean "Banashankari"?' in message
    assert "--aliases" in message


def test_every_oyster_trip_is_accounted_for(imported, data):
    flags = (data / "inputs/oyster-trips.csv", "--aliases=aliases.csv", "--json")
    result = imported("demand", *flags, line=VICTORIA, aliases=ALIASES)
    summary = result.json()
    dropped = {reason: tally["rows"] for reason, tally in summary["dropped"].items()}
    assert summary["kept"]["rows"] + sum(dropped.values()) == 29_272
    assert dropped["no origin or no destination"] == 622
    assert "no trips from 16:40 to 18:16" in result.err

    merged = dict(row.split(",") for row in ALIASES.splitlines())
    ends = pd.read_csv(flags[0])[["StartStn", "EndStation"]].replace(merged)
    on_line = ends.isin(VICTORIA.splitlines()).all(axis=1) & (ends.StartStn != ends.EndStation)
    assert sum(result.rows.values()) == on_line.sum()


def test_oyster_taps_pair_up(imported, data):
    flags = (data / "inputs/oyster-taps.csv", "--aliases=aliases.csv", "--json")
    result = imported("demand", *flags, line=VICTORIA, aliases=ALIASES)
    assert result.json()["day_passengers"] == 6_440
    assert sum(result.rows.values()) == 6_370


def test_hangzhou_entries_and_exits_are_met(data, tmp_path):
    file, stations = data / "inputs/hangzhou-counts.csv", tmp_path / "stations.csv"
    stations.write_text("station\n" + "\n".join(map(str, range(81))))
    demand = import_counts(file, stations, Reading()).demand
    assert demand.passengers.sum() == pytest.approx(1_207_951, abs=0.1)
    assert set((demand.end_s - demand.start_s).tolist()) == {600}
    exits = pd.read_csv(file).groupby("stationID").outNums.sum()
    arrived = pd.Series(demand.passengers).groupby(demand.destination).sum()
    scaled = exits[exits > 0] * 1_207_951 / exits.sum()
    assert arrived.tolist() == pytest.approx(scaled.tolist(), rel=1e-3)


def test_the_bundled_demand_rounds_to_the_published_case(data, configs):
    known = demand_rows(data / "cases/yizhuang/demand.csv")
    assert demand_rows(configs / "yizhuang/demand.csv") == pytest.approx(known, abs=5.01e-4)


@pytest.mark.parametrize(
    ("case", "with_exits", "error", "peak"),
    [
        ("green", False, 0.14, 0.91),
        ("green", True, 0.05, 1.01),
        ("purple", False, 0.22, 0.82),
        ("purple", True, 0.14, 0.99),
    ],
)
def test_estimated_loads_are_near_the_real_ones(data, tmp_path, case, with_exits, error, peak):
    stations = data / f"cases/bengaluru-{case}/stations.csv"
    line = read_stations(stations)
    size, hours = len(line.stations), 26

    def by_hour(demand):
        trips = np.zeros((size, size, hours))
        cells = (demand.origin, demand.destination, demand.start_s // 3600)
        np.add.at(trips, cells, demand.passengers)
        return trips

    def loads(trips):
        crossing = [(trips[:i, i:], trips[i:, :i]) for i in range(1, size)]
        return np.array([[way.sum((0, 1)) for way in link] for link in crossing])

    real = by_hour(read_demand(stations.with_name("demand.csv"), line))
    ride_h = rides_s(line)[:, :, None] / 3600
    exits = sum(np.roll(real * (1 - abs(ride_h - h)).clip(0), h, 2).sum(0) for h in range(3))
    for name, counts in (("entries", real.sum(1)), ("exits", exits.round(4))):
        table = pd.DataFrame(counts, pd.Index(line.stations, name="station"))
        table.to_csv(tmp_path / f"{name}.csv")
    exits_file = tmp_path / "exits.csv" if with_exits else None
    estimate = import_counts(tmp_path / "entries.csv", stations, Reading(), exits=exits_file).demand
    found, wanted = loads(by_hour(estimate)), loads(real)
    assert abs(found - wanted).sum() / wanted.sum() == pytest.approx(error, abs=0.005)
    assert found.max() / wanted.max() == pytest.approx(peak, abs=0.005)
