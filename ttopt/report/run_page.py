"""The page of one run."""

from ttopt.report import answer
from ttopt.report.assumptions import MODEL, aim, problem_facts
from ttopt.report.case import Run, case_of
from ttopt.report.day import demand_profile, energy_curves, headways
from ttopt.report.departures import board
from ttopt.report.document import Document, Section
from ttopt.report.heat import heat_cells, heat_map
from ttopt.report.progress import convergence
from ttopt.report.trains import train_diagram, workings
from ttopt.runs.summary import proof


def run_page(run: Run) -> Document:
    case = case_of(run)
    summary = case.summary
    return Document(
        kind="Timetable report",
        title=summary["name"],
        answer=answer.sentence(case),
        cards=answer.cards(summary),
        table=answer.periods(case),
        caveats=answer.warnings(case),
        notes=[
            f"“Before” is the baseline, and “after” the timetable that ttopt chose to minimise "
            f"{aim(summary)}. {proof(summary)}",
            answer.rush_note(case),
        ],
        sections=[*_service(run), *_passengers(run), *_grounds(run)],
        versions=summary["versions"],
        behind_switches={"train-diagram-before": lambda: train_diagram(run, "before")},
    )


def _service(run: Run) -> list[Section]:
    return [
        Section(
            name="trains",
            title="Trains",
            text="Each line is a trip. The darker it is, the more people are on board.",
            charts={"train-diagram": train_diagram(run)},
        ),
        Section(
            name="headway",
            title="Headway",
            text="The time from one train to the next on the link that most people ride, short "
            "trips included. Lower is more frequent. The grey bars are the people who want to ride "
            "that link.",
            charts={"headways": headways(run)},
        ),
    ]


def _passengers(run: Run) -> list[Section]:
    case = case_of(run)

    def heat(of: str, name: str, title: str, text: str, empty: str) -> Section:
        if not len(heat_cells(case, of)["value"]):
            return Section(name=name, title=title, text=empty)
        return Section(
            name=name, title=title, text=text, charts={f"heat-map-{of}": heat_map(run, of)}
        )

    return [
        heat(
            "platforms",
            "platforms",
            "Platforms",
            "What a passenger spends waiting, by station and by the half hour in which they came. "
            "The four panels share one scale. A cell is blank where nobody comes.",
            "There is nothing to map: hardly anyone reaches a platform during the service.",
        ),
        heat(
            "trains",
            "on-board",
            "On board",
            "What a rider spends between two stations. A band that is dark all day is a long link; "
            "a patch that is darker than the rest of its band is crowding.",
            "There is nothing to map: hardly anyone rides.",
        ),
        heat(
            "left-behind",
            "left-behind",
            "Left behind",
            "People who wanted a train and found no room, counted again at each train they miss. "
            "A cell is blank where there are none.",
            "Under one person a half hour is left behind at any platform."
            if any(case.summary[side]["left_behind"] for side in ("baseline", "metrics"))
            else "Nobody is left behind, before or after.",
        ),
        Section(name="totals", title="Totals", tables=[answer.totals(case)]),
    ]


def _grounds(run: Run) -> list[Section]:
    case = case_of(run)
    summary = case.summary
    broken = [
        (
            f"“Before” breaks: {violation['rule']}",
            f"{violation['direction'].capitalize()}: {violation['message']}",
        )
        for violation in summary["baseline_violations"]
    ]
    return [
        Section(
            name="demand",
            title="Demand",
            text="The demand that both timetables are scored against.",
            charts={"demand": demand_profile(run)},
        ),
        Section(
            name="fleet",
            title="Fleet",
            text="Each trip takes the train that has been ready longest at its first station. "
            "That needs the fewest trains without empty running; it is not the operator’s roster.",
            charts={"workings": workings(run)},
        ),
        Section(
            name="search",
            title="Search",
            text=f"The method {summary['method']}, with seed {summary['seed']}, scored "
            f"{summary['evaluations']:,} timetables in {summary['seconds']:.1f} s on "
            f"{summary['device']}. The gap is the largest share of the cost that any other "
            "timetable within the rules could save.",
            charts={"convergence": convergence(run)},
        ),
        Section(
            name="departures",
            title="Departures",
            boards=[board(case, direction) for direction in range(2)],
        ),
        Section(
            name="assumptions",
            title="Assumptions",
            charts={"energy-curves": energy_curves(run)},
            facts=[*problem_facts(case.problem), *broken],
            notes=MODEL,
        ),
    ]
