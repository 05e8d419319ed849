"""A run fits one screen, and the page has the rest."""

import html
import textwrap
import warnings
from pathlib import Path

import pytest

from ttopt.errors import InputError
from ttopt.runs import single

DOUBTS = [f"Doubt {number}. {'It goes on. ' * 4 * number}".strip() for number in range(12)]


@pytest.fixture
def doubtful(cli, configs, monkeypatch):
    """A run with many warnings, whose search reports as if it took hours."""
    search = single.search

    def run(*more, fails=False):
        def noisy(problem, settings, watch, start):
            def slowly(snapshot):
                for seconds in range(0, 8000, 500):
                    now = snapshot.now._replace(seconds=seconds)
                    watch(type(snapshot)(snapshot.state, now, snapshot.history))

            for doubt in DOUBTS:
                warnings.warn(doubt, stacklevel=1)
            if fails:
                raise InputError("No timetable fits.")
            return search(problem, settings, slowly, start)

        monkeypatch.setattr(single, "search", noisy)
        return cli("run", configs / "tiny/problem.toml", *more)

    return run


def test_a_run_with_much_to_say_fits_and_its_page_has_it_all(doubtful):
    name = "亦庄 and a long name " * 20
    done = doubtful("--set", f"name={name}", "--out", "a-long-folder-" * 8)
    lines = (done.out + done.err).splitlines()
    assert 30 < sum(len(textwrap.wrap(line, 80)) or 1 for line in lines) <= 40
    assert "the gap is" in done.out and "more to bear in mind" in done.out
    assert DOUBTS[0] in done.err and DOUBTS[-1] not in done.err
    page = html.unescape(Path("a-long-folder-" * 8, "report.html").read_text())
    assert all(text in page for text in [*DOUBTS, name.strip(), "with seed 0, scored"])


def test_no_warning_is_held_back_where_there_is_no_page_or_no_screen(doubtful, no_report):
    for done in doubtful(fails=True), doubtful("--json"):
        assert [done.err.count(doubt) for doubt in DOUBTS] == [1] * len(DOUBTS)
