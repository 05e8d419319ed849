import json
import os
from pathlib import Path
from types import SimpleNamespace

import pytest
from hypothesis import settings

from ttopt_cli.main import main

# Tests run side by side, where threads that spin while they wait would starve each other.
os.environ.setdefault("OMP_WAIT_POLICY", "PASSIVE")

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def brief_bounds():
    """Most tests only need the bound to be true. Those of its strength ask for more rounds."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("ttopt.bound.relaxation.ROUNDS", (6, 6))
        yield


@pytest.fixture(scope="session")
def data():
    """The folder of third-party data, with `cases/` and `inputs/` in it."""
    folder = os.environ.get("TTOPT_TEST_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("needs third-party data: set TTOPT_TEST_DATA to its folder")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def configs():
    return Path(__file__).parents[1] / "configs"


@pytest.fixture
def no_report(monkeypatch):
    """Skip the page, which takes longer than these searches."""
    monkeypatch.setattr("ttopt.report.write_report", lambda folder: folder / "report.html")


@pytest.fixture
def quick_bound(monkeypatch):
    """The bound's time is up at once. Where trains overflow it takes longer than a small search."""
    monkeypatch.setattr("ttopt.search.clock.Clock.has_used", lambda *_: True)


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Run the command in this process, in an empty folder: cli("run", "--json").json()."""
    monkeypatch.chdir(tmp_path)

    def call(*arguments):
        capsys.readouterr()
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        out, err = capsys.readouterr()
        return SimpleNamespace(
            status=stop.value.code or 0, out=out, err=err, json=lambda: json.loads(out)
        )

    return call
