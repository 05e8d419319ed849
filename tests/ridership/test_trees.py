"""Imports on a line whose branches from X and from Y meet at J."""

import pytest

from ttopt.problems.stations import read_stations
from ttopt.ridership.network import rides_s

TREE = """station,dwell_up_s,dwell_down_s,run_up_s,run_down_s
X,0,0,100,110
J,20,30,200,210
Z,0,0,,
Y,0,0,3600,3700
J,20,30,,
"""
NAMES = "station\nX\nJ\nZ\nY\nJ\n"
TRIPS = "origin,destination,start,end,passengers\nX,Y,08:00,09:00,5\nY,Z,08:00,09:00,7\n"


def test_a_ride_follows_the_tree_and_may_turn_back_at_the_junction(tmp_path):
    (tmp_path / "line.csv").write_text(TREE)
    line = read_stations(tmp_path / "line.csv")
    at, ride_s = line.stations.index, rides_s(line)
    pairs = [
        ride_s[at(origin), at(destination)] for origin, destination in ("XZ", "ZY", "XY", "JJ")
    ]
    assert pairs == [100 + 20 + 200, 210 + 30 + 3700, 100 + 20 + 3700, 0]


@pytest.mark.parametrize("line", [TREE, NAMES])
def test_trips_between_branches_are_kept(demand, line):
    rows = demand(TRIPS, line=line).rows
    assert {key[:2]: count for key, count in rows.items()} == {("X", "Y"): 5, ("Y", "Z"): 7}


def test_routing_over_other_lines_needs_the_trees_shape(demand):
    trips, other = TRIPS + "Q,Y,08:00,09:00,3\n", "station\nQ\nX\n"
    rows = demand(trips, "--other-line", "other.csv", line=TREE, other=other).rows
    assert sum(count for key, count in rows.items() if key[:2] == ("X", "Y")) == 8
    refused = demand(trips, "--other-line", "other.csv", line=NAMES, other=other)
    assert refused.status == 2 and "add the run times" in refused.err


def test_exits_are_matched_after_the_ride_to_another_branch(counts):
    header = "station,start,end,passengers\n"
    entries = header + "X,08:00,09:00,10\nX,09:00,10:00,10\n"
    exits = header + "Y,09:00,10:00,10\nZ,09:00,10:00,10\nY,08:00,09:00,0\nY,10:00,11:00,0\n"
    rows = counts(entries, "--exits", "exits.csv", line=TREE, exits=exits).rows
    early = {key[1]: count for key, count in rows.items() if key[2].startswith("08")}
    assert sum(rows.values()) == pytest.approx(20) and early["Y"] > 9
