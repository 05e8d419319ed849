"""One search, with its folder and its checkpoints."""

import time
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from ttopt.errors import InputError
from ttopt.model.problem import Problem
from ttopt.problems.problem_file import load
from ttopt.runs.checkpoint import Checkpoint, read_checkpoint, write_checkpoint
from ttopt.runs.fingerprint import fingerprint
from ttopt.runs.run_folder import (
    CHECKPOINT,
    PROBLEM,
    begin_run,
    check_folder,
    check_results,
    finish_run,
    numbered,
)
from ttopt.search.result import Progress, Snapshot
from ttopt.search.settings import SearchSettings
from ttopt.search.solve import search
from ttopt.simulate.device import resolve_device

SAVE_EVERY_S = 2.0
Watch = Callable[[Progress], object]


@contextmanager
def fresh_folder(kind: str) -> Iterator[Path]:
    """A new folder under `runs/`. Making it claims its name; it goes again if it stays empty."""
    parent = Path("runs")
    had_parent = parent.exists()
    parent.mkdir(exist_ok=True)
    for name in numbered(f"{kind}-{time.strftime('%Y-%m-%d-%H%M%S')}"):
        with suppress(FileExistsError):
            (parent / name).mkdir(parents=True)
            break
    try:
        yield parent / name
    finally:
        with suppress(OSError):
            (parent / name).rmdir()
            if not had_parent:
                parent.rmdir()


def run(
    problem: Problem,
    settings: SearchSettings,
    folder: Path,
    force: bool,
    watch: Watch,
    notices: Sequence[str] = (),
) -> dict[str, Any]:
    """Search, write the folder, and return the summary. See `finish_run` for `notices`."""
    check_folder(folder, problem, force)
    settings = replace(settings, device=str(resolve_device(settings.device)))
    return _run(
        problem, settings, folder, watch, notices, None, lambda: begin_run(folder, problem, force)
    )


def resume(
    folder: Path,
    problem: Problem | None,
    changes: Mapping[str, Any],
    watch: Watch,
    notices: Sequence[str] = (),
) -> dict[str, Any]:
    """Go on from a folder's checkpoint. Only the limits of time and generations may change."""
    saved = read_checkpoint(folder / CHECKPOINT)
    problem = problem or load(folder / PROBLEM)
    check_results(folder)
    if fingerprint(problem) != saved.problem:
        raise InputError(
            f"The run in {folder} was made on another problem, or its files have changed. "
            f"Resume it on its own copy: ttopt run --out {folder} --resume"
        )
    settings = replace(replace(saved.settings, **changes), start=None)
    settings = replace(settings, device=str(resolve_device(settings.device)))
    for name, was in saved.settings.plain().items():
        if name not in ("time_limit", "generations") and (now := settings.plain()[name]) != was:
            raise InputError(
                f"The run in {folder} has {name} {was}, and cannot go on with {now}. "
                "Resume it as it was, or start again with --force."
            )
    return _run(
        problem, settings, folder, watch, notices, saved.snapshot_for(problem), lambda: None
    )


def _run(
    problem: Problem,
    settings: SearchSettings,
    folder: Path,
    watch: Watch,
    notices: Sequence[str],
    start: Snapshot | None,
    claim: Callable[[], None],
) -> dict[str, Any]:
    digest, latest, saved_at = fingerprint(problem), None, -SAVE_EVERY_S
    failed = False

    def save(checkpoint: Checkpoint) -> None:
        """The search is worth more than its checkpoint, so a failure only warns, and once."""
        nonlocal failed
        try:
            write_checkpoint(folder / CHECKPOINT, checkpoint)
        except OSError as error:
            if not failed:
                warnings.warn(
                    f"{folder / CHECKPOINT} could not be written ({error.strerror}); another "
                    "program may have it open. The search goes on, but --resume would start from "
                    "the last checkpoint that was written.",
                    stacklevel=1,
                )
            failed = True

    def keep(snapshot: Snapshot) -> None:
        nonlocal latest, saved_at
        if latest is None:  # only now is the problem known to be sound
            claim()
        latest = Checkpoint(digest, settings, snapshot)
        if snapshot.now.seconds >= saved_at + SAVE_EVERY_S:
            save(latest)
            saved_at = snapshot.now.seconds
        watch(snapshot.now)

    result = search(problem, settings, keep, start)
    if latest is None:
        raise KeyboardInterrupt  # it came while the folder was being claimed
    save(latest)
    return finish_run(folder, result, notices)
