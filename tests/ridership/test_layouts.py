"""Invented files with the headers and quirks of operators' own."""

from pathlib import Path

import openpyxl
import pandas as pd
import pytest

TWO = "station\nA\nB\n"
MORNING = {
    ("A", "B", "07:00", "08:00"): 30,
    ("B", "A", "07:00", "08:00"): 6,
    ("A", "B", "08:00", "09:00"): 10,
    ("B", "A", "08:00", "09:00"): 2,
}
PERIODS = ["--period=Peak=7:00-8:00", "--period=Off peak=8:00-9:00"]
PAIRED = "A,30,6,10,2\nB,6,30,2,10\n"


@pytest.mark.parametrize(
    ("text", "flags"),
    [
        (
            "지하철역,07시-08시 승차인원,07시-08시 하차인원,08시-09시승차인원,08시-09시하차인원\n"
            + PAIRED,
            [],
        ),
        ("station,entries_7,exits_7,entries_8,exits_8\n" + PAIRED, []),
        ("station,7:00 (in),7:00 (out),8:00 (in),8:00 (out)\n" + PAIRED, []),
        ("station,7-8,,8-9,\n,on,off,on,off\n" + PAIRED, []),
        (",7-8,,8-9,\nstation,on,off,on,off\n" + PAIRED, []),
        (",Entries,,Exits,\nstation,7,8,7,8\nA,30,10,6,2\nB,6,2,30,10\n", []),
        (
            "STTN,HR_7_GET_ON,HR_7_GET_OFF,HR_8_GET_ON,HR_8_GET_OFF\n" + PAIRED,
            ["--column=entries=GET_ON", "--column=exits=GET_OFF"],
        ),
        ("station,Peak in,Peak out,Off peak in,Off peak out\n" + PAIRED, PERIODS),
        ("hour,A in,A out,B in,B out\n7,30,6,6,30\n8,10,2,2,10\n", []),
        (
            "연번,날짜,호선,역번호,역명,구분,08시 이전,08-09시간대,합계\n"
            "1,2025-03-04,1,150,A(150),승차,30,10,40\n"
            "2,2025-03-04,1,150,A(150),하차,6,2,8\n3,2025-03-04,1,151,B(151),승차,6,2,8\n"
            "4,2025-03-04,1,151,B(151),하차,30,10,40\n",
            [],
        ),
        (
            "Halt,Art,7,8\nA,Ein,30,10\nA,Aus,6,2\nA,Total,36,12\nB,Ein,6,2\nB,Aus,30,10\n",
            ["--tap-in=ein"],
        ),
        (
            "season,direction,time_period_name,stop_name,average_ons,average_offs,average_flow\n"
            "Fall,in,PEAK,A,30,0,30\nFall,in,PEAK,B,0,30,0\nFall,out,PEAK,B,6,0,6\n"
            "Fall,out,PEAK,A,0,6,0\nFall,in,OFF_PEAK,A,10,2,9\nFall,in,OFF_PEAK,B,2,10,1\n",
            PERIODS,
        ),
    ],
)
def test_entries_and_exits_are_found_in_one_table(counts, text, flags):
    result = counts(text, "--json", *flags, line=TWO)
    assert result.rows == MORNING
    assert result.json()["exits"]["kept"]["passengers"] == 48
    assert result.json()["exits_misfit"] == 0


