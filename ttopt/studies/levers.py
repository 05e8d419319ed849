"""What each limit of a run costs its riders, and how few train-hours would match the baseline."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import asdict, replace
from pathlib import Path

from ttopt.errors import InputError
from ttopt.model.problem import Problem
from ttopt.model.timetable import Timetable
from ttopt.problems.problem_copy import resolved_settings
from ttopt.problems.settings import validated
from ttopt.rules.check import violations
from ttopt.runs.run_folder import read_run
from ttopt.search.settings import SearchSettings
from ttopt.search.warmup import warm_up
from ttopt.simulate.device import resolve_device
from ttopt.simulate.metrics import evaluate
from ttopt.studies import same_quality
from ttopt.studies.lever_words import NO_BASELINE, notes, verdict
from ttopt.studies.loosening import MORE_HOURS, Lever, levers_of
from ttopt.studies.output import write_rows, write_summary
from ttopt.studies.points import Summary, Venue
from ttopt.studies.profit import Prices
from ttopt.studies.trials import Trials, broken_rules
from ttopt.tables.atomic import refuse_existing

KIND, UNCHANGED = "levers", "unchanged"
TIME_LIMIT_S = 90.0
SPARED = 2  # trials of train-hours that the levers must leave time for
LEAST_NOISE = 0.0005  # of the cost


def levers(
    folder: Path,
    settings: SearchSettings,
    prices: Prices,
    venue: Venue,
    draw: Callable[[Path], object] = lambda _: None,
) -> Summary:
    """Study the run in `folder`, with its objective. `draw` is given each new run's folder.

    Ctrl-C ends the study with what is finished, and `interrupted` says so.
    """
    run = read_run(folder)
    problem, start = run.problem, run.timetable
    goal = {name: run.summary["settings"]["search"][name] for name in ("objective", "days")}
    device, limit_s = str(resolve_device(settings.device)), settings.time_limit or TIME_LIMIT_S
    settings = replace(settings, **goal, device=device, time_limit=limit_s)
    assert venue.folder
    refuse_existing(venue.folder, venue.force)
    if broken := broken_rules(scored := evaluate(problem, start)):
        raise InputError(
            f"The timetable in {folder} breaks its problem’s rules ({', '.join(broken)}), so one "
            "of the two was edited. Run it again first."
        )
    published = problem.given_baseline is not None
    if not published:
        warnings.warn(NO_BASELINE, stacklevel=2)
    warm_up()
    warm_up(annealer=True)  # compiling is outside the limit, as in a run

    trials, wanted = Trials(KIND, settings, venue, draw), list(levers_of(problem))
    trials.share_out(1 + len(wanted) + same_quality.TRIALS * published, problem, start)
    venue.say(f"Searches of up to {trials.search_s:g} s. Each is saved in {venue.folder}.")
    interrupted = False
    try:
        trials.run(UNCHANGED, problem, start)
        for lever in wanted:
            if len(trials.runs) > 1 and not trials.has_time(
                1 + SPARED * same_quality.LAST_SHARE * published
            ):
                break
            _try(trials, lever, start)
        if published:
            same_quality.try_fewer_hours(trials, problem, UNCHANGED)
    except KeyboardInterrupt:
        if UNCHANGED not in trials.runs:
            raise
        interrupted = True

    content = _ranking(trials, problem, wanted, scored.cost(**goal))
    hours = [name for name in trials.runs if name not in [UNCHANGED, *(x.name for x in wanted)]]
    best = same_quality.fewest(trials, [UNCHANGED, *hours]) if hours or not interrupted else None
    same = same_quality.account(trials, best, problem, prices) if best and published else None
    content |= {
        "same_quality": same,
        "by_hours": [name for name in (*hours, UNCHANGED, MORE_HOURS) if name in trials.runs],
        "not_tried": _not_tried(trials, wanted, interrupted),
        "hurried": [name for name in trials.runs if name in trials.hurried],
        "notices": run.summary.get("notices", []),
        "prices": asdict(prices),
        "interrupted": interrupted,
        "time_limit": limit_s,
        "search_s": trials.search_s,
        "seconds": trials.seconds,
        "runs": list(trials.runs.values()),
    }
    content = {"name": problem.name, "objective": settings.objective} | content
    content |= {"verdict": verdict(content, published), "notes": notes(content)}
    rows = [row | {end: str(row[end]) for end in ("before", "after")} for row in content["levers"]]
    if rows:
        write_rows(venue.folder / f"{KIND}.csv", rows)
    return write_summary(venue.folder, KIND, content)


def _try(trials: Trials, lever: Lever, start: Timetable) -> None:
    """Search, unless the step leaves what a problem file may say, or shuts the run out."""
    try:
        validated(resolved_settings(lever.problem), "loosened")
    except InputError as error:
        trials.failures[lever.name] = str(error)
        return
    if broken := [each for each in violations(lever.problem, start) if each.rule != "step"]:
        trials.failures[lever.name] = f"It would bar the run’s timetable: {broken[0].message}."
    else:
        trials.run(lever.name, lever.problem, start)


def _ranking(trials: Trials, problem: Problem, wanted: Sequence[Lever], run_cost: float) -> Summary:
    """The levers, the cheapest first, with their gains on the unchanged problem's search."""
    unchanged, rows = trials.runs[UNCHANGED], []

    def gain(cost: float) -> float:
        return 1 - cost / unchanged["cost"] if unchanged["cost"] else 0.0

    for lever in (lever for lever in wanted if lever.name in trials.runs):
        run, found = trials.runs[lever.name], trials.timetables[lever.name]
        rows.append(
            {name: getattr(lever, name) for name in ("key", "label", "before", "after")}
            | {"cost": run["cost"], "gain": gain(run["cost"])}
            | {"used": any(each.rule != "step" for each in violations(problem, found))}
            | {"hurried": lever.name in trials.hurried}
            | {name: run[name] for name in ("train_hours", "trains", "folder")}
        )
    # Searching alone accounts for these differences, and for what the unchanged problem gained on
    # the run. The largest is the noise, but none can gain more than the gap that way.
    luck = [abs(row["gain"]) for row in rows if row["gain"] < 0 or not row["used"]]
    more = 1 - unchanged["cost"] / run_cost if run_cost else 0.0
    noise = min(max(more, LEAST_NOISE, *luck), unchanged["gap"])
    rows = [row | {"within_noise": not row["used"] or row["gain"] <= noise} for row in rows]
    return {
        "run_cost": run_cost,
        "unchanged": {name: unchanged[name] for name in ("cost", "train_hours", "folder")}
        | {"gain": more},
        "noise": noise,
        "levers": sorted(rows, key=lambda row: row["cost"]),
    }


def _not_tried(trials: Trials, wanted: Sequence[Lever], interrupted: bool) -> list[Summary]:
    late = "The study was interrupted." if interrupted else "Give a longer --time-limit."
    return [
        {"key": lever.key, "label": lever.label, "reason": trials.failures.get(lever.name, late)}
        for lever in wanted
        if lever.name not in trials.runs
    ]
