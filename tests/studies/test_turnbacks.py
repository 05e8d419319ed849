import pytest


@pytest.fixture
def ranked(cli, configs, tmp_path):
    def call(*names, more=("--json",)):
        listed = [word for name in names for word in ("--turnback", name)]
        short_day = "--set", "service.start=7:00", "--set", "service.end=8:00"
        few = "--set", "service.max_trips=8", "--set", "service.baseline=none"
        problem, demand = configs / "yizhuang/crowded.toml", tmp_path / "demand.csv"
        rows = "Songjiazhuang,Xiaocun,7:00,8:00,2000", "Songjiazhuang,Ciqu,7:00,8:00,50"
        demand.write_text("\n".join(["origin,destination,start,end,passengers", *rows]))
        few += "--set", f"demand.file={demand}"
        return cli(
            "sweep", problem, *listed, *short_day, *few, "--generations", 1, "--out", "s", *more
        )

    return call


def test_candidates_are_ranked_against_the_same_line_without_them(ranked):
    summary = ranked("Xiaocun", "JinghaiLu").json()
    today, *others = summary["runs"]
    assert today["values"] == {"service.turn_stations": []}
    assert len({run["metrics"]["passengers"] for run in summary["runs"]}) == 1
    gains = sorted((1 - run["cost"] / today["cost"] for run in others), reverse=True)
    assert [row["gain"] for row in summary["turnbacks"]] == gains
    assert gains[0] > 0.01 > gains[1] >= 0
    shown = ranked("Xiaocun", "JinghaiLu", more=()).out
    assert "A turnback at Xiaocun gains the most" in shown


@pytest.mark.parametrize(
    ("name", "said"), [("Xiaocum", '"Xiaocun"'), ("Songjiazhuang", "terminal")]
)
def test_an_unknown_or_terminal_station_is_named(ranked, name, said):
    done = ranked(name)
    assert done.status == 2
    assert said in done.err
