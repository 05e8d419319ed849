"""The page of one run."""

from ttopt.figures.routes import origins
from ttopt.model.clock import clock
from ttopt.model.line import DIRECTIONS
from ttopt.report import answer, outcomes, progress
from ttopt.report.assumptions import MODEL, aim, problem_facts
from ttopt.report.case import Case
from ttopt.report.day import demand_profile, energy_curves, headways
from ttopt.report.departures import boards
from ttopt.report.document import Document, Section
from ttopt.report.heat import heat_cells, heat_map
from ttopt.report.style import Spec, heading
from ttopt.report.trains import train_diagram, workings
from ttopt.runs.findings import band_title, has_routes, outside_bands
from ttopt.runs.summary import baseline_violations, effort, proof

_MOST_BANDS = 24  # in a direction; a longer list is folded away


def run_page(case: Case) -> Document:
    summary, routes = case.summary, not case.problem.has_full_trips
    switched = {"train-diagram-before": lambda: train_diagram(case, "before")}
    if routes:
        switched["train-diagram-load"] = lambda: train_diagram(case, "after", "load")
    return Document(
        kind="Timetable report",
        title=summary["name"],
        answer=answer.sentence(summary),
        findings=answer.findings(case),
        warnings=summary["warnings"],
        cards=answer.cards(summary),
        table=answer.periods(case),
        caveats=answer.notices(case),
        notes=[
            f"“Before” is the baseline, and “after” the timetable that ttopt chose to minimise "
            f"{aim(summary)}. {proof(summary)} {answer.rush_note(case)}"
        ],
        sections=[
            *([outcomes.by_branch(case)] if routes else ()),
            outcomes.losses(case),
            outcomes.stress(case),
            *_service(case),
            *_grounds(case),
        ],
        versions=summary["versions"],
        zooms=[
            (f"{clock(start_s)}–{clock(end_s)}", start_s / 3600, end_s / 3600)
            for start_s, end_s in case.breakdowns[1].rush_hours_s.tolist()
        ],
        behind_switches=switched,
    )


def _heat_maps(case: Case, *kinds: str) -> dict[str, Spec]:
    """Those that have anybody in them."""
    some = [of for of in kinds if len(heat_cells(case, of)["value"])]
    return {f"heat-map-{of}": heat_map(case, of) for of in some}


def _service(case: Case) -> list[Section]:
    colours = "The darker it is, the more people are on board."
    if not case.problem.has_full_trips:
        colours = "Its colour shows where it runs or, after a switch, how many people are on board."
    sections = [
        Section(
            name="headway",
            title="Headway",
            text="The time from one train to the next on the link that most people ride, counting "
            "every train on it. The grey bars are the people who want to ride that link.",
            charts={"headways": headways(case)},
        ),
        _band_groups(case) if has_routes(case.summary) else _bands(case),
        Section(
            name="trains",
            title="Trains",
            text=f"Each line is a trip. {colours} loads.csv "
            "has the load on each link in each hour, to check against your own counts.",
            charts={"train-diagram": train_diagram(case)},
        ),
    ]
    if charts := _heat_maps(case, "left-behind"):
        text = "People who wanted a train and found no room, counted again at each train they miss."
        gone = case.summary["metrics"]["left_behind"] < 0.5
        text = "Nobody is, after. The map shows where people were before." if gone else text
        sections.append(
            Section(name="left-behind", title="Left behind", text=text, charts=charts, folded=gone)
        )
    return [
        *sections,
        Section(
            name="fleet",
            title="Fleet",
            text="One way to run the trips with the fewest trains. It is no operator’s roster.",
            charts={"workings": workings(case)},
            folded=True,
        ),
        Section(name="departures", title="Departures", boards=boards(case)),
    ]


def _bands(case: Case) -> Section:
    bands = [case.summary["bands"][name] for name in DIRECTIONS]
    text = "The full-length trips after, at their first station, as in bands.csv."
    many = max(map(len, bands)) > _MOST_BANDS
    if many:
        text += f" There are {len(bands[0])} bands up and {len(bands[1])} down."
        if "hold_s" not in case.problem.service.options:
            text += " service.hold_s = 3600 would hold each headway for an hour."
    line = case.problem.line
    columns = [(heading(line, way, *origins(line, way)), lines) for way, lines in enumerate(bands)]
    return Section(name="bands", title="Bands", text=text, columns=columns, folded=many)


def _band_groups(case: Case) -> Section:
    groups, text = case.summary["band_groups"], "The trips after on the trunk, of all patterns"
    if case.problem.service.routes:
        text = "Each route’s trips after, at its first station"
    text = f"{text}, as in bands.csv. {outside_bands(case.summary)}".strip()
    columns = [(band_title(group), group["bands"]) for group in groups]
    many = max(len(lines) for _, lines in columns) > _MOST_BANDS
    return Section(name="bands", title="Bands", text=text, columns=columns, folded=many)


def _grounds(case: Case) -> list[Section]:
    summary, days = case.summary, len(case.summary["days"])
    broken = [
        (f"“Before” breaks: {v['rule']}", f"{v['direction'].capitalize()}: {v['message']}")
        for v in baseline_violations(summary)
    ]
    return [
        Section(
            name="assumptions",
            title="Assumptions",
            facts=[*problem_facts(case.problem, days), *broken],
            notes=MODEL,
        ),
        Section(
            name="details",
            title="Model and search",
            text="The demand, where energy is spent, the day’s totals, and the search: "
            + effort(summary),
            charts={
                "demand": demand_profile(case),
                **_heat_maps(case, "platforms", "trains"),
                "energy-curves": energy_curves(case.problem),
                "convergence": progress.of_run(case),
            },
            tables=[answer.totals(case), *[answer.each_day(case)] * (days > 1)],
            folded=True,
        ),
    ]
