"""One screen for all that a run says, on both streams. What does not fit is left to the page."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from rich.text import Text

from .common import err, out, warn

ROWS, COLUMNS = 40, 80
EARLY_ROWS = 6  # for warnings that are shown as they come
_MORE = "The page has {} more to bear in mind."


def rows(text: str) -> int:
    """How many a text takes on the screen, whether that breaks lines between words or not."""
    return len(Text(text).wrap(out, COLUMNS - 1))


class Screen:
    """Counts the rows that are used. With `limited` off, every warning is shown as it comes."""

    def __init__(self, limited: bool) -> None:
        self.heard: list[str] = []  # every warning
        self._held: list[str] = []  # those that are yet to be shown
        self._limited, self._used, self._early = limited, 0, 0

    @contextmanager
    def listening(self) -> Iterator[None]:
        """Take the warnings. If the block fails there is no page, so all are shown."""
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: self._hear(str(message))
            try:
                yield
            except BaseException:
                for text in self._held:
                    warn(text)
                raise

    def _hear(self, text: str) -> None:
        if text in self.heard:
            return
        self.heard.append(text)
        if self._limited and self._early + rows(f"Warning: {text}") > EARLY_ROWS:
            self._held.append(text)
        else:
            self._early += rows(f"Warning: {text}")
            warn(text)

    def reserve(self, text: str) -> str:
        """Count a text that is printed elsewhere."""
        self._used += rows(text)
        return text

    def log(self, text: str) -> None:
        err.print(self.reserve(text))

    def say(self, text: str, style: str | None = None) -> None:
        out.print(self.reserve(text), style=style)

    def fill(self, doubts: Sequence[str], remarks: Sequence[str]) -> None:
        """Show the warnings and then the remarks, each whole, as far as there is room."""
        doubts, self._held = [*doubts, *self._held], []
        texts = [*(f"Warning: {text}" for text in doubts), *remarks]
        room, left_out = ROWS - self._used - self._early, 0
        room -= sum(map(rows, texts)) > room  # for the line that counts the rest
        for index, text in enumerate(texts):
            if rows(text) > room:
                left_out += 1
                continue
            room -= rows(text)
            if index < len(doubts):
                warn(doubts[index])
            else:
                out.print(text)
        if left_out:
            out.print(_MORE.format(left_out))
