import csv
from pathlib import Path

import pytest


@pytest.fixture
def imported(cli):
    """Run an import on the line A-B-C-D. Keywords are files to write; `.rows` is the result."""

    def call(*arguments, **files):
        for name, text in {"line": "station\nA\nB\nC\nD\n", **files}.items():
            Path(f"{name}.csv").write_text(text, encoding="utf-8")
        stations = [] if "--stations" in arguments else ["--stations", "line.csv"]
        Path("out.csv").unlink(missing_ok=True)
        result = cli("import", *arguments, *stations, "--out", "out.csv")
        assert Path("out.csv").exists() == (result.status == 0)
        if result.status == 0:
            with Path("out.csv").open(encoding="utf-8-sig", newline="") as file:
                result.rows = {tuple(row[:4]): float(row[4]) for row in list(csv.reader(file))[1:]}
        return result

    return call


@pytest.fixture
def demand(imported):
    def call(text, *arguments, **files):
        return imported("demand", "in.csv", *arguments, **{"in": text}, **files)

    return call


@pytest.fixture
def counts(imported):
    def call(text, *arguments, **files):
        return imported("counts", "--entries", "in.csv", *arguments, **{"in": text}, **files)

    return call
