import pytest

TWO = "station\nA\nB\n"
DAY = "--period=6-22"


def split(header, values, counts=(5, 3, 4), column="entries"):
    rows = (
        f"{x},7,{kind},{n * k}\n"
        for x, k in (("A", 1), ("B", 2))
        for kind, n in zip(values, counts, strict=False)
    )
    return f"station,hour,{header},{column}\n" + "".join(rows)


def series(*values):
    rows = (f"{x},{5 + hour},{value}\n" for x in "AB" for hour, value in enumerate(values))
    return "station,hour,entries\n" + "".join(rows)


@pytest.mark.parametrize(
    ("text", "flags", "message", "answer"),
    [
        (split("k", ["Weekday", "Saturday"]), [], "different days", "--where=k=weekday"),
        (
            split("k", ["Fall 2019", "Fall 2024"]),
            ["--where=k=Fall*"],
            "different days",
            "--where=k!=*19",
        ),
        (split("year", [2024, 2025]), [], '"2024", "2025"', "--where=year=*"),
        (split("k", ["adult", "All"]), [], "a total", "--where=k!=all"),
        (split("k", ["a", "b", "yhteensä"], (5, 3, 8)), [], "a total", "--where=k=yhteensä"),
        (split("k", ["Ein", "Aus"], column="count"), [], "--tap-in", "--tap-in=Ein"),
        (series(70_000, 70_090, 70_200), [], "--counter", "--column=entries=3"),
        (series(*range(0, 1400, 100)), [], "--counter", "--counter=station"),
        (
            "station,hour,trips,paying_riders\nA,7,1,2\nB,7,1,2\n",
            [],
            "paying_riders",
            "--column=entries=4",
        ),
        (
            "station,hour,avg_ons,trips\nA,7,1,2\nB,7,1,2\n",
            [],
            "each vehicle trip",
            "--column=entries=3",
        ),
        (
            "station,hour,total_ons,average_ons\nA,7,9,1\nB,7,9,1\n",
            [],
            "any of",
            "--column=entries=4",
        ),
        ("station,period,entries\nA,Peak,1\nB,Peak,2\n", [], '"Peak"', "--period=peak=7-9"),
        ("station,k,entries\nA,AM,1\nB,PM,2\n", ["--period=AM=7-9"], '"PM"', "--period=PM=16-19"),
        ("station,7 x,7 y,8 x,8 y\nA,1,2,3,4\nB,1,2,3,4\n", [], "the word", "--column=entries=x"),
        ("hour,A,B,Z\n7,1,2,3\n", ["--where=hour=8"], 'holds "7"', None),
        ("station,7,8\nA,1,2\n", ["--where=staton=A"], 'Did you mean "station"', None),
        ("station,7,8\nA,1,2\n", ["--where=A"], "COLUMN=VALUE", None),
        ("station,7,8\nA,1,2\nB,2,1\n", ["--where=station=A", "--where=7=2"], "at once", None),
        ("station,7,8\nA,1,2\n", [DAY], "its own times", None),
        ("station,7,8\nA,1,2\n", ["--period=7"], "no interval", None),
        ("station,7,8\nA,1,2\n", ["--origins=rows"], "import demand", None),
        ("station,7,8,7,8\nA,1,2,3,4\n", [], "overlap", None),
        ("A,7:00,120\nB,7:00,60\nA,8:00,3\n", [], "by number", None),
        ("station,2019,2020\nA,1,2\nB,1,2\n", [], "--column entries", None),
        ("station,time,entries\nA,420,1\nA,480,1\n", [], "--column time", None),
    ],
)
def test_a_doubt_stops_the_import_until_a_flag_settles_it(counts, text, flags, message, answer):
    result = counts(text, *flags, line=TWO)
    assert result.status == 2
    assert message in result.err
    assert answer is None or counts(text, *flags, answer, line=TWO).status == 0


@pytest.mark.parametrize(
    ("text", "flags", "message"),
    [
        (split("Tagtyp", ["Mo-Fr", "Sa", "So"]), [], '"Tagtyp" holds "Mo-Fr", "Sa", "So"'),
        (split("line", [1, 2], column="count"), [], "--where"),
        (series(10, 50, 200, 450, 600), [], "--counter"),
        (series(70_000, 70_090, 70_200), ["--column=entries=3"], "--counter"),
        ("station,hour,entries,average_entries\nA,7,9,1\nB,7,9,1\n", [], '"average_entries"'),
        (
            "사용월,역명,7,8,작업일자\n202503,A,1,2,20250403\n202503,B,1,2,20250403\n",
            ["--where=1=202503"],
            "a month's",
        ),
        ("station,hour,nousijat,trips\nA,7,9,1\nB,7,9,1\n", [], '"nousijat"'),
        ("station,hour,total_ons,number_service_days\nA,7,90,9\nB,7,90,9\n", [], "several days"),
        ("station,hour,ons per trip\nA,7,1\nB,7,1\n", ["--column=entries=3"], "each vehicle trip"),
    ],
)
def test_a_lesser_doubt_is_a_warning(counts, text, flags, message):
    result = counts(text, *flags, line=TWO)
    assert result.status == 0
    assert message in result.err


def test_a_calendar_that_turns_at_midnight_is_one_day_of_service(counts):
    text = "time,weekday,station,entries\n2025-03-04 23:00,Tue,A,1\n2025-03-05 00:00,Wed,A,2\n"
    assert sum(counts(text, "--day-starts=3:00", line=TWO).rows.values()) == 3


def test_single_trips_of_two_seasons_are_not_added_up(demand):
    text = "season,o,d,time\n" + "".join(f"{x},A,B,7:0{i}\n" for i, x in enumerate("XYX"))
    assert "--where" in demand(text).err
    assert sum(demand(text, "--where=season=X").rows.values()) == 2


def test_two_matrices_in_one_sheet_are_not_added_up(demand):
    matrix = ",A,B\nA,0,1\nB,2,0\n"
    for text in (f"Weekday\n{matrix}Saturday\n{matrix}", matrix + "A,0,3\nB,4,0\n"):
        result = demand(text, "--origins=rows", DAY)
        assert result.status == 2
        assert "a sheet of its own" in result.err
