import shutil

import pytest

from ttopt import report
from ttopt.runs import findings
from ttopt.studies import points


@pytest.fixture
def tiny(configs, tmp_path):
    """A copy of the three-station problem, which a test may change."""
    return shutil.copytree(configs / "tiny", tmp_path / "tiny") / "problem.toml"


@pytest.fixture
def searched(monkeypatch):
    """The trip budget of each search that is run, in order."""
    budgets, search = [], points.search

    def counting(problem, settings):
        budgets.append(problem.service.max_trips)
        return search(problem, settings)

    monkeypatch.setattr(points, "search", counting)
    return budgets


@pytest.fixture(autouse=True)
def unstressed(monkeypatch):
    """The stress test takes longer than these searches, and has its own tests."""
    costs = dict.fromkeys(findings.SCENARIOS, (1.0, 1.0))
    monkeypatch.setattr(findings, "stress", lambda *_: costs)


@pytest.fixture(autouse=True)
def reported(monkeypatch):
    """The folders whose report is asked for. Drawing is slow, and has its own tests."""
    folders = []
    monkeypatch.setattr(report, "write_report", folders.append)
    return folders
