import re
import shlex
import shutil
import tomllib
from pathlib import Path

import pandas as pd
import pytest

from ttopt.tables.times import parse_clock

FOLDERS = [Path(__file__).with_name(name) for name in ("published", "pairs")]
BOOKS = {x: tomllib.loads((x / "cases.toml").read_text(encoding="utf-8")) for x in FOLDERS}
CASES = [pytest.param(x, case, id=case["name"]) for x in BOOKS for case in BOOKS[x]["case"]]


def passengers(table, want):
    for key, column in (("from", "origin"), ("to", "destination")):
        table = table[table[column] == want[key]] if key in want else table
    start_s, end_s = table.start.map(parse_clock), table.end.map(parse_clock)
    first_s, last_s = map(parse_clock, want.get("during", "0:00-72:00").split("-"))
    inside_s = (end_s.clip(upper=last_s) - start_s.clip(lower=first_s)).clip(lower=0)
    return (table.passengers * inside_s / (end_s - start_s)).sum()


@pytest.mark.parametrize(("folder", "case"), CASES)
def test_a_published_layout_is_read_right_or_questioned(cli, folder, case):
    shutil.copytree(folder, ".", dirs_exist_ok=True)
    Path("problem.toml").write_text(BOOKS[folder]["problem"])
    for command in case.get("before", ()):
        assert cli(*shlex.split(command)).status == 0
    arguments = shlex.split(case["args"])
    if arguments[0] == "import":
        arguments += ["--stations=stations.csv", "--out=out.csv"]
    result = cli(*arguments)
    said = re.sub(
        r"[\w-]+\.csv|its columns are .*", "", " ".join((result.err + result.out).split()).lower()
    )
    if result.status:
        assert result.status == 2
        assert any(word in said for word in case.get("stops", ())), said
        return
    assert "right" in case or "warns" in case
    assert any(word in said for word in case.get("warns", [""]))
    for want in case.get("right", ()):
        low, high = want["n"] if isinstance(want["n"], list) else [want["n"]] * 2
        assert low - 0.01 <= passengers(pd.read_csv("out.csv"), want) <= high + 0.01
