"""The parts that a page is made of, and its text as HTML."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from jinja2 import Environment, PackageLoader, StrictUndefined

from ttopt.report.style import Spec


class Card(NamedTuple):
    """A headline figure."""

    label: str
    value: str
    unit: str
    note: str


@dataclass(frozen=True)
class Table:
    """The first column is text, and the others are figures."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    groups: Sequence[tuple[str, int]] = ()  # a line above the header: titles and their spans
    marked: Sequence[int] = ()  # rows to stress


@dataclass(frozen=True, kw_only=True)
class Section:
    name: str  # its anchor
    title: str
    text: str = ""
    charts: Mapping[str, Spec] = field(default_factory=dict)  # by the name of the saved file
    tables: Sequence[Table] = ()
    facts: Sequence[tuple[str, str]] = ()
    notes: Sequence[str] = ()
    boards: Sequence[Any] = ()  # departures.Board
    columns: Sequence[tuple[str, Sequence[str]]] = ()  # titled lists of short lines
    folded: bool = False  # shown only when the reader asks


@dataclass(frozen=True, kw_only=True)
class Document:
    kind: str
    title: str
    answer: str
    findings: Sequence[tuple[str, str]] = ()  # beside the answer: a label and a text
    cards: Sequence[Card]
    table: Table
    warnings: Sequence[str] = ()
    caveats: Sequence[str]
    notes: Sequence[str] = ()
    sections: Sequence[Section]
    versions: Mapping[str, str]
    zooms: Sequence[tuple[str, float, float]] = ()  # the train diagram's: a label, and hours
    # Views that a reader of the page switches to, and that as pictures need files of their own.
    behind_switches: Mapping[str, Callable[[], Spec]] = field(default_factory=dict)

    def charts(self) -> Iterator[tuple[str, Spec]]:
        for section in self.sections:
            yield from section.charts.items()

    def html(self, vega: str) -> str:
        """Autoescaping keeps users' text as text in the page, and `tojson` in the charts."""
        templates = Environment(
            loader=PackageLoader("ttopt.report", "."),
            autoescape=True,
            undefined=StrictUndefined,
            trim_blocks=True,
            lstrip_blocks=True,
        )
        templates.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
        return templates.get_template("page.jinja").render(page=self, vega=vega)
