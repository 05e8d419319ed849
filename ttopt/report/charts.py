"""The public chart functions, which hand the page's charts to Altair."""

from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from ttopt.report import day, heat, progress, sweeps, trains
from ttopt.report.case import Run, case_of, read_study
from ttopt.report.style import Spec

if TYPE_CHECKING:
    import altair as alt

Chart: TypeAlias = (
    "alt.Chart | alt.LayerChart | alt.FacetChart | alt.VConcatChart | alt.HConcatChart"
)


def train_diagram(run: Run, timetable: str = "after") -> Chart:
    """Time against stations, with each run between two stations coloured by its load.

    `timetable`, "before" or "after", is the one shown first. The chart holds both, and a switch.
    Each branch has a block of rows. Routes or patterns have colours, and a switch to the load.
    """
    return _altair(trains.train_diagram(case_of(run), timetable))


def workings(run: Run) -> Chart:
    """Which train runs which trip, before and after: a row a train, a bar a trip."""
    return _altair(trains.workings(case_of(run)))


def heat_map(run: Run, of: str = "platforms") -> Chart:
    """Energy per passenger on the "platforms" or in the "trains", or people "left-behind"."""
    return _altair(heat.heat_map(case_of(run), of))


def wait_change(run: Run) -> Chart:
    """How the mean wait changes at each platform in each hour."""
    return _altair(heat.wait_change(case_of(run)))


def headways(run: Run) -> Chart:
    """The time between trains, before and after, against demand at the busiest link."""
    return _altair(day.headways(case_of(run)))


def demand_profile(run: Run) -> Chart:
    """Passengers who reach a platform in each half hour of the service, by direction."""
    return _altair(day.demand_profile(case_of(run)))


def energy_curves(run: Run) -> Chart:
    """The energy that people spend in a train and on a platform, against how many they are."""
    return _altair(day.energy_curves(case_of(run).problem))


def convergence(source: "Run | str | PathLike[str]") -> Chart:
    """The best timetable's gap to the bound against time: of a run, or a comparison's folder."""
    if isinstance(source, str | PathLike):
        return _altair(progress.of_comparison(Path(source), read_study(Path(source), "compare")))
    return _altair(progress.of_run(case_of(source)))


def trade_off(folder: str | PathLike[str]) -> Chart:
    """Energy and waiting per passenger against the key that a sweep varied."""
    return _altair(sweeps.trade_off(read_study(Path(folder), "sweep")))


def social_profit(folder: str | PathLike[str]) -> Chart:
    """A day's social profit against the key that a sweep varied, with the best point ringed."""
    return _altair(sweeps.social_profit(read_study(Path(folder), "sweep")))


def _altair(spec: Spec) -> Chart:
    import altair as alt

    kinds: dict[str, Any] = {
        "layer": alt.LayerChart,
        "facet": alt.FacetChart,
        "vconcat": alt.VConcatChart,
        "hconcat": alt.HConcatChart,
    }
    (kind,) = (kinds[key] for key in spec if key in kinds)
    chart: Chart = kind.from_dict(spec, validate=False)
    return chart
