import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import ttopt

COUNTS = "origin,destination,hour,passengers\n"
TRIPS = "card,origin,destination,entry_time\n"
TAPS = "card,station,time,tap\n"
CARD = "6011000990139424"
TIMED = "station,dwell_up_s,dwell_down_s,run_up_s,run_down_s\n"
CROSSING = TIMED + "X,,,1500,900\nB,30,30,300,300\nY,,,,\n"


def dropped(result):
    summary = result.json()
    reasons = {reason: tally["rows"] for reason, tally in summary["dropped"].items()}
    assert summary["kept"]["rows"] + sum(reasons.values()) == summary["rows"]
    return reasons


@pytest.mark.parametrize(
    "text",
    [
        "Date,Hour,Origin Station,Destination Station,Ridership\n2025-08-06,7,A,C,5\n",
        "origin,destination,start,end,passengers\nA,C,7:00,8:00,2\nA,C,07:00,07:59,3\n",
        "date,o,d,hour,count\n2025-08-06,A,C,7,5\nTotal,,,,5\n",
        "from,to,period,trips\nA,C,07:00-08:00,5.0\n",
        "start,end,from,to,count\nA,C,7:00,8:00,5\n",
        "o,d,start,end,pax\nA,C,2025-08-06 07:00,2025-08-06 08:00,5\n",
        "origin_id,origin_name,dest_id,dest_name,hour,riders\n1,A,3,C,07:00-08:00,5\n",
        "起点,终点,时段,人数\nA,C,7时-8时,5\n",
        "Riders by hour\n\nORIGIN;DESTINATION;HOUR;COUNT\n a ;11-C;7;5,0\nTotal;;;5\n",
    ],
)
def test_counts_between_stations_are_read_with_no_flag(demand, text):
    assert demand(text).rows == {("A", "C", "07:00", "08:00"): 5}


def test_intervals_last_until_the_next_start(demand):
    rows = demand("origin,destination,time,count\nA,B,7:00,1\nA,B,7:30,2\nA,B,8:30,3\n").rows
    assert [key[2:] for key in rows] == [("07:00", "07:30"), ("07:30", "08:00"), ("08:30", "09:00")]


def test_an_interval_that_the_file_does_not_show_is_asked_for(demand):
    text = "origin,destination,time,count\nA,B,7:00,1\nA,B,17:00,2\n"
    assert "--interval" in demand(text).err
    assert ("A", "B", "17:00", "17:20") in demand(text, "--interval", 20).rows


def test_columns_are_named_by_header_or_number(demand):
    text = "Von,Nach,Stunde,Fahrgäste\nA,B,7,4\n"
    assert "--column origin=HEADER --column destination=HEADER" in demand(text).err
    flags = ["--column=origin=von", "--column=destination=2", "--column=hour=Stunde"]
    assert "--column passengers=HEADER" in demand(text, *flags).err
    assert list(demand(text, *flags, "--column=passengers=Fahrgäste").rows.values()) == [4]
    assert list(demand(text, *flags, "--column=passengers=").rows.values()) == [1]


@pytest.mark.parametrize(
    ("text", "flags", "message"),
    [
        (COUNTS + "A,B,7,1\nA,B,8,-1\n", [], 'in.csv, row 3: passengers "-1"'),
        (COUNTS + "A,B,7,1\nA,B,8,\n", [], "in.csv, row 3"),
        (COUNTS + "A,B,7,1\nA,B,x,1\n", [], 'in.csv, row 3: cannot read hour "x"'),
        (COUNTS + "A,B,7,1\nA,B,8,1,5\n", [], "in.csv, row 3 has a cell in column 5"),
        (COUNTS, [], "no rows"),
        (COUNTS + "P,Q,7,1\n", [], "no trip on this line"),
        (COUNTS + "A,B,7,1\n", ["--date", "2025-08-06"], "has no dates"),
        (COUNTS + "A,B,7,1\n", ["--column", "orgin=x"], 'Did you mean "origin"'),
        (COUNTS + "A,B,7,1\n", ["--column", "hour=hours"], 'Did you mean "hour"'),
        (COUNTS + "A,B,7,1\n", ["--interval", "15"], "its own intervals"),
        (COUNTS + "A,B,7,1\n", ["--day-starts", "3"], "--day-starts"),
        ("o,d,start,end,count\nA,B,8:00,7:00,1\n", [], "each end after its start"),
        ("o,d,end,count\nA,B,8:00,1\n", [], "only where its intervals end"),
        ("o,d,hour,trips,riders\nA,B,7,1,2\n", [], "--column passengers=HEADER"),
        ("o,d,month,day,hour,count\nA,B,1,5,7,1\nA,B,2,5,7,1\n", [], "dates in several columns"),
        (TRIPS + "1,A,B,1096\n", [], "--column time=HEADER"),
        (TRIPS + "1,A,B,7:01\n", ["--time-is", "exit"], "seems to hold entry times"),
        (TAPS + "6.011E+15,A,7:01,in\n6.011E+15,B,7:09,out\n", [], "rounded the card number"),
        ("station,hour,entries\nA,7,5\n", [], "ttopt import counts"),
    ],
)
def test_bad_input_is_explained(demand, text, flags, message):
    result = demand(text, *flags)
    assert result.status == 2
    assert message in result.err


