"""`ttopt doctor`."""

from . import common
from .display import print_table


def doctor(as_json: common.AsJson = False) -> None:
    """Check each device against the CPU, say why one cannot be used, and time those that can."""
    from ttopt.runs.doctor import CASES, examine

    found = examine()
    if as_json:
        common.print_json(found)
        return
    rows = [
        [f"{each['device']}, --engine {engine}", *(f"{rate:,}" for rate in rates.values())]
        for each in found["devices"]
        for engine, rates in each["timetables_per_s"].items()
    ]
    print_table("Timetables scored a second", ["Device", *map(str.title, CASES)], rows)
    for each in found["devices"]:
        verdict = f"usable ({each['name']})." if each["usable"] else f"not usable. {each['reason']}"
        common.out.print(f"{each['device']}: {verdict}")
    common.out.print(f"With torch {found['torch']}, --device auto chooses {found['auto']}.")
