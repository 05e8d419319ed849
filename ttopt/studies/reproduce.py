"""The case study of Li et al. 2023, redone on the bundled Yizhuang line."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from ttopt.problems.problem_file import EXAMPLE, load, load_timetable
from ttopt.search.settings import SearchSettings
from ttopt.studies import paper_tables as tables
from ttopt.studies import published
from ttopt.studies.output import Row, columns_of, write_rows, write_summary
from ttopt.studies.paper_tables import Case, Scored
from ttopt.studies.points import Point, Summary, Venue, run_points
from ttopt.tables.atomic import write_text

FLEET = 10  # what each of Table 6's timetables needs; the paper gives no fleet
SOURCES = {FLEET: f"ttopt, {FLEET} trains", None: "ttopt, any fleet"}
TITLES = {
    "table-7": "Table 7: energy a passenger, by minimum headway",
    "table-8": "Table 8: waiting in all, by minimum headway",
    "table-9": "Table 9: waiting in all, by objective",
    "gains": f"Whole-day gains at a minimum headway of {published.HEADWAY_MIN} min",
    "social-profit": "§6.5: social profit, in RMB a day",
    "table-6": "Table 6: departures from the first station",
}
NOTES = (
    "Our demand is synthetic, since the paper's is unpublished: compare patterns, not digits.",
    "The paper gives no fleet. Each case is solved twice: with the 10 trains that both of its "
    "timetables need, and with any fleet.",
    "Gains are against the original timetable of 99 trips. “Sum” is the paper's “Total”, which in "
    "Table 7 adds two averages. “Day” is the true average of all passengers.",
)


class Search(NamedTuple):
    """One of the study's runs. The defaults are the paper's main case."""

    headway_min: int = published.HEADWAY_MIN
    trips: int = published.ENERGY[published.HEADWAY_MIN].trips
    fleet: int | None = FLEET
    objective: str = "energy"
    form: str = "eq3"
    method: str = "exact"

    @property
    def name(self) -> str:
        size = f"{self.headway_min}min-{self.trips}trips-{self.fleet or 'any-'}trains"
        return f"{size}-{self.objective}-{self.form}-{self.method}"

    def point(self) -> Point:
        changes = {
            "service.min_headway_s": 60 * self.headway_min,
            "service.max_trips": self.trips,
            "service.fleet": self.fleet,
            "energy.form": self.form,
            "demand.rush_hours": published.RUSH_HOURS,
        }
        settings = SearchSettings(method=self.method, objective=self.objective, device="cpu")
        return Point(self.name, load(EXAMPLE, changes), settings)


MAIN = Search()
_LIKE_FOR_LIKE = Search(trips=published.ORIGINAL_ENERGY.trips)
_BY_HEADWAY = {h: Search(h, row.trips) for h, row in published.ENERGY.items()}
_BY_OBJECTIVE = {
    objective: Search(trips=row.trips, objective=objective)
    for objective, row in published.WAITING_BY_OBJECTIVE.items()
}
_GAINS = {
    "ttopt": MAIN,
    "ttopt, any fleet": MAIN._replace(fleet=None),
    "ttopt, like for like": _LIKE_FOR_LIKE,
    "ttopt, like for like, any fleet": _LIKE_FOR_LIKE._replace(fleet=None),
    "paper-ga, seed 0": MAIN._replace(method="paper-ga"),
    "ttopt, Eq. 4 as printed": MAIN._replace(form="eq4"),
    "ttopt, Eq. 4 as printed, like for like": _LIKE_FOR_LIKE._replace(form="eq4"),
}


def reproduce(venue: Venue) -> tuple[Path, Summary]:
    """Run the study, and write its tables as CSV and Markdown; return the folder and summary."""
    cases = *_BY_HEADWAY.values(), *_BY_OBJECTIVE.values()
    searches = [case._replace(fleet=fleet) for case in cases for fleet in SOURCES]
    points = {search: search.point() for search in dict.fromkeys([*searches, *_GAINS.values()])}
    study = run_points("reproduce", list(points.values()), venue)
    if study.failures:
        raise RuntimeError(f"A fault in ttopt: the paper's cases must all run. {study.failures}")
    found = {}
    for search, point in points.items():
        timetable = load_timetable(study.folder / point.name / "timetable.csv", point.problem)
        found[search] = Scored.of(point.problem, timetable, study.runs[point.name]["gap"])
    problems = {form: points[MAIN._replace(form=form)].problem for form in ("eq3", "eq4")}
    originals = {form: Scored.of(each, each.baseline) for form, each in problems.items()}
    papers = load_timetable(EXAMPLE.with_name("after.csv"), problems["eq3"])
    content = _tables(found, originals, Scored.of(problems["eq3"], papers))
    for name, rows in content.items():
        write_rows(study.folder / f"{name}.csv", rows)
    write_text(study.folder / "tables.md", _markdown(content))
    summary = {
        "name": problems["eq3"].name,
        "main_run": MAIN.name,
        "notes": list(NOTES),
        "tables": content,
        "runs": list(study.runs.values()),
    }
    return study.folder, write_summary(study.folder, "reproduce", summary)


def _tables(
    found: Mapping[Search, Scored], originals: Mapping[str, Scored], papers: Scored
) -> dict[str, list[Row]]:
    def ours(search: Search) -> dict[str, Scored]:
        return {source: found[search._replace(fleet=fleet)] for fleet, source in SOURCES.items()}

    original, main, like = originals["eq3"], found[MAIN], found[_LIKE_FOR_LIKE]
    energy, waiting = (
        [Case(f"{h} min", printed[h], ours(search)) for h, search in _BY_HEADWAY.items()]
        for printed in (published.ENERGY, published.WAITING)
    )
    objectives = [
        Case(objective, published.WAITING_BY_OBJECTIVE[objective], ours(search))
        for objective, search in _BY_OBJECTIVE.items()
    ]
    scored = [("Table 6, before", original, original), ("Table 6, after", papers, original)]
    scored += [(label, found[search], originals[search.form]) for label, search in _GAINS.items()]
    priced = {
        "Table 6, after, scored by ttopt": papers,
        "ttopt": main,
        "ttopt, like for like": like,
    }
    return {
        "table-7": tables.side_by_side("min_headway", "energy", energy, original),
        "table-8": tables.side_by_side("min_headway", "wait", waiting, original),
        "table-9": tables.side_by_side("objective", "wait", objectives, original),
        "gains": tables.gains(scored),
        "social-profit": tables.social_profit(priced, original),
        "table-6": tables.departures(
            {"paper_before": original, "paper_after": papers}
            | {"ttopt": main, "ttopt_like_for_like": like}
        ),
    }


def _markdown(content: Mapping[str, Sequence[Row]]) -> str:
    lines = [
        "# The case study of Li et al. 2023, beside ttopt",
        "",
        "Written by `ttopt reproduce`.",
    ]
    lines += ["", *(f"- {note}" for note in NOTES)]
    for name, rows in content.items():
        names = columns_of(rows)
        text = [any(isinstance(row.get(column), str) for row in rows) for column in names]
        grid = [list(map(tables.heading, names)), ["---" if left else "--:" for left in text]]
        grid += [[tables.cell(row.get(column)) for column in names] for row in rows]
        lines += ["", f"## {TITLES[name]}", "", *(f"| {' | '.join(row)} |" for row in grid)]
    return "\n".join(lines) + "\n"