@pytest.mark.parametrize(
    ("text", "flags"),
    [
        (
            "COUNTS - 2017 - WEEKDAY - ENTRIES\n(c) Someone\n\n nlc,Station,Date,Note,0700-0800,"
            "0800-0900,,Total,,Early (-0800),Peak (0800-0900)\n500,A,Nov-17,,30,10,,40,,30,10\n"
            "502,B,Nov-17,,6,2,,8,,6,2\n,Total,,,36,12,,48,,36,12\nSource: gates\n",
            [],
        ),
        ("NLC,Station,Total,Early,Late,0700-0800,0800-0900\n5,A,40,9,9,30,10\n6,B,8,1,1,6,2\n", []),
        ("station,Early (7:00-8:00),Peak (8:00-9:00)\nA,30,10\nB,6,2\n", []),
        ("station,Peak,Off peak\nA,30,10\nB,6,2\n", PERIODS),
        ("station,time,in\nA,700,30\nA,800,10\nB,700,6\nB,800,2\nTotal,3000,48\n", []),
        ("station,k,7,8\nA,1.,30,10\nA,-1,9,9\nA,01,9,9\nB,\uff11,6,2\n", ["--where=k=1"]),
        ("station,time,in\nA,700.0,30\nA,8E+02,10\nB,700.0,6\nB,800.0,2\n", []),
        ("station,700,800\nA,30,10\nB,6,2\n", []),
        ("station,hour,entries\nA,700,30\nA,800,10\nB,700,6\nB,800,2\n", []),
        ("station,from,to,rides\nA,700,800,30\nA,800,900,10\nB,700,800,6\nB,800,900,2\n", []),
        (
            "station,period,entries\nA,1,30\nA,2,10\nB,1,6\nB,2,2\n",
            ["--period=1=7-8", "--period=2=8-9"],
        ),
        (
            "service_date,time_period,station_name,gated_entries\n2025-03-04,(07:00:00),A,30\n"
            "2025-03-04,(08:00:00),A,10\n2025-03-04,(07:00:00),B,6\n2025-03-04,(08:00:00),B,2\n",
            [],
        ),
        (
            "transit_timestamp,station_complex_id,station_complex,ridership,transfers\n"
            "03/14/2025 07:00:00 AM,1,A,30,1\n03/14/2025 08:00:00 AM,1,A,10,1\n"
            "03/14/2025 07:00:00 AM,2,B,6,0\n03/14/2025 08:00:00 AM,2,B,2,0\n",
            [],
        ),
        ("Riders,,,\nday,hour,B,A,Total\nTue,7,6,30,36\nTue,8,2,10,12\nTue,Total,8,40,48\n", []),
        (
            "station,time,2025-03-03,2025-03-04\nA,7:00,1,30\nA,8:00,1,10\nB,7:00,1,6\nB,8:00,1,2\n",
            ["--date=2025-03-04"],
        ),
        ("Halt,Art,7-8,8-9\nA,entries,30,10\nB,entries,6,2\n", []),
        ("station,lines,7,8\nA,NQR,30,10\nA,456,9,9\nB,Q,6,2\n", ["--where=lines=*q*"]),
        ("station,kind,7,8\nA,x,30,10\nA,staff,9,9\nB,y,6,2\n", ["--where=kind!=staff"]),
        ("station,k,7,8\nA,x,20,10\nA,y,10,0\nA,z,9,9\nB,y,6,2\n", ["--where=k=x", "--where=2=y"]),
    ],
)
def test_entries_are_read_with_no_doubt(counts, text, flags):
    result = counts(text, *flags, line=TWO)
    assert result.err == ""
    assert result.rows == MORNING


@pytest.mark.parametrize(
    ("text", "flags"),
    [
        ("origin,destination,7,8\nA,B,30,10\nB,A,6,2\n", []),
        ("From,,To,,- 8am,8am-9am,Total\n50,A,51,B,30,10,40\n51,B,50,A,6,2,8\n", []),
        ("o,d,Peak,Off peak\nA,B,30,10\nB,A,6,2\n", PERIODS),
        ("o,d,pax 7:00,pax 8:00\nA,B,30,10\nB,A,6,2\n", ["--column=passengers=pax"]),
        ("hour,from,A,B\n7,A,-,30\n7,B,6,-\n8,A,,10\n8,B,2,\n", ["--origins=rows"]),
        (",A,B\nA,0,8\nB,40,0\n", ["--origins=columns", "--profile=profile.csv"]),
        ("o,d,trips\nA,B,40\nB,A,8\n", ["--profile=profile.csv"]),
        (
            "日期,時段,進站,出站,人次\n"
            + "".join(f"2025-03-04,{x}\n" for x in ("7,A,B,30", "8,A,B,10", "7,B,A,6", "8,B,A,2")),
            [],
        ),
        (
            'Ent Station,Ext Station,Ent Time Period,"Riders, Average Weekday"\nA,B,Peak,30\n'
            "A,B,Off Peak,10\nB,A,Peak,6\nB,A,Off Peak,2\n",
            PERIODS,
        ),
        (
            "YEAR_MONTH,DAY_TYPE,TIME_PER_HOUR,ORIGIN_PT_CODE,DESTINATION_PT_CODE,TOTAL_TRIPS\n"
            + "".join(
                f"2025-03,WEEKDAY,{x}\n" for x in ("7,A,B,30", "8,A,B,10", "7,B,A,6", "8,B,A,2")
            )
            + "2025-03,WEEKENDS/HOLIDAY,7,A,B,9\n",
            ["--date=weekday"],
        ),
        (
            "o,d,time,count\nA,B,7:00,100\nA,B,8:00,130\nA,B,9:00,140\nB,A,7:00,0\nB,A,8:00,6\nB,A,9:00,8\n",
            ["--counter=o"],
        ),
    ],
)
def test_counts_between_stations_are_reshaped(demand, text, flags):
    profile = "start,end,weight\n7:00,8:00,3\n8:00,9:00,1\n"
    assert demand(text, *flags, line=TWO, profile=profile).rows == MORNING


