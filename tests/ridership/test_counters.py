from collections import Counter

import pytest

TWO = "station\nA\nB\n"
TURNSTILES = "C/A,UNIT,SCP,STATION,LINENAME,DATE,TIME,DESC,ENTRIES,EXITS   \n"
FLAGS = ("--counter=C/A", "--counter=SCP", "--date=2025-03-14", "--json")


def turnstile(station, scp, first_s, rate):
    """Three days of readings, four hours apart, of a gate with `rate` riders an hour."""
    rows = []
    for step in range(18):
        day, time_s = divmod(first_s + step * 14_400, 86_400)
        clock = f"{time_s // 3600:02d}:{time_s // 60 % 60:02d}:{time_s % 60:02d}"
        count = f"{5_000_000 + step * 4 * rate:010d}"
        rows.append(
            f"{station}1,R1,{scp},{station},L,03/{13 + day}/2025,{clock},REGULAR,{count},{count}\n"
        )
    return rows


def by_hour(rows, origin):
    hours = Counter()
    for (name, _, start, end), passengers in rows.items():
        for hour in range(int(start[:2]), int(end[:2])) if name == origin else ():
            hours[hour] += passengers / (int(end[:2]) - int(start[:2]))
    return hours


@pytest.mark.parametrize("first_s", [0, 3600, 3 * 3600, 4_321])
@pytest.mark.parametrize(("day_starts", "hour"), [("0:00", 0), ("3:00", 3)])
def test_stations_read_at_other_hours_fill_the_same_day(counts, first_s, day_starts, hour):
    rows = (
        turnstile("A", "00", 0, 10)
        + turnstile("A", "01", 0, 20)
        + turnstile("B", "00", first_s, 30)
    )
    result = counts(TURNSTILES + "".join(rows[::-1]), *FLAGS, "--day-starts", day_starts, line=TWO)
    for station in "AB":
        assert by_hour(result.rows, station) == pytest.approx(
            dict.fromkeys(range(hour, hour + 24), 30)
        )
    assert result.json()["entries"]["rows"] == 54
    assert result.err == ""


def test_running_totals_are_noticed_and_their_counters_asked_for(counts):
    rows = turnstile("A", "00", 0, 10) + turnstile("A", "01", 0, 20) + turnstile("B", "00", 0, 30)
    text = TURNSTILES + "".join(rows)
    assert "--counter COLUMN" in counts(text, "--date=2025-03-14", line=TWO).err
    assert 'such as "SCP"' in counts(text, "--date=2025-03-14", "--counter=UNIT", line=TWO).err


@pytest.mark.parametrize(
    ("readings", "riders", "warning"),
    [
        (["500", "510", "", "540"], 40, ""),
        (["500", "510", "4", "14"], 24, "row 4, entries: a counter is reset"),
        (["500", "510", "9000000", "9000010"], 20, "row 4, entries: a counter jumps"),
        (["9000000", "9000010", "3000000", "3000010"], 20, "row 4, entries: a counter is reset"),
        (["900", "890", "870", "870"], 30, "row 3, entries: a counter runs backwards"),
        (["900", "900", "870", "870"], 30, "row 4, entries: a counter runs backwards"),
        (["500", "510", "508", "520"], 22, "row 4, entries: a counter is reset"),
    ],
)
def test_a_faulty_counter_costs_only_its_own_step(counts, readings, riders, warning):
    times = ("12:00", "16:00", "20:00", "0:00")
    text = "station,time,entries\n" + "".join(
        f"A,{t},{x}\n" for t, x in zip(times, readings, strict=True)
    )
    result = counts(text + "B,12:00,7\nB,16:00,7\n", "--counter=station", line=TWO)
    assert sum(result.rows.values()) == pytest.approx(riders)
    assert min(key[2] for key in result.rows) >= "12:00"
    assert warning in result.err if warning else not result.err


def test_a_repeated_audit_is_counted_once(counts):
    rows = turnstile("A", "00", 0, 10) + turnstile("B", "00", 0, 10)
    result = counts(
        TURNSTILES + "".join([*rows, rows[8].replace("REGULAR", "RECOVR AUD")]), *FLAGS, line=TWO
    )
    assert sum(result.rows.values()) == pytest.approx(480)


def test_a_counters_name_may_vary_in_case_but_a_lone_reading_is_pointed_out(counts):
    text = "station,gate,time,entries\nA,n1,7:00,500\na,N1,8:00,530\nA,N2,8:00,900\n"
    result = counts(text, "--counter=gate", line=TWO)
    assert sum(result.rows.values()) == 30
    assert "row 4, entries: a counter has a single reading" in result.err


def test_plain_counts_are_no_running_totals(counts):
    text = "station,hour,entries\n" + "".join(
        f"A,{7 + i},{50 + 9 * (i % 2) + i}\n" for i in range(12)
    )
    assert "no running totals" in counts(text, "--counter=station", line=TWO).err
