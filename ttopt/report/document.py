"""The parts that a page is made of, and its text as HTML."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from jinja2 import Environment, PackageLoader, StrictUndefined

from ttopt.report.style import Chart
from ttopt.simulate.breakdown import RUSH_HOURS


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
    charts: Mapping[str, Chart] = field(default_factory=dict)  # by the name of the saved file
    tables: Sequence[Table] = ()
    facts: Sequence[tuple[str, str]] = ()
    notes: Sequence[str] = ()
    boards: Sequence[Any] = ()  # departures.Board


@dataclass(frozen=True, kw_only=True)
class Document:
    kind: str
    title: str
    answer: str
    cards: Sequence[Card]
    table: Table
    caveats: Sequence[str]
    notes: Sequence[str] = ()
    sections: Sequence[Section]
    versions: Mapping[str, str]
    # Views that a reader of the page switches to, and that as pictures need files of their own.
    behind_switches: Mapping[str, Callable[[], Chart]] = field(default_factory=dict)

    def charts(self) -> Iterator[tuple[str, Chart]]:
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
        specs = {name: chart.to_dict(validate=False) for name, chart in self.charts()}
        template = templates.get_template("page.jinja")
        return template.render(page=self, specs=specs, vega=vega, rush_hours=RUSH_HOURS)