def test_every_row_is_kept_or_has_a_reason(demand):
    text = TRIPS + "1,A,B,7:01\n" * 20 + "2,A,Unfinished,7:02\n3,A,Z,7:03\n4,B,B,7:04\n5,A,B,?\n"
    result = demand(text, "--json")
    assert result.json()["rows"] == 24
    assert dropped(result) == {
        "no origin or no destination": 1,
        "a station not on the line": 1,
        "same station at both ends": 1,
        "no readable date or time": 1,
    }
    assert 'row 23: "Z"' in result.err
    assert "in.csv, row 25" in result.err
    assert result.rows == {("A", "B", "07:00", "07:15"): 20}


def test_many_unreadable_times_stop_the_import(demand):
    assert "row 4" in demand(TRIPS + "1,A,B,7:01\n2,A,B,7:02\n3,A,B,7.03\n").err


def test_trips_take_the_clock_time_of_entry_even_past_midnight(demand):
    text = "StartStn,EndStation,EntTime,EntTimeHHMM,EXTimeHHMM\nA,B,1480,24:40,25:16\n"
    result = demand(text + "A,B,1096,18:16,18:36\n", "--interval", 5)
    assert list(result.rows) == [("A", "B", "18:15", "18:20"), ("A", "B", "24:40", "24:45")]
    assert "does not say" not in result.err


def test_times_rounded_to_the_hour_fill_the_hour(demand):
    rows = demand(TRIPS + "1,A,B,7:00\n1,A,B,8:00\n" * 50).rows
    assert rows == {("A", "B", "07:00", "08:00"): 50, ("A", "B", "08:00", "09:00"): 50}


def test_exit_times_reach_the_problem(demand, configs):
    tiny = configs / "tiny/problem.toml"
    first, *_, last = ttopt.load(tiny).line.stations
    text = f"origin,destination,exit_time\n{first},{last},7:01\n"
    assert "exit times" in demand(text, "--stations", tiny.with_name("stations.csv")).out
    table = {"demand.file": [str(Path("out.csv").absolute())]}
    for told, taken in (None, "exit"), ("entry", "entry"):
        with pytest.warns(UserWarning, match="csv has exit times"):
            assert ttopt.load(tiny, table | {"demand.time_is": told}).time_is == taken
    table["demand.file"].append(str(tiny.with_name("demand.csv")))
    with pytest.raises(ttopt.InputError, match="csv does not say so"):
        ttopt.load(tiny, table)


def test_times_of_no_known_kind_are_pointed_out(demand):
    assert "--time-is exit" in demand(COUNTS + "A,B,7,1\n").err
    assert demand(COUNTS + "A,B,7,1\n", "--time-is=exit", "--json").json()["time_is"] == "exit"


@pytest.mark.parametrize(
    ("header", "one", "other"),
    [("date", "2025-08-06", "2025-08-07"), ("Datum", "2025-08-06", "2025-08-07"), ("day", 16, 17)],
)
def test_several_days_are_never_added_up(demand, header, one, other):
    text = f"{header},{COUNTS}{one},A,B,7,1\n{other},A,B,7,2\n"
    assert f"--date {one}" in demand(text).err
    assert list(demand(text, "--date", other).rows.values()) == [2]


def test_a_missing_date_lists_those_that_there_are(demand):
    assert "2025-08-06" in demand(f"date,{COUNTS}2025-08-06,A,B,7,1\n", "--date=2025-01-01").err


def test_an_ambiguous_date_needs_a_flag(demand):
    text = f"date,{COUNTS}06/08/2025,A,B,7,1\n08/06/2025,A,B,7,2\n"
    assert "--day-first or --month-first" in demand(text, "--date=2025-08-06").err
    for flag, passengers in (("--day-first", 1), ("--month-first", 2)):
        assert list(demand(text, "--date=2025-08-06", flag).rows.values()) == [passengers]


