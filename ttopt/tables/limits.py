"""The largest inputs that are read. All lie well above real use."""

from ttopt.errors import InputError

MAX_STATIONS = 1_000
MAX_TRIPS = 100_000  # in one timetable, both directions together
MAX_TABLE_ROWS = 20_000_000  # of a table that is read whole
MAX_STREAMED_ROWS = 500_000_000  # of a table that is read in chunks
MAX_COLUMNS = 2_000
MAX_ROW_CHARACTERS = 1_000_000
MAX_SHEET_CELLS = 50_000_000  # from A1 to the last filled row and column
MAX_PASSENGERS = 1e9  # in one row of demand
LATEST_CLOCK_S = 72 * 3600
LONGEST_RUN_S = 24 * 3600  # a run or a dwell
MAX_UNPACKED_BYTES = 2 * 10**9  # of a zip archive, or of any table that is read whole
MAX_STREAMED_BYTES = 50 * 10**9
MAX_WORKBOOK_BYTES = 500 * 10**6  # unpacked


def refuse_above(limit: int, count: int, what: str, name: str, fix: str) -> None:
    """Stop if the file called `name` holds more than `limit` of `what` (such as "stations")."""
    if count > limit:
        raise InputError(f"{name} has more than the limit of {limit:,} {what}. {fix}")
