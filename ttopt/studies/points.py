"""The points of a study: one search each, kept in a folder so that none is run twice."""

import hashlib
import json
from collections.abc import Callable, Generator, Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import cached_property
from importlib.metadata import version
from pathlib import Path
from typing import Any

from ttopt.errors import InputError
from ttopt.inputs import refuse_input
from ttopt.model.problem import Problem
from ttopt.problems.problem_copy import resolved_settings
from ttopt.problems.problem_file import read_json
from ttopt.runs.fingerprint import fingerprint
from ttopt.runs.run_folder import check_folder, check_results, read_summary, write_run
from ttopt.search.result import Result
from ttopt.search.settings import SearchSettings
from ttopt.search.solve import search
from ttopt.simulate.device import resolve_device
from ttopt.tables.atomic import refuse_existing, remove, write_json

FORMAT_VERSION = 1
PLAN = "study.json"
_UNSAID = ("engine", "auto"), ("shape", "steps")

Summary = dict[str, Any]
Outcome = Result | InputError


@dataclass(frozen=True, eq=False)
class Point:
    name: str  # of its run folder
    problem: Problem
    settings: SearchSettings

    @cached_property
    def digest(self) -> str:
        """Equal for two points only if one's run can stand for the other's."""
        start = self.settings.start
        trips = [] if start is None else [column.tolist() for column in vars(start).values()]
        facts = [version("ttopt-metro"), fingerprint(self.problem), self.described, trips]
        return hashlib.sha256(json.dumps(facts).encode()).hexdigest()

    @property
    def described(self) -> Any:
        """What its run's summary holds under `settings`, in short."""
        return _short({"search": self.settings.plain(), "problem": resolved_settings(self.problem)})


def _short(settings: Any) -> Any:
    """Settings without the defaults that not every version writes out."""
    if not isinstance(settings, dict):
        return settings
    return {key: _short(value) for key, value in settings.items() if (key, value) not in _UNSAID}


Runner = Callable[[Sequence[Point]], Generator[tuple[Point, Outcome], None, None]]


def attempt(point: Point) -> Outcome:
    """A point's result, or the reason why it can have none."""
    try:
        return search(point.problem, point.settings)
    except InputError as error:
        return error


def in_turn(points: Sequence[Point]) -> Generator[tuple[Point, Outcome], None, None]:
    for point in points:
        resolve_device(point.settings.device)  # a wrong device is no fault of the point's
        yield point, attempt(point)


@dataclass(frozen=True, kw_only=True)
class Venue:
    """Where a study is kept, and how its points are run."""

    folder: Path | None = None  # by default, one under runs/ that is named after the points
    force: bool = False
    runner: Runner = in_turn
    say: Callable[[str], object] = lambda _: None


@dataclass(frozen=True)
class Study:
    """A study whose points have all been tried. Both mappings are by name, in the points' order."""

    folder: Path
    runs: dict[str, Summary]
    failures: dict[str, str]


def run_points(kind: str, points: Sequence[Point], venue: Venue) -> Study:
    """Run the points that the folder lacks. Raises KeyboardInterrupt if a search was cut short."""
    digest = hashlib.sha256("".join(point.digest for point in points).encode()).hexdigest()
    folder = venue.folder or Path("runs", f"{kind}-{digest[:8]}")
    runs = {} if venue.force else _kept(folder, kind, points)
    if runs:
        venue.say(f"{len(runs)} of {len(points)} runs are already in {folder}, and are kept.")
    waiting = [point for point in points if point.name not in runs]
    check_results(folder, [PLAN, *_overviews(kind)])
    refuse_input(*_outdated(folder, points) if venue.force else ())
    for point in waiting:
        check_folder(folder / point.name, point.problem, force=True)
    failures: dict[str, str] = {}
    claimed = False
    with closing(venue.runner(waiting) if waiting else in_turn([])) as outcomes:
        if waiting:
            venue.say(f"Searches to run: {len(waiting)}. Each is saved in {folder} as it ends.")
        for point, outcome in outcomes:
            if isinstance(outcome, InputError):
                news = failures[point.name] = str(outcome)
            elif outcome.stopped == "interrupted":
                raise KeyboardInterrupt
            else:
                if not claimed:  # only now is there something to put in place of a former study
                    _claim(folder, kind, points, venue.force)
                    claimed = True
                write_run(folder / point.name, outcome, force=True)
                runs[point.name] = read_summary(folder / point.name)
                news = f"cost {outcome.cost:,.0f}, gap {outcome.gap:.2%}, {outcome.seconds:.1f} s"
            venue.say(f"[{len(runs) + len(failures)}/{len(points)}] {point.name}: {news}")
    names = [point.name for point in points]
    if not runs:
        raise InputError(f"No run of the {kind} is possible. {names[0]}: {failures[names[0]]}")
    return Study(
        folder,
        {name: runs[name] | {"folder": name} for name in names if name in runs},
        {name: failures[name] for name in names if name in failures},
    )


def _kept(folder: Path, kind: str, points: Sequence[Point]) -> dict[str, Summary]:
    """The folder's finished runs. All must be among the points, or one would be lost unasked."""
    plan = _plan(folder)
    if plan.get("kind") != kind:
        refuse_existing(folder, force=False)
        return {}
    wanted, runs = {point.name: point for point in points}, {}
    for name in sorted(wanted.keys() | plan["points"].keys()):
        if name not in plan["points"]:
            refuse_existing(folder / name, force=False)
        elif (folder / name / "summary.json").is_file():
            summary, point = read_summary(folder / name), wanted.get(name)
            if (
                point is None
                or point.digest != plan["points"][name]
                or point.described != _short(summary.get("settings"))
                or summary["stopped"] == "interrupted"
            ):
                fault = "was made with another problem, other settings or another version of ttopt"
                raise InputError(
                    f"{folder} holds a different {kind}: its run {name} "
                    f"{fault if point else 'is not part of this one'}. "
                    "Choose another place, or add --force to start again."
                )
            runs[name] = summary
    return runs


def _claim(folder: Path, kind: str, points: Sequence[Point], force: bool) -> None:
    """Clear what is out of date, and only then write down what the run folders will hold."""
    remove(
        *(folder / name for name in _overviews(kind)), *_outdated(folder, points) if force else ()
    )
    digests = {point.name: point.digest for point in points}
    write_json(folder / PLAN, {"format_version": FORMAT_VERSION, "kind": kind, "points": digests})


def _overviews(kind: str) -> list[str]:
    """The files that sum a study up."""
    return ["summary.json", "report.html", f"{kind}.csv"]


def _outdated(folder: Path, points: Sequence[Point]) -> list[Path]:
    """What starting again deletes: a former study's runs and table, and these runs' summaries."""
    plan = _plan(folder)
    former = [
        inner
        for inner in (folder.iterdir() if plan else ())
        if inner.name == f"{plan.get('kind')}.csv"
        or (inner.name in plan["points"] and inner.is_dir() and not inner.is_symlink())
    ]
    return former + [folder / point.name / "summary.json" for point in points]


def _plan(folder: Path) -> dict[str, Any]:
    """The folder's list of points; empty if it has none that this version can read."""
    try:
        plan = read_json(folder / PLAN, own=True)
    except InputError:
        return {}
    readable = plan.get("format_version") == FORMAT_VERSION and isinstance(plan.get("points"), dict)
    return plan if readable else {}