def test_the_small_hours_can_belong_to_the_day_before(demand):
    text = TRIPS + "1,A,B,2025-08-06 23:50:00\n2,A,B,2025-08-07 00:20:00\n"
    assert "--day-starts" in demand(text).err
    assert [key[2] for key in demand(text, "--day-starts=3:00").rows] == ["23:45", "24:15"]
    business = f"business date,{COUNTS}2025-08-06,A,B,0,1\n"
    assert demand(business, "--day-starts=3:00", "--date=2025-08-06").rows == {
        ("A", "B", "24:00", "25:00"): 1
    }


def test_a_hole_in_the_export_is_pointed_out(demand):
    minutes = [*range(420, 480), *range(570, 630)] * 2
    text = TRIPS + "".join(f"1,A,B,{minute // 60}:{minute % 60:02d}\n" for minute in minutes)
    assert "no trips from 08:00 to 09:30" in demand(text).err


def test_names_that_look_like_numbers_or_blanks_stay_apart(demand):
    rows = demand(COUNTS + "NA,007,7,1\nNA,7,7,2\n", line="station\nNA\n007\n7\n").rows
    assert rows == {("NA", "007", "07:00", "08:00"): 1, ("NA", "7", "07:00", "08:00"): 2}


def test_aliases_merge_names(demand):
    aliases = "alias,station\nB North,B\nB South,B\n"
    text = COUNTS + "A,B North,7,1\nA,b south,7,2\nB North,B South,7,4\n"
    result = demand(text, "--aliases=aliases.csv", "--json", aliases=aliases)
    assert result.rows == {("A", "B", "07:00", "08:00"): 3}
    assert dropped(result) == {"same station at both ends": 1}
    assert "row 4" in demand(text, "--aliases=aliases.csv", aliases=aliases + "B North,C\n").err


def test_a_misspelled_station_gets_a_suggestion(demand):
    result = demand(COUNTS + "A,B,7,1\nA,Xiaocn,7,1\n", line="station\nA\nB\nXiaocun\n")
    assert 'row 3: "Xiaocn", in 1 row. Did you mean "Xiaocun"?' in result.err


@pytest.mark.parametrize(
    ("flags", "boarding", "alighting"),
    [
        (["--time-is=entry"], "07:30", "07:00"),  # 25 min from X, and 5 to board there
        (["--time-is=exit"], "07:00", "06:40"),  # 15 min to X, and 5 to change
        (["--gate-times"], "07:00", "07:00"),
    ],
)
def test_transfers_are_cut_to_their_leg_and_its_time(demand, flags, boarding, alighting):
    text = COUNTS + "X,D,7,1\nA,X,7,2\nX,Y,7,4\nX,B,7,8\n"
    result = demand(text, "--other-line=other.csv", "--json", *flags, other=CROSSING)
    rows = {key[:3]: passengers for key, passengers in result.rows.items()}
    assert rows == {("B", "D", boarding): 1, ("A", "B", alighting): 2}
    assert dropped(result) == {"does not ride the line": 2}
    assert result.json()["transfers"] == 3


def test_a_single_transfer_is_moved_before_it_is_put_in_an_interval(demand):
    rows = demand(TRIPS + "1,Y,A,7:06\n", "--other-line=other.csv", other=CROSSING).rows
    assert rows == {("B", "A", "07:15", "07:30"): 1}


def test_lines_meet_by_name_or_alias(demand):
    text, other = COUNTS + "X,D,7,1\n", "station\nX\nB East\n"
    assert "shares no station" in demand(text, "--other-line=other.csv", other=other).err
    flags = ["--other-line=other.csv", "--aliases=aliases.csv"]
    result = demand(text, *flags, aliases="alias,station\nB East,B\n")
    assert [key[:2] for key in result.rows] == [("B", "D")]


def test_ragged_taps_with_no_header_are_paired(demand):
    result = demand(
        "Wed,05:03,BEGINTRIP,898015,LUL,A\nWed,05:09,BEGINTRIP,899503,LUL,D\n"
        "Wed,05:36,ENDTRIP,899503,LUL,B,Z0102,TKT,N,0\nWed,05:37,ENDTRIP,898015,LUL,C,-,PPY,N,160\n"
    )
    assert result.rows == {("A", "C", "05:00", "05:15"): 1, ("D", "B", "05:00", "05:15"): 1}


def test_taps_without_their_other_half_are_counted(demand):
    text = (
        TAPS + "1,A,7:00,in\n1,B,7:20,in\n1,C,7:30,out\n2,C,7:31,out\n2,C,7:32,top-up\n,A,8:00,in\n"
    )
    result = demand(text, "--json")
    assert result.rows == {("B", "C", "07:15", "07:30"): 1}
    assert dropped(result) == {
        "a tap in with no tap out": 1,
        "a tap out with no tap in": 1,
        "neither a tap in nor a tap out": 1,
        "no card": 1,
    }