def test_a_workbooks_matrix_is_told_from_its_titles_totals_and_side_notes(imported):
    book = openpyxl.Workbook()
    for row in (
        ["Exit stations", "Entry stations->", None, "WEEKDAY"],
        [None, "RM", 19, "EN", "ZZ", "Exits", None, "Change", "Entries"],
        ["RM", 1, 2.5, 3, 9, 15.5, None, 0.1, 7],
        [19, 4, 0, 5, 9, 18, None, 0.2, 8],
        ["EN", 6, 7, 0, 9, 22],
        ["ZZ", 9, 9, 9, 9, 36],
        ["Entries", 20, 18.5, 17, 36, 91.5],
    ):
        book.active.append(row)
    book.save("od.xlsx")
    flags = ("demand", "od.xlsx", "--period=5:00-24:00")
    assert "--origins" in imported(*flags, line="station\nRM\n19\nEN\n").err
    result = imported(*flags, "--origins=columns", "--json", line="station\nRM\n19\nEN\n")
    trips = {" ".join(key[:2]): passengers for key, passengers in result.rows.items()}
    assert trips == {"19 RM": 2.5, "EN RM": 3, "RM 19": 4, "EN 19": 5, "RM EN": 6, "19 EN": 7}
    account = result.json()
    assert (account["unit"], account["rows"], account["dropped"]["a total"]["rows"]) == (
        "cell",
        20,
        4,
    )
    assert '"ZZ", in 7 cells' in result.err


def test_a_matrix_may_number_its_stations(demand):
    flags = ("--origins=rows", "--period=7-8")
    rows = demand(",1,2\n1,0,5\n2,3,0\n", *flags, line="station\n1\n2\n").rows
    assert rows == {("1", "2", "07:00", "08:00"): 5, ("2", "1", "07:00", "08:00"): 3}


def test_a_file_with_no_header_takes_numbers_in_every_flag(demand):
    flags = [f"--column={x}" for x in ("hour=2", "origin=3", "destination=4", "passengers=5")]
    text = "2025-03-04,7,A,B,5,x\n2025-03-04,7,A,B,9,y\n2025-03-05,7,A,B,9,x\n"
    rows = demand(text, *flags, "--date=2025-03-04", "--where=6=x").rows
    assert rows == {("A", "B", "07:00", "08:00"): 5}


def test_bare_times_of_the_small_hours_are_no_hours(counts):
    rows = counts("station,time,entries\nA,0,1\nA,30,2\nA,100,3\n", line=TWO).rows
    assert [key[2] for key in rows] == ["00:00", "00:30", "01:00"]


def test_a_wide_table_is_accounted_for_by_rows(counts):
    text = "station,line,7,8\nA,1,1,2\nB,1,3,4\nB,2,5,6\nZ,1,7,8\n"
    account = counts(text, "--where=line=1", "--json", line=TWO).json()["entries"]
    assert (account["rows"], account["kept"]) == (4, {"rows": 2, "passengers": 10})
    assert account["dropped"] == {
        "a station not on the line": {"first_row": 5, "rows": 1, "passengers": 15},
        "not chosen by --where": {"first_row": 4, "rows": 1, "passengers": None},
    }


def test_rows_are_chosen_and_compared_in_every_chunk(imported, monkeypatch):
    monkeypatch.setattr("ttopt.tables.parquet._BATCH_ROWS", 2_000)
    kinds = ["staff"] * 2_500 + ["adult"] * 3_000 + ["total"]
    table = pd.DataFrame({"o": "A", "d": "B", "hour": 7, "kind": kinds, "trips": 1})
    table.to_parquet(Path("in.parquet"))
    assert "a total" in imported("demand", "in.parquet").err
    assert sum(imported("demand", "in.parquet", "--where=kind=adult").rows.values()) == 3_000


def test_seouls_code_page_is_told_from_the_stations(imported):
    text = "사용일자,노선명,역명,승차총승객수,하차총승객수,등록일자\n"
    text += "20250304,1호선,시청,40,8,20250307\n20250304,1호선,종각,8,40,20250307\n"
    Path("in.csv").write_bytes(text.encode("cp949"))
    flags = ("--entries=in.csv", "--period=5-24", "--date=2025-03-04")
    assert list(imported("counts", *flags, line="station\n시청\n종각\n").rows.values()) == [40, 8]
