"""The manual's new rule works as the one file that it says."""

import json
import re
import subprocess
import sys
from pathlib import Path

PAGE = Path(__file__).parents[2] / "docs/internals.md"
SCRIPT = """
import json, sys, ttopt, ttopt.rules.each
ttopt.rules.each.__path__.append(sys.argv[1])
problem = ttopt.load(sys.argv[2], {"service.multiple_of_s": 420})
broken = ttopt.evaluate(problem, problem.baseline).violations
found = ttopt.solve(problem, "exact", generations=1).timetable
print(json.dumps([[each.rule for each in broken], list(found.up_s)]))
"""


def test_a_rule_in_one_new_file_is_read_checked_and_kept(tmp_path, configs):
    (tmp_path / "multiple.py").write_text(
        re.search(r"```python\n(.*?)```", PAGE.read_text(), re.S)[1]
    )
    command = [sys.executable, "-c", SCRIPT, tmp_path, configs / "tiny/problem.toml"]
    broken, up_s = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
    assert broken == ["multiple", "multiple"]
    assert [(time_s - up_s[0]) % 420 for time_s in up_s] == [0, 0, 0]
