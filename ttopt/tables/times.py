"""Clock times as people and spreadsheets write them."""

import re
import unicodedata

from ttopt.model.clock import clock
from ttopt.tables.limits import LATEST_CLOCK_S

DAY_S = 86_400
_CLOCK = re.compile(
    r"(?:(?P<days>\d{1,3}) days?,? )?(?P<hour>\d{1,3})"
    r"(?:(?::| ?h ?)(?P<minute>\d\d)(?::(?P<second>\d\d)(?P<fraction>[.,]\d+)?)?)?"
    r"(?: ?(?P<half>[ap])\.? ?m\.?)?"
)
_CHINESE_HALF = re.compile(r"(上午|下午) ?(.*)")
_ISO_DURATION = re.compile(r"pt(\d+)h(\d\d)m(\d\d(?:\.\d+)?)s")  # 24:30 in an ods workbook
_FIX = "Write it as H:MM or H:MM:SS, such as 8:30 or 24:30."


def parse_clock(text: str) -> int:
    """Whole seconds after midnight of the service day. Hours may pass 24.

    Reads `8:30`, `08:30:15`, `24:30`, `8h30`, `8:30 PM`, `8 pm` and `1 day, 0:30:00`. Fractions
    of a second are rounded. Raises ValueError with sentences that quote the text and give the fix.
    """
    plain = " ".join(unicodedata.normalize("NFKC", text).lower().split())
    if chinese := _CHINESE_HALF.fullmatch(plain):
        plain = f"{chinese[2]} {'am' if chinese[1] == '上午' else 'pm'}"
    if duration := _ISO_DURATION.fullmatch(plain):
        plain = ":".join(duration.groups())
    found = _CLOCK.fullmatch(plain)
    if not found or not (found["minute"] or found["half"]):
        raise ValueError(f'"{text}" is not a clock time. {_cause(plain)}{_FIX}')
    hour, minute, second = (int(found[part] or 0) for part in ("hour", "minute", "second"))
    if minute > 59 or second > 59:
        raise ValueError(f'"{text}" has minutes or seconds above 59. {_FIX}')
    if found["half"]:
        if hour > 12 or (hour == 0 and found["half"] == "p"):
            raise ValueError(f'"{text}" has an hour that does not go with AM or PM. {_FIX}')
        hour = hour % 12 + 12 * (found["half"] == "p")
    round_up = found["fraction"] is not None and int(found["fraction"][1]) >= 5
    time_s = int(found["days"] or 0) * DAY_S + hour * 3600 + minute * 60 + second + round_up
    if time_s > LATEST_CLOCK_S:
        raise ValueError(f'"{text}" is past the latest clock time, {clock(LATEST_CLOCK_S)}. {_FIX}')
    return time_s


def _cause(plain: str) -> str:
    """A sentence on what probably became of the time, with a trailing space; or nothing."""
    if re.search(r"\b(1899|1900|1904)[-/. ]", plain):
        return "A spreadsheet has turned it into a date: give the cells the format [h]:mm:ss. "
    if re.fullmatch(r"\d+([.,]\d+)?", plain):
        return "A bare number could mean hours, minutes or a fraction of a day. "
    if re.match(r"\d+[-/.]\d+[-/.]\d+", plain):
        return "Leave the date out. "
    return ""
