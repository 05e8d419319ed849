"""The words that operators use. Patterns are of a header without case, spaces or punctuation."""

import re

from ttopt.ridership.names import fold
from ttopt.tables import header_key

_IN = "origin|orig|from|start|entry|ent|enter|in|on|boarding|board|tapin|checkin|touchon|source|o"
_OUT = "destination|dest|to|end|exit|ex|out|off|alighting|alight|tapout|checkout|touchoff|d"
_PLACE = "(station|stn|stop)(complex)?"
_ID = "(name|id|code|no|number)?"
_TIME = "(date)?(time|timestamp)(hhmm|hhmmss)?"
_PEOPLE = "passengers?|pax|riders|ridership|trips|journeys|counts?|nums?|flow|volume|demand"
_KIND = "(estimated|gated)?(total|daily|average|avg|mean)?(weekday)?"
_ENTRIES = "entries|entry|ins?|boardings?|tapins?"
_EXITS = "exits?|outs?|alightings?|tapouts?"

# For each role, the first pattern that fits a header wins.
HEADERS = {
    "origin": [
        f"({_IN})({_PLACE})?{_ID}|{_PLACE}{_ID}({_IN})|(进站|進站|起点|出发)(站|站点|车站)?",
        "origin.*",
    ],
    "destination": [
        f"({_OUT})({_PLACE})?{_ID}|{_PLACE}{_ID}({_OUT})|(出站|终点|到达)(站|站点|车站)?",
        f"destination.*|ext{_PLACE}",
    ],
    "station": [f"{_PLACE}{_ID}|站点|车站|站名|车站名称|역명|지하철역"],
    "passengers": [
        f"(number(of)?|noof|num|n|total)?({_PEOPLE})(count)?|人数|人次|客流量?",
        f"{_KIND}(passengers|riders|ridership|rides|trips|journeys){_KIND}",
        "n|total",
    ],
    "entries": [
        f"(total|daily)?({_ENTRIES})({_PEOPLE})?|[进進]站(量|人数|人次)?|승차(인원|총승객수)?",
        f"{_KIND}({_ENTRIES}|ons?)({_PEOPLE})?",
    ],
    "exits": [
        f"(total|daily)?({_EXITS})({_PEOPLE})?|出站(量|人数|人次)?|하차(인원|총승객수)?",
        f"{_KIND}({_EXITS}|offs?)({_PEOPLE})?",
    ],
    "card": [f"(smart)?(card|user|ticket|media|token){_ID}|cardnum|卡号"],
    "date": [
        f"(business|service|operating|travel|trip|{_IN})?date|日期|날짜|(사용|수송)일자",
        "(business|service|operating)?day(type|ofweek)?|weekday",
    ],
    "time": [
        f"({_IN}){_TIME}|time({_IN})|进站时间",
        f"(tap|deal|transaction)?{_TIME}|(time)?(interval|period)(start)?|start|from|时间|时段",
        f"({_OUT}){_TIME}|time({_OUT})|出站时间",
    ],
    "end": ["(interval|period)?end(time)?|to(time)?|until"],
    "hour": [f"({_IN})hour", "hour(ofday)?|timeperhour|hr|小时|時段", f"({_OUT})hour"],
    "direction": ["(train|travel|line|route)?(direction|dir|bound)(id|name|oftravel)?|方向|방향"],
    "minute": [".*minutes?|min|quarter|slot"],
}
EXPECTED = (
    *("origin", "destination", "origin station", "destination station", "from", "to", "station"),
    *("station id", "passengers", "ridership", "entries", "exits", "count"),
    *("date", "time", "hour", "start", "end", "card", "card id", "entry time"),
)
ROUTES = {  # the headers of the routes at each role's station
    role: f"({prefix})(line|route)s?{_ID}"
    for role, prefix in (("station", ""), ("origin", _IN), ("destination", _OUT))
}
OTHER_SIDE = {"entries": "exits", "exits": "entries"}
PERIOD = ".*(period|timeband|timeofday)(name)?"
MADE_ON = "(last|date)?(updated?|modified|created|extracted)(date|at|on)?|(작업|등록)일자|jobymd"
MONTH = "(year)?month|사용월|usemm"
CALENDAR = f"({MONTH}|season|year|week|(service|business)?(date|day)(type|ofweek)?|weekday){_ID}"
PARTS = ".*(gate|device|turnstile|entrance|fare|ticket|payment|line|route|호선).*"
VEHICLE_TRIPS = "(number|num|no|n)(of)?(trips|trains|runs)|(trips?|trains?)(count|sampled)?"
RIDERS = (
    "(?!.*(id|type|code|no|name|station|stop|time|hour|date)$)"
    "(.*(passenger|pax|rider|journey|boarding|entries).*|.*(average|avg|mean|total)ons?)"
)
DAY_COUNT = "(number|num|no|n)(of)?(service)?days|days"
PER_TRIP = ".*per(trip|train|run|vehicle)"
AVERAGE = ".*(average|avg|mean).*"

TAP_IN = {"in", "i", "entry", "entries", "enter", "on", "tapin", "checkin", "touchon", "begintrip"}
TAP_IN |= {"ons", "board", "boarding", "boardings", "进站", "入站", "地铁入站", fold("승차")}
TAP_OUT = {"out", "o", "exit", "exits", "off", "tapout", "checkout", "touchoff", "endtrip"}
TAP_OUT |= {"offs", "alight", "alighting", "alightings", "出站", "地铁出站", fold("하차")}

DAY_NAME = re.compile(r"(mon|tues?|wed(nes)?|thu(rs)?|fri|sat(ur)?|sun)(day)?", re.IGNORECASE)
CALENDAR_CELL = re.compile(
    rf"(average |avg )?({DAY_NAME.pattern}|week ?(day|end)|work(ing )?day|holiday)s?([-/].*)?"
    r"|(spring|summer|autumn|fall|winter)( ?\d+)?|(19|20)\d\d-\d\d(-\d\d)?|\d\d?/\d\d?/\d{4}",
    re.IGNORECASE,
)
_TOTAL = (
    "(grand|daily|day|sub|system)?totals?(day|entries|exits)?|sum|all(day|stations)?"
    "|合计|总计|合計|總計|합계|총계"
)
_IN_TOTAL = re.compile(
    r"(?i)\b((sub)?total[es]?|gesamt|summe|system-?wide)\b|[合总總小][计計]|[합총소]계"
)


def says(header: str, *patterns: str) -> bool:
    return any(re.fullmatch(pattern, header_key(header)) for pattern in patterns)


def is_total(text: str) -> bool:
    return says(text, _TOTAL)


def has_total(text: str) -> bool:
    """Whether a name that is no station's is that of a total, such as `Red Line total`."""
    return is_total(text) or bool(_IN_TOTAL.search(text))


def side_of(text: str) -> str | None:
    """`entries` or `exits`, if the text is a word for one of them."""
    return next((side for side in OTHER_SIDE if says(text, *HEADERS[side])), None)
