from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest

from ttopt import load, report
from ttopt.runs.run_folder import read_run
from ttopt.studies import paper_tables, points, published, reproduce


def test_the_papers_rows_add_up_and_only_its_headline_has_another_denominator():
    origin = published.ORIGINAL_ENERGY
    for row in origin, *published.ENERGY.values(), *published.WAITING.values():
        assert row.rush + row.non_rush == pytest.approx(row.total, rel=2e-6)  # it rounds
    for headway, row in published.ENERGY.items():
        gains = [100 * (1 - now / was) for now, was in zip(row[1:4], origin[1:4], strict=True)]
        if headway == 6:
            assert gains[2] == pytest.approx(16.68, abs=0.01)
            gains[2] = 100 * (origin.total / row.total - 1)
        assert gains == pytest.approx(row[4:], abs=0.01)


def test_rush_and_non_rush_hours_make_up_the_day():
    problem = load()
    scored = paper_tables.Scored.of(problem, problem.baseline)
    for name in "passengers", "energy_kj", "wait_min":
        both = getattr(scored.rush, name) + getattr(scored.non_rush, name)
        assert both == pytest.approx(scored.metrics[name])


def test_each_row_is_the_run_that_it_names(cli, quick_bound, monkeypatch):
    """The searches are cut to one small generation; all else is the real command."""
    search, drawn = points.search, []

    def brief(problem, settings):
        quick = replace(settings, method="paper-ga", generations=1, population=2, time_limit=1e-3)
        return replace(search(problem, quick), settings=settings)

    monkeypatch.setattr(points, "search", brief)
    monkeypatch.setattr(report, "save_charts", lambda *given, force: drawn.append(given))
    done = cli("reproduce", "--out", "study")
    assert "20.01" in done.out and "synthetic" in done.out
    assert drawn == [(Path("study", reproduce.MAIN.name), Path("study/figures"), "png")]

    def stored(search):
        return read_run(Path("study", search.name))

    table = pd.read_csv("study/table-7.csv").set_index(["min_headway", "source"])
    for headway, trips, fleet in (3, 112, None), (7, 103, 10):
        run = stored(reproduce.Search(headway, trips, fleet))
        service, metrics = run.problem.service, run.summary["metrics"]
        assert (service.min_headway_s, service.max_trips) == (60 * headway, trips)
        assert service.fleet == fleet
        row = table.loc[f"{headway} min", reproduce.SOURCES[fleet]]
        assert row["day_kj"] == round(metrics["energy_kj"] / metrics["passengers"], 2)
    assert stored(reproduce.Search(trips=106, objective="wait")).summary["objective"] == "wait"

    gains = pd.read_csv("study/gains.csv").set_index("timetable")
    assert gains.loc["Table 6, after", ["trips", "trains"]].tolist() == [105, 10]
    assert gains.loc["Table 6, after", "day_gain_pct"] == round(100 - 390_682_100 / 4_153_266, 2)
    profit = pd.read_csv("study/social-profit.csv")["social_profit"]
    assert profit[:3].tolist() == [47_500, -240_000, -200_000]
    assert pd.read_csv("study/table-6.csv")["paper_before"].count() == 99
