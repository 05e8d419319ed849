"""Tables and the progress bar for the terminal."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from rich import box
from rich.progress import BarColumn, TextColumn, TimeElapsedColumn
from rich.progress import Progress as Bar
from rich.table import Table
from rich.text import Text

from .common import err, out
from .screen import COLUMNS, Screen

if TYPE_CHECKING:
    from ttopt.search.result import Progress

# label, metric, whether it is shown per passenger, decimals
_ROWS = (
    ("Energy per passenger (kJ)", "energy_kj", True, 2),
    ("Wait per passenger (min)", "wait_min", True, 2),
    ("Energy in all (kJ)", "energy_kj", False, 0),
    ("Passengers", "passengers", False, 0),
    ("Left behind", "left_behind", False, 0),
    ("Peak load", "max_load", False, 0),
    ("Trips up", "trips_up", False, 0),
    ("Trips down", "trips_down", False, 0),
    ("Trains", "fleet", False, 0),
)
_RUN_ROWS = (*_ROWS[:2], *_ROWS[4:-1], ("Train-hours", "train_hours", False, 1), _ROWS[-1])
_LOGGED_AT_S = 0, 10, 60, 600  # a log has a line for the first generation after each of these


def print_table(title: str, header: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    out.print(title, style="bold")
    out.print(_table(header, rows), soft_wrap=False)


def _table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> Table:
    """Its first column is text, and the others are figures."""
    table = Table(box=box.SIMPLE_HEAD)
    for index, name in enumerate(header):
        table.add_column(name, justify="right" if index else "left", overflow="fold")
    for row in rows:
        table.add_row(*row)
    return table


def print_metrics(title: str, columns: Sequence[tuple[str, Mapping[str, float]]]) -> None:
    """Metrics side by side."""
    rows = [
        [label, *(f"{_figure(metrics, name, each):,.{decimals}f}" for _, metrics in columns)]
        for label, name, each, decimals in _ROWS
    ]
    print_table(title, ["", *(name for name, _ in columns)], rows)


def _figure(metrics: Mapping[str, float], name: str, each: bool) -> float:
    return metrics[name] / (metrics["passengers"] or 1) if each else metrics[name]


def print_run(screen: Screen, summary: Mapping[str, Any]) -> None:
    """The verdict, the figures beside the baseline's, and as many doubts as the screen holds."""
    from ttopt.report.answer import sentence
    from ttopt.runs import findings
    from ttopt.runs.summary import caveats, over_days, proof

    title = Text(" ".join(summary["name"].split()))
    title.truncate(COLUMNS - 1, overflow="ellipsis")
    screen.say(title.plain, style="bold")
    screen.say(sentence(summary))
    screen.say(proof(summary))
    with out.capture() as table:
        out.print(_before_and_after(summary), soft_wrap=False)
    screen.say(Text.from_ansi(table.get().removesuffix("\n")).plain)
    remarks = [*caveats(summary), *over_days(summary)]
    if summary["metrics"]["passengers"]:
        loss = f"{findings.largest_loss(summary)} {findings.remedy(summary)}".strip()
        remarks = [findings.gain_range(summary), *remarks, loss, *findings.branch_changes(summary)]
    screen.fill(summary["warnings"], remarks)


def _before_and_after(summary: Mapping[str, Any]) -> Table:
    sides = [
        summary[metrics]
        | {"fleet": summary[f"{side}trains"], "train_hours": summary[f"{side}train_hours"]}
        for metrics, side in (("baseline", "baseline_"), ("metrics", ""))
    ]
    rows = []
    for label, name, each, decimals in _RUN_ROWS:
        was, now = (_figure(side, name, each) for side in sides)
        texts = [f"{value:,.{decimals}f}" for value in (was, now)]
        differs = was and texts[0] != texts[1]
        rows.append([label, *texts, f"{now / was - 1:+.1%}" if differs else ""])
    return _table(["", "Before", "After", "Change"], rows)


@contextmanager
def progress_bar(
    screen: Screen, unit: str, time_limit: float | None
) -> Iterator[Callable[["Progress"], None]]:
    """A bar on stderr that shows the best cost so far. A log gets a few lines instead."""
    columns = TextColumn("{task.description}"), BarColumn(), TimeElapsedColumn()
    with Bar(*columns, console=err, transient=True, disable=not err.is_terminal) as bar:
        task, due_s = bar.add_task("Preparing (the first run compiles)", total=time_limit), 0.0

        def show(now: "Progress") -> None:
            nonlocal due_s
            text = f"Generation {now.generation}: best {now.cost:,.0f} {unit}"
            bar.update(task, description=text, completed=now.seconds)
            if not err.is_terminal and now.seconds >= due_s:
                screen.log(text)
                due_s = next((at_s for at_s in _LOGGED_AT_S if at_s > now.seconds), math.inf)

        yield show
