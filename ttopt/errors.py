"""The errors that a user can put right."""

from collections.abc import Collection, Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """A file, setting or argument is wrong. The message names it and says what to do."""


class InfeasibleError(InputError):
    """No timetable can keep the service rules. The message names the conflict."""


def lacks_memory(error: BaseException) -> bool:
    """Whether an allocation failed. Torch says so in a RuntimeError, in each platform's words."""
    words = "out of memory", "can't allocate memory", "not enough memory", "bad_alloc"
    said = isinstance(error, RuntimeError) and any(word in str(error) for word in words)
    return said or isinstance(error, MemoryError)


def did_you_mean(word: str, known: Iterable[str]) -> str:
    """A sentence suggesting the nearest known word, with a leading space; empty if none is near."""
    by_folded = {name.casefold(): name for name in known}
    near = get_close_matches(word.casefold(), by_folded, n=1)
    return f' Did you mean "{by_folded[near[0]]}"?' if near else ""


def choice(name: str, value: str, known: Collection[str]) -> str:
    """The value, if it is one of the known ones."""
    if value not in known:
        hint = did_you_mean(str(value), known)
        raise InputError(f'Unknown {name} "{value}". Choose from {", ".join(known)}.{hint}')
    return value
