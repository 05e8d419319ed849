import pytest
from hypothesis import given
from hypothesis import strategies as st

from ttopt.model.clock import clock
from ttopt.tables.limits import LATEST_CLOCK_S
from ttopt.tables.times import parse_clock


@pytest.mark.parametrize(
    ("text", "meaning"),
    [
        ("7:05", "07:05"),
        (" 07:05:09 ", "07:05:09"),
        ("24:02:00", "24:02"),
        ("8:29:59.7", "08:30"),
        ("12:10 AM", "00:10"),
        ("12:10 pm", "12:10"),
        ("1:05:30\u202fPM", "13:05:30"),
        ("8 p.m.", "20:00"),
        ("下午1:05", "13:05"),
        ("8\uff1a30", "08:30"),
        ("8h30", "08:30"),
        ("1 day, 0:30:00", "24:30"),
    ],
)
def test_reads_times_as_people_write_them(text, meaning):
    assert clock(parse_clock(text)) == meaning


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("", "not a clock time"),
        ("-1:00", "not a clock time"),
        ("8:5", "not a clock time"),
        ("8:60", "above 59"),
        ("13:00 PM", "AM or PM"),
        ("830", "bare number"),
        ("8.30", "bare number"),
        ("72:01", "latest clock time, 72:00"),
        ("1900-01-01 00:30:00", "spreadsheet"),
        ("2025-08-06 08:00", "Leave the date out"),
    ],
)
def test_says_why_a_text_is_no_time(text, reason):
    with pytest.raises(ValueError, match=reason):
        parse_clock(text)


@given(st.integers(0, LATEST_CLOCK_S))
def test_reads_back_what_is_printed(time_s):
    assert parse_clock(clock(time_s)) == time_s