def test_a_trip_over_midnight_belongs_to_the_day_it_starts(demand):
    text = TAPS + "1,A,2025-08-06 23:50:00,in\n1,B,2025-08-07 00:10:00,out\n"
    assert demand(text).rows == {("A", "B", "23:45", "24:00"): 1}
    text += "2,C,2025-08-07 07:00:00,in\n2,D,2025-08-07 07:10:00,out\n"
    result = demand(text, "--date=2025-08-07", "--json")
    assert result.rows == {("C", "D", "07:00", "07:15"): 1}
    assert dropped(result) == {"another day": 2}


def test_taps_are_paired_across_the_chunks_of_a_large_file(imported):
    cards = np.arange(130_000)
    halves = (("A", "7:01", "in"), (np.where(cards % 5, "B", "D"), "7:20", "out"))
    taps = [pd.DataFrame({"card": cards, "station": x, "time": y, "tap": z}) for x, y, z in halves]
    pd.concat(taps, ignore_index=True).to_parquet("taps.parquet")
    assert list(imported("demand", "taps.parquet").rows.values()) == [104_000, 26_000]


def test_coded_taps_need_their_meaning(demand):
    text = "card,station,time,status\n7,A,7:01,1\n7,B,7:20,0\n"
    assert "--column tap=HEADER" in demand(text).err
    assert "--tap-in VALUE" in demand(text, "--column=tap=status").err
    rows = demand(text, "--column=tap=status", "--tap-in=1").rows
    assert rows == {("A", "B", "07:00", "07:15"): 1}


@pytest.mark.parametrize(
    ("text", "flags"),
    [
        (f"{TRIPS}{CARD},A,B,7:01\n", []),
        (f"{TRIPS}1,A,B,7:01\nx,{CARD},B,7:01\n", []),
        (f"{TRIPS}1,A,B,7:01\n1,A,B,{CARD}\n", []),
        (f"{TRIPS}1,A,B,7:01\n1,A,B,7:01,{CARD}\n", []),
        (f'{TRIPS}1,A,B,7:01\n{CARD},"A,B,7:01\n', []),
        *(
            (f"{TRIPS}{CARD},A,B,7:01\n", [f"--column={x}=card"])
            for x in ("origin", "time", "date")
        ),
        (f"{TRIPS}{CARD},A,B,7:01\n", ["--column=passengers=card"]),
        (f"{CARD},A,B,7:01\n{CARD},A,B,7:02\n", []),
        (f"{CARD},A,B,?\n{CARD},A,B,7:02\n", []),
        (f"{CARD},A,B,?\n{CARD},A,B,7:02\n", ["--column=origin=2", "--column=destination=3"]),
        (f"{CARD},A,7:01,in\n{CARD},B,7:09,out\n", ["--column=card=1"]),
        (f"{CARD},A,?,in\n{CARD},A,7:01,in\n{CARD},B,7:09,out\n", ["--column=card=1"]),
    ],
)
def test_card_numbers_reach_no_output(demand, text, flags):
    result = demand(text, *flags, "--json")  # which has all that is printed otherwise
    written = "".join(path.read_text() for path in Path().glob("out*"))
    assert result.status in (0, 2)
    assert CARD[:6] not in result.out + result.err + written


def test_a_broken_byte_is_reported_without_its_card(imported):
    rows = f"{TRIPS}1,Sé,Sé,7:01\n{CARD},A".encode("utf-8-sig") + b"\xeb,B,7:01\n"
    Path("in.csv").write_bytes(rows)
    message = imported("demand", "in.csv").err
    assert "row 3" in message
    assert CARD[-4:] not in message


def test_dates_written_as_bare_numbers_are_found_without_a_header(demand):
    taps = ("7:01,IN,1,A", "7:02,IN,2,A", "7:11,OUT,1,B", "7:12,OUT,2,B")
    text = "".join(f"{day},{tap}\n" for day in (20250806, 20250807) for tap in taps)
    assert list(demand(text, "--date=2025-08-07").rows.values()) == [2]


def test_nothing_is_overwritten_unasked(cli, demand):
    demand(COUNTS + "A,B,7,1\n")
    Path("out.csv").write_text("mine")
    for command in (["demand", "in.csv"], ["counts", "--entries=in.csv"]):
        assert "--force" in cli("import", *command, "--stations=line.csv", "--out=out.csv").err
    assert Path("out.csv").read_text() == "mine"
    cli("import", "demand", "in.csv", "--stations=line.csv", "--out=out.csv", "--force")
    assert Path("out.csv").read_text().startswith("origin,")


def test_importing_needs_no_torch():
    code = "import sys, ttopt.ridership.trips, ttopt.ridership.counts; print(*sys.modules)"
    assert "torch" not in subprocess.check_output([sys.executable, "-c", code], text=True).split()
