"""A search's state on disk: plain arrays and JSON in an .npz file, so loading runs no code."""

import json
import zipfile
import zlib
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import torch

from ttopt.errors import InputError
from ttopt.model.problem import Problem
from ttopt.rules.measures.plan import NO_TRIP, full_trips, timetable_of
from ttopt.search.result import Progress, Snapshot
from ttopt.search.settings import SearchSettings
from ttopt.tables.atomic import replacing

FORMAT_VERSION = 2


@dataclass(frozen=True, eq=False)
class Checkpoint:
    problem: str  # its fingerprint
    settings: SearchSettings
    snapshot: Snapshot
    format_version: int = FORMAT_VERSION

    def snapshot_for(self, problem: Problem) -> Snapshot:
        """Format 1 is of searches that are gone. What goes on from it is its best timetable."""
        state = self.snapshot.state
        if self.format_version == FORMAT_VERSION or not state.keys() & {"best", "slots"}:
            return (
                self.snapshot
                if self.format_version == FORMAT_VERSION
                else replace(self.snapshot, state={})
            )
        if "best" in state:  # with turns: two rows of trips, and their numbers in a fourth
            plan = state["best"].numpy()
            member = np.where(np.arange(plan.shape[1]) < plan[3, :2, None], plan[:2], NO_TRIP)
        else:
            member = full_trips(problem, state["slots"][0].numpy())
        return replace(self.snapshot, state={}, best=timetable_of(problem, member))


def write_checkpoint(path: Path, checkpoint: Checkpoint) -> None:
    snapshot = checkpoint.snapshot
    header = {
        "format_version": FORMAT_VERSION,
        "problem": checkpoint.problem,
        "settings": checkpoint.settings.plain(),
        "now": snapshot.now,
        "history": snapshot.history,
    }
    arrays = {f"state.{name}": value.cpu().numpy() for name, value in snapshot.state.items()}
    arrays |= {"header": np.array(json.dumps(header))}
    with replacing(path) as scratch:
        np.savez_compressed(scratch, **arrays)  # type: ignore[arg-type]


def read_checkpoint(path: Path) -> Checkpoint:
    if not path.is_file():
        raise InputError(f"There is nothing to resume: {path} does not exist.")
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as stored:
            arrays = dict(stored)
        header = json.loads(str(arrays.pop("header")))
        if header["format_version"] in (1, FORMAT_VERSION):
            state = {k.removeprefix("state."): torch.from_numpy(v) for k, v in arrays.items()}
            history = tuple(Progress(*point) for point in header["history"])
            settings = SearchSettings(**header["settings"] | {"start": None})
            snapshot = Snapshot(state, Progress(*header["now"]), history)
            return Checkpoint(header["problem"], settings, snapshot, header["format_version"])
    except (ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile, zlib.error):
        raise InputError(
            f"{path} is damaged, or is not a ttopt checkpoint. Start again with --force."
        ) from None
    raise InputError(
        f"{path} has format_version {header['format_version']}, and this ttopt reads "
        f"{FORMAT_VERSION}. Upgrade ttopt."
    )
