"""A problem from DataFrames."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from ttopt.errors import InputError
from ttopt.problems.given import Frame
from ttopt.problems.problem import Problem
from ttopt.problems.problem_file import built
from ttopt.problems.settings import plain, validated

Days = pd.DataFrame | Sequence[pd.DataFrame] | Mapping[Any, pd.DataFrame]
_TABLE_OF = {
    **dict.fromkeys(["stations", "run_times"], "line"),
    **dict.fromkeys(["baseline", "fixed", "others", "excused", "stretches"], "service"),
}


def from_frames(
    demand: Days, settings: Mapping[str, Any], **tables: pd.DataFrame | None
) -> Problem:
    """Each frame takes the place of the file that its key would name."""
    if not isinstance(settings, Mapping):
        raise InputError(f"settings is a {type(settings).__name__}. Give a dict like the TOML.")
    content, days = plain(settings), _days(demand)
    frames = {key: frame for key, frame in tables.items() if frame is not None}
    for table, key, value in ("demand", "file", [*days]), *((_TABLE_OF[k], k, k) for k in frames):
        if isinstance(content.setdefault(table, {}), dict):  # or else validation reports it
            content[table][key] = value
    given = {name: Frame.of(name, frame) for name, frame in (frames | days).items()}
    problem = built(validated(content, "settings"), Path("settings"), given)
    return problem if content.get("name") else replace(problem, name="problem")


def _days(demand: Days) -> dict[str, pd.DataFrame]:
    """Each day under the name that messages and results give it."""
    if isinstance(demand, Mapping):
        return {f"demand {day}": frame for day, frame in demand.items()}
    if isinstance(demand, list | tuple):
        return {f"demand {day}": frame for day, frame in enumerate(demand, 1)}
    return {"demand": demand}  # type: ignore[dict-item]
