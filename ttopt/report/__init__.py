"""Charts and the page that holds them. The names in `__all__` are public.

Each chart function returns an Altair chart. A `run` is what `ttopt.solve` or `ttopt.read_run`
returns, and a `folder` is one that a command wrote.
"""

from ttopt.report.day import demand_profile, energy_curves, headways
from ttopt.report.files import save_charts, write_report
from ttopt.report.heat import heat_map
from ttopt.report.progress import convergence
from ttopt.report.sweeps import social_profit, trade_off
from ttopt.report.trains import train_diagram, workings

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
    "workings",
    "write_report",
]
