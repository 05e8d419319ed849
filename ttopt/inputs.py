"""The guard that keeps ttopt from replacing or deleting a file that it reads.

Readers call `reading`, and everything in `tables.atomic` asks `refuse_input`. A command runs inside
one `protected` block, so each of its outputs is checked against each of its inputs.
"""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from ttopt.errors import InputError

_blocks: dict[object, dict[Path, None]] = {}  # each open block's inputs, in the order of reading


@contextmanager
def protected(paths: Iterable[Path] = ()) -> Iterator[None]:
    """Until the block ends, guard these files, and every file that is read in it."""
    key = object()
    _blocks[key] = dict.fromkeys(path.absolute() for path in paths)
    try:
        yield
    finally:
        del _blocks[key]


def reading(path: Path) -> Path:
    """Note an input, and return it."""
    for paths in list(_blocks.values()):
        paths[path.absolute()] = None
    return path


def input_at(path: Path) -> Path | None:
    """The input that is this file, under whatever name or link, or that lies in this folder."""
    if not path.exists():
        return None
    for source in [source for paths in list(_blocks.values()) for source in list(paths)]:
        if os.path.isfile(source):  # noqa: PTH113 (it takes any text, however long)
            places = {*source.parents, *source.resolve().parents} if path.is_dir() else {source}
            if any(path.samefile(place) for place in places):
                return source
    return None


def refuse_input(*paths: Path) -> None:
    """Stop unless these files, or whole folders, can be replaced with no harm to an input."""
    for path in paths:
        if source := input_at(path):
            same = source.resolve() == path.absolute()
            what = (
                "is an input"
                if same
                else f"{'holds' if path.is_dir() else 'is'} the input {source.resolve()}"
            )
            raise InputError(
                f"{path} {what}, and would be replaced. ttopt never does that, even with --force. "
                "Choose another place, or work from a copy."
            )
