"""At most so many trains."""

from collections.abc import Iterator

from ttopt.model.fleet import trains_needed
from ttopt.model.timetable import Timetable
from ttopt.rules.draft import Draft
from ttopt.rules.rule import Rule


class Fleet(Rule):
    name = "fleet"

    @property
    def active(self) -> bool:
        return self.service.fleet is not None

    def overall(self, timetable: Timetable) -> Iterator[tuple[str, str]]:
        needed = trains_needed(self.problem.line, timetable)
        if needed > (self.service.fleet or needed):
            yield "both", f"it needs {needed} trains, and the fleet is {self.service.fleet}"

    def keys_at(self, direction: int, time_s: float) -> str:
        return f"service.fleet = {self.service.fleet}"

    def restrict(self, draft: Draft) -> None:
        draft.fleet = self.service.fleet
