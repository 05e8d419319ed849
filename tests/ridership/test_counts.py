from collections import Counter
from pathlib import Path

import openpyxl
import pytest

TWO = "station\nA\nB\n"
PROFILE = "start,end,weight\n7:00,8:00,3\n8:00,9:00,1\n"
MORNING = {
    ("A", "B", "07:00", "08:00"): 30,
    ("B", "A", "07:00", "08:00"): 6,
    ("A", "B", "08:00", "09:00"): 10,
    ("B", "A", "08:00", "09:00"): 2,
}


def added(rows, *places):
    sums = Counter()
    for key, passengers in rows.items():
        sums[" ".join(key[place] for place in places)] += passengers
    return sums


@pytest.mark.parametrize(
    "text",
    [
        "STATION,07:00 Hrs To 08:00 Hrs,08:00 Hrs To Last train,TOTAL\n11-A,30,10,40\n12-B,6,2,8\n",
        "station,7,8\nA,30,10\nB,6,2\nTotal,36,12\n",
        "date,station,7,8\n2025-08-06,A,30,10\n2025-08-06,B,6,2\nTotal,,36,12\n",
        "Halt,7-8 AM,8-9 AM\nA,30,10\nB,6,2\n",
        "station,hour,entries\nA,7,30.0\nA,8,10.0\nB,7,6.0\nB,8,2.0\n",
        "station,time,count\nA,7:00,30\nA,8:00,10\nB,7:00,6\nB,8:00,2\n",
        "station,start,end,entries\nA,7:00,8:00,30\nA,8:00,9:00,10\nB,7:00,8:00,6\nB,8:00,9:00,2\n",
        "station,direction,7,8\nA,in,30,10\nB,in,6,2\nA,out,6,2\nB,out,30,10\n",
    ],
)
def test_wide_and_long_tables_give_the_same_demand(counts, text):
    result = counts(text, line=TWO)
    assert result.rows == MORNING
    assert "estimate" in result.out


def test_daily_totals_are_spread_by_the_profile(counts):
    text = "station,entries\nA,40\nB,8\n"
    assert "--profile" in counts(text, line=TWO).err
    assert counts(text, "--profile=profile.csv", line=TWO, profile=PROFILE).rows == MORNING


def test_without_exits_destinations_follow_the_days_entries(counts):
    rows = counts("station,7,8\nA,60,0\nB,0,10\nC,0,20\nD,0,0\n").rows
    assert (rows["A", "B", "07:00", "08:00"], rows["A", "C", "07:00", "08:00"]) == (20, 40)


def test_trips_add_up_to_the_entries_and_the_exits_of_each_interval(counts):
    exits = "station,7,8\nA,10,30\nB,20,5\nC,30,5\nD,40,10\n"
    text = "station,7,8\nA,40,5\nB,30,15\nC,20,10\nD,10,20\n"
    result = counts(text, "--exits=exits.csv", "--json", exits=exits)
    for place, table in ((0, text), (1, exits)):
        cells = [line.split(",") for line in table.split()[1:]]
        wanted = {f"{row[0]} 0{7 + i}:00": float(row[1 + i]) for row in cells for i in (0, 1)}
        assert added(result.rows, place, 2) == pytest.approx(wanted, abs=1e-4)
    assert result.json()["estimate"] is True


def test_unbalanced_exits_are_scaled_and_said_to_be(counts):
    text = "station,hour,entries,exits\nA,7,10,40\nB,7,10,20\nC,7,10,10\nD,7,10,10\n"
    result = counts(text)
    assert added(result.rows, 1) == pytest.approx({"A": 20, "B": 10, "C": 5, "D": 5}, abs=1e-4)
    assert "40 riders enter but 80 leave" in result.err


def test_exits_that_no_trips_can_give_keep_the_entries(counts):
    result = counts("station,hour,entries,exits\nA,7,90,90\nB,7,10,10\n", line=TWO)
    assert added(result.rows, 0) == {"A": 90, "B": 10}
    assert "80% of riders leave elsewhere" in result.err


