import datetime as dt

import pytest

from ttopt.errors import InputError
from ttopt.tables import AmbiguousDateError, ReadOptions, read_chunks, read_table, unpack


def column(*cells, separator=";", decimal=None):
    lines = [f"id{separator}x", *(f'a{separator}"{cell}"' for cell in cells)]
    return read_table("\n".join(lines).encode(), ReadOptions(decimal=decimal), name="t.csv")


@pytest.mark.parametrize(
    ("cells", "numbers"),
    [
        (["12", "-3", "+.5", "1.5E+03"], [12, -3, 0.5, 1500]),
        (["1,5", "1,5e2", "1.234", "1,234"], [1.5, 150, 1234, 1.234]),
        (["0.125", "1.234", "1,234"], [0.125, 1.234, 1234]),
        (["1,234.5", "1,234,567", "1,23,456", "1'234"], [1234.5, 1234567, 123456, 1234]),
        (["1.234,5", "1\u202f234,5", "1 234"], [1234.5, 1234.5, 1234]),
        (["\uff11\uff12", "−2"], [12, -2]),
    ],
)
def test_the_file_shows_its_decimal_mark(cells, numbers):
    assert column(*cells).numbers("x").tolist() == numbers


@pytest.mark.parametrize(
    ("cells", "separator"),
    [(["1,234"], ";"), (["1.234"], ";"), (["1,234"], ","), (["1.234", "1,5", "2.5"], ";")],
)
def test_a_number_with_two_readings_asks_for_the_mark(cells, separator):
    with pytest.raises(InputError, match=r"row 2: x .* could mean .*--decimal.*\[tables\]"):
        column(*cells, separator=separator).try_numbers("x")


def test_the_option_or_a_comma_separator_settles_the_mark():
    assert column("1.234", separator=",").numbers("x")[0] == 1.234
    assert column("1.234", decimal=",").numbers("x")[0] == 1234
    assert column("1,234", decimal=",").numbers("x")[0] == 1.234
    with pytest.raises(InputError, match='not a number with the decimal mark ","'):
        column("1.5", decimal=",").numbers("x")


def test_later_chunks_remember_what_earlier_ones_showed(monkeypatch):
    monkeypatch.setattr(unpack, "BLOCK_BYTES", 16)
    chunks = list(read_chunks(b"x;day\n1,5;13/02/2024\n1,234;01/02/2024\n"))
    assert [chunk.numbers("x").tolist() for chunk in chunks] == [[1.5], [1.234]]
    assert [chunk.dates("day").item().month for chunk in chunks] == [2, 2]


@pytest.mark.parametrize("cell", ["NaN", "inf", "1e999", "n/a", "12 s", "1_0", "1.2.3", "5%", "2²"])
def test_no_other_text_is_a_number(cell):
    table = column("1", cell)
    assert table.try_numbers("x")[1].tolist() == [False, True]
    with pytest.raises(InputError, match=f't.csv, row 3: x "{cell}" is not a number'):
        table.numbers("x")


def test_empty_small_and_fractional_numbers():
    table = column("12.0", "")
    assert table.integers("x", empty=-1, minimum=0).tolist() == [12, -1]
    with pytest.raises(InputError, match="row 3: x is empty"):
        table.numbers("x")
    with pytest.raises(InputError, match='"-1" is too small'):
        column("-1").numbers("x", minimum=0)
    with pytest.raises(InputError, match="not a whole number"):
        column("1.5").integers("x")


@pytest.mark.parametrize(
    ("cells", "times_s"),
    [
        (["0.354166667", "0.5", "1,020833333"], [30_600, 43_200, 88_200]),
        (["23:30", "1/1/1900 0:30", "1900-01-01"], [84_600, 88_200, 86_400]),
        (["1899-12-30 08:30:00"], [30_600]),
    ],
)
def test_clocks_that_a_spreadsheet_rewrote(cells, times_s):
    assert column(*cells).clocks("x").tolist() == times_s


@pytest.mark.parametrize(
    "cells", [["0.30", "1.15"], ["1.333333", "8.5"], ["1900-01-01 08:00:00"], ["8:61"]]
)
def test_doubtful_clocks_are_refused(cells):
    assert column(*cells).try_clocks("x")[1].all()
    with pytest.raises(InputError, match=f'row 2: x "{cells[0]}" .*H:MM'):
        column(*cells).clocks("x")


@pytest.mark.parametrize(
    "cell",
    [
        *("2025-08-16", "2025/8/16", "20250816", "2025年8月16日", "16/08/2025", "8/16/25"),
        *("16.08.2025", "16-Aug-25", "Saturday, August 16, 2025", "45885", "2025-08-16 23:10"),
    ],
)
def test_dates(cell):
    assert column(cell).dates("x").tolist() == [dt.date(2025, 8, 16)]


@pytest.mark.parametrize(
    "cell",
    [
        *("2025-08-16 20:30:00", "2025-08-16T20:30:00.250+05:30", "8/16/2025 8:30 PM"),
        *("16.08.2025, 20:30", "20250816203000", "45885.854166667", "2025/8/16 下午8:30"),
    ],
)
def test_datetimes(cell):
    assert column(cell).datetimes("x").tolist() == [dt.datetime(2025, 8, 16, 20, 30)]


@pytest.mark.parametrize(
    "cell", ["2025-08-16 20", "2025-08-16T20", "8/16/2025 8 PM", "16.08.2025 20h", "2025081620"]
)
def test_a_date_may_have_a_bare_hour(cell):
    assert column(cell).datetimes("x").tolist() == [dt.datetime(2025, 8, 16, 20)]


def test_bad_datetimes_are_masked_or_named():
    table = column("2025-08-16 24:30:00", "", "2025-02-30 08:00:00", "2025-08-16 08:61:00", "x")
    stamps, bad = table.try_datetimes("x")
    assert stamps.tolist() == [dt.datetime(2025, 8, 17, 0, 30), None, None, None, None]
    assert bad.tolist() == [False, True, True, True, True]
    with pytest.raises(InputError, match='row 2: x "2025-08-16" is not a date with a time'):
        column("2025-08-16").datetimes("x")


def test_the_order_of_day_and_month_is_never_guessed():
    with pytest.raises(AmbiguousDateError, match=r"row 2.*2024-02-01 or 2024-01-02"):
        column("01/02/2024").try_dates("x")
    assert column("01/02/2024").dates("x", day_first=False)[0] == dt.date(2024, 1, 2)
    assert column("01/02/2024", "13/02/2024").dates("x")[0] == dt.date(2024, 2, 1)
    with pytest.raises(InputError, match=r"day first .* month first"):
        column("13/02/2024", "02/13/2024").dates("x")


def test_taken_rows_keep_their_numbers():
    table = column("1", "x", "y")
    with pytest.raises(InputError, match='row 4: x "y"'):
        table.take(table.rows != 3).numbers("x")


@pytest.mark.parametrize("other", ["08:60:00", "99:00:00", "08-30-00", "0/:00:00", "00:00:01"])
def test_a_column_of_equally_long_times_is_checked_like_any_other(other):
    times_s, bad = column("24:30:59", other).try_clocks("x")
    assert times_s.tolist() == [88_259, 1 if other == "00:00:01" else -1]
    assert bad.tolist() == [False, other != "00:00:01"]
