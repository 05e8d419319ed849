"""The paper's tables, with its printed rows beside ours."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

from ttopt.figures.breakdown import Period, breakdown
from ttopt.model.clock import clock
from ttopt.model.problem import Problem
from ttopt.model.timetable import Timetable
from ttopt.simulate.metrics import Metrics, evaluate
from ttopt.studies import published
from ttopt.studies.output import Row
from ttopt.studies.profit import Prices
from ttopt.studies.published import Printed

ORIGINAL = "original"


@dataclass(frozen=True, eq=False)
class Scored:
    """A timetable with our figures for it."""

    timetable: Timetable
    metrics: Metrics
    rush: Period
    non_rush: Period
    broken: tuple[str, ...]
    gap: float | None  # to the lower bound, if a search found it

    @classmethod
    def of(cls, problem: Problem, timetable: Timetable, gap: float | None = None) -> Self:
        found, parts = evaluate(problem, timetable), breakdown(problem, timetable)
        broken = tuple(sorted({violation.rule for violation in found.violations}))
        periods = parts.period(rush=True), parts.period(rush=False)
        return cls(timetable, found.metrics, *periods, broken, gap)

    def figures(self, name: str) -> tuple[float, float, float]:
        """Rush, non-rush and their sum, as the paper has them: kJ each, or waiting in all."""
        periods = self.rush, self.non_rush
        a, b = (p.energy_kj / p.passengers if name == "energy" else p.wait_min for p in periods)
        return a, b, a + b


class Case(NamedTuple):
    """A row of the paper, and our timetables for it by the name of their source."""

    label: str
    printed: Printed
    ours: Mapping[str, Scored]


def side_by_side(key: str, name: str, cases: Sequence[Case], original: Scored) -> list[Row]:
    """Table 7 (`name` is energy), or Table 8 or 9 (wait)."""
    energy = name == "energy"
    first = published.ORIGINAL_ENERGY if energy else published.ORIGINAL_WAITING
    parts, rows = ("rush", "non_rush", "sum"), []
    for label, printed, ours in Case(ORIGINAL, first, {"ttopt": original}), *cases:
        rows.append(
            {key: label, "source": "paper", "trips": printed.trips, "trains": None}
            | {"unit": "kJ" if energy else "s (sic)"}
            | dict(zip(parts, printed[1:4], strict=True))
            | {f"{part}_gain_pct": gain for part, gain in zip(parts, printed[4:], strict=True)}
        )
        for source, scored in ours.items():
            row: Row = {key: label, "source": source, **_size(scored)}
            row["unit"] = "kJ" if energy else "min"
            figures = list(zip(parts, original.figures(name), scored.figures(name), strict=True))
            row |= {part: round(now, 2) if energy else round(now) for part, _, now in figures}
            for part, was, now in figures:
                row[f"{part}_gain_pct"] = None if scored is original else _gain(was, now)
            if energy:
                row |= _whole_day(scored, original)
            rows.append(row)
    return rows


def gains(timetables: Sequence[tuple[str, Scored, Scored]]) -> list[Row]:
    """Whole-day figures of each (label, timetable, the original under the same model)."""
    return [
        {
            "timetable": label,
            **_size(scored),
            **_whole_day(scored, original),
            "wait_min": round(scored.metrics.per_passenger("wait_min"), 2),
            "gap_pct": None if scored.gap is None else round(100 * scored.gap, 2),
            "rules_broken": ", ".join(scored.broken),
        }
        for label, scored, original in timetables
    ]


def departures(timetables: Mapping[str, Scored]) -> list[Row]:
    """Table 6: the up departures, a column a timetable."""
    times = {name: scored.timetable.up_s for name, scored in timetables.items()}
    return [
        {"trip": trip + 1}
        | {name: clock(up_s[trip]) if trip < len(up_s) else None for name, up_s in times.items()}
        for trip in range(max(map(len, times.values())))
    ]


def social_profit(timetables: Mapping[str, Scored], original: Scored) -> list[Row]:
    """§6.5 as reported, as its own inputs give it, and for our timetables at its prices."""
    prices = Prices()
    extra = published.ENERGY[published.HEADWAY_MIN].trips - published.ORIGINAL_ENERGY.trips
    inputs = prices.account(published.PASSENGERS * published.SAVED_KJ_EACH, extra)
    output = published.PASSENGERS * prices.commuter_share * prices.wage / published.WAGE_DIVISOR
    formula = {"extra_output": output, "social_profit": output - inputs["extra_operating_cost"]}
    accounts: dict[str, Mapping[str, float]] = {
        "paper, as reported": {"extra_trips": extra, "social_profit": published.SOCIAL_PROFIT},
        "paper, from its inputs": inputs,
        "paper, by its formula": inputs | formula,
    }
    for label, scored in timetables.items():
        before, after = original.metrics, scored.metrics
        saved_kj = before.energy_kj - after.energy_kj
        accounts[label] = prices.account(saved_kj, after.trips_up - before.trips_up)
    return [
        {"case": label} | {name: round(value) for name, value in account.items()}
        for label, account in accounts.items()
    ]


def heading(column: str) -> str:
    """A column's name in words."""
    for suffix, unit in ("_pct", " (%)"), ("_kj", " (kJ)"), ("_min", " (min)"):
        column = column.removesuffix(suffix) + unit * column.endswith(suffix)
    words = column.replace("non_rush", "non-rush").replace("_", " ")
    return words if words.startswith("ttopt") else words[0].upper() + words[1:]


def cell(value: Any) -> str:
    if isinstance(value, int | float):
        return f"{value:,}" if isinstance(value, int) else f"{value:,.2f}"
    return value or ""


def _size(scored: Scored) -> Row:
    return {"trips": scored.metrics.trips_up, "trains": scored.metrics.fleet}


def _whole_day(scored: Scored, original: Scored) -> Row:
    was, now = (each.metrics.per_passenger("energy_kj") for each in (original, scored))
    return {
        "day_kj": round(now, 2),
        "day_gain_pct": None if scored is original else _gain(was, now),
    }


def _gain(was: float, now: float) -> float:
    return round(100 * (1 - now / was), 2)
