"""Charts and the page that holds them. The names in `__all__` are public.

Each chart function returns an Altair chart. A `run` is what `ttopt.solve` or `ttopt.read_run`
returns, and a `folder` is one that a command wrote.
"""

from ttopt.report.charts import (
    convergence,
    demand_profile,
    energy_curves,
    headways,
    heat_map,
    social_profit,
    trade_off,
    train_diagram,
    wait_change,
    workings,
)
from ttopt.report.files import save_charts, write_report

__all__ = [
    "convergence",
    "demand_profile",
    "energy_curves",
    "headways",
    "heat_map",
    "save_charts",
    "social_profit",
    "trade_off",
    "train_diagram",
    "wait_change",
    "workings",
    "write_report",
]