def test_an_hour_may_be_cut_into_numbered_parts(counts):
    cells = "".join(f"{name},7,{part},1.0,1.0,16\n" for name in "AB" for part in range(6))
    rows = counts("stationID,hour,per_ten_minute,outNums,inNums,day\n" + cells, line=TWO).rows
    assert len(rows) == 12
    assert rows["A", "B", "07:50", "08:00"] == 1


def test_columns_run_on_past_midnight(counts):
    rows = counts("station,23:00-00:00,00:00-01:00\nA,1,2\nB,0,0\n", line=TWO).rows
    assert rows == {("A", "B", "23:00", "24:00"): 1, ("A", "B", "24:00", "25:00"): 2}


def test_hours_sorted_as_text_stay_in_their_day(counts):
    rows = counts("station,23,4,9\nA,1,2,3\nB,0,0,0\n", line=TWO).rows
    assert [key[2] for key in rows] == ["04:00", "09:00", "23:00"]


def test_entries_and_exits_may_be_sheets_of_one_workbook(imported):
    book = openpyxl.Workbook()
    for title, values in (("In", (8, 0, 0, 0)), ("Out", (0, 0, 2, 6))):
        sheet = book.create_sheet(title)
        sheet.append(["Date", "Station", "7:00-8:00", "8:00-9:00"])
        for day, factor in (("2025-08-06", 1), ("2025-08-07", 5)):
            for name, value in zip("ABCD", values, strict=True):
                sheet.append([day, name, factor * value, 0])
    book.save("gates.xlsx")
    command = ["counts", "--entries=gates.xlsx", "--date=2025-08-06", "--sheet=In"]
    assert added(imported(*command, "--exits-sheet=Out").rows, 1) == {"C": 2, "D": 6}
    assert "--exits-sheet" in imported(*command, "--exits=gates.xlsx").err


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("station,7,8\nA,1,2\nB,-1,2\n", "in.csv, row 3"),
        ("station,7,8,Total\nA,1,2,3\nB,1,2,4\n", 'in.csv, row 3: Total "4" is not the sum'),
        ("station,7,8\nA,1,2\nBee,1,2\n", 'row 3: "Bee"'),
        ("station,7-8,8-9,7-9\nA,1,2,3\nB,1,2,3\n", "overlap"),
        ("station,7,8\nA,0,0\nB,0,0\n", "no entries on this line"),
        ("date,station,7,8\n2025-08-06,A,1,2\n2025-08-07,B,1,2\n", "--date"),
        ("station,hour,exits\nA,7,1\nB,7,1\n", "--column entries=HEADER"),
        ("station,time,entries\nA,7:00,1\nB,7:00,1\n", "--interval"),
        ("station,hour,entries\nA,7,1\nB,,1\n", "in.csv, row 3"),
        ("station,hour,slot,entries\nA,7,0,1\nB,7,5,1\n", "parts of an hour"),
        ("station,7,8\n,1,2\n", "no station: 1"),
        ("A,7,8\nB,7,9\n", "header row"),
    ],
)
def test_bad_input_is_explained(counts, text, message):
    result = counts(text, line=TWO)
    assert result.status == 2
    assert message in result.err


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("station,7,8\nA,1,2\nB,1,2\nZ,1,2\n", 'row 4: "Z"'),
        ("station,7,8\nA,1,2\n", 'no entries for "B"'),
        ("station,7,8\nA,1,2\nB,,2\n", "row 3: a count is empty"),
        ("station,7,8,late\nA,1,2,3\nB,1,2,3\n", '"late" is no interval'),
        ("station,gate,hour,entries\nA,1,7,1\nA,2,7,1\nB,1,7,1\n", "row 3 repeats"),
    ],
)
def test_doubtful_input_is_pointed_out(counts, text, message):
    result = counts(text, line=TWO)
    assert result.status == 0
    assert message in result.err


def test_the_bundled_demand_is_what_the_command_writes(imported, configs):
    folder = configs / "yizhuang"
    flags = [
        x
        for name in ("entries", "profile", "stations")
        for x in (f"--{name}", folder / f"{name}.csv")
    ]
    assert imported("counts", *flags).err == ""
    assert Path("out.csv").read_text() == (folder / "demand.csv").read_text()
