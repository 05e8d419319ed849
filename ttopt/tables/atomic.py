"""Writing files whole or not at all. Every output passes here, and none may replace an input."""

import json
import shutil
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from ttopt.errors import InputError
from ttopt.inputs import refuse_input

WAITS_S = 0.01, 0.03, 0.1, 0.3  # for a program that has a file open only to scan or copy it


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A scratch path to write to, which becomes `path` once the block ends without an error."""
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name a file to write.")
    refuse_input(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    scratch = path.with_name(f".partial-{threading.get_native_id()}-{path.name}")
    try:
        yield scratch
        refuse_input(path)  # the block may have read it
        _replace(scratch, path)
    finally:
        scratch.unlink(missing_ok=True)


def _replace(scratch: Path, path: Path) -> None:
    """Windows refuses to replace a file while another program has it open."""
    for wait_s in WAITS_S:
        with suppress(PermissionError):
            scratch.replace(path)
            return
        time.sleep(wait_s)
    scratch.replace(path)


def write_text(path: Path, text: str) -> None:
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="")


def write_json(path: Path, content: Any) -> None:
    write_text(path, json.dumps(content, indent=2, ensure_ascii=False, allow_nan=False) + "\n")


def remove(*paths: Path) -> None:
    """Delete files and whole folders, or none of them if one is or holds an input."""
    refuse_input(*paths)
    for path in paths:
        if path.is_dir() and not path.is_symlink():
            shutil.rmtree(path)
        else:
            path.unlink(missing_ok=True)


def refuse_existing(path: Path, force: bool) -> None:
    """Stop before a file, or a folder with something in it, is overwritten unasked.

    Call it before slow work: it also refuses a file that is an input, whatever `force` says.
    """
    if path.is_file():
        refuse_input(path)
    if not force and (path.is_file() or (path.is_dir() and any(path.iterdir()))):
        raise InputError(f"{path} already exists. Choose another place, or add --force.")
