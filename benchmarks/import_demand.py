"""Time `ttopt import demand` on synthetic fare-card records, beside a bare read of the same file.

    python benchmarks/import_demand.py [--records 10000000] [--form trips|taps]

Each step runs in a process of its own, so that the peak memory is that step's. Needs a Unix.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv

STATIONS = 40  # on each of two lines, which cross in the middle
BATCH = 200_000  # small, because a child's peak memory starts from its parent's
BARE_READ = "import sys, pandas; pandas.read_csv(sys.argv[1])"
IMPORT = "from ttopt_cli.main import main; main()"


def write_lines(folder: Path) -> list[str]:
    """Write `red.csv` and `blue.csv`, and return every station's name."""
    names = []
    for line in ("red", "blue"):
        stations = [f"{line.title()} Street {number}" for number in range(STATIONS)]
        stations[STATIONS // 2] = "Central"
        rows = "".join(f"{station},30,30,100,100\n" for station in stations[:-1])
        header = "station,dwell_up_s,dwell_down_s,run_up_s,run_down_s\n"
        (folder / f"{line}.csv").write_text(f"{header}{rows}{stations[-1]},,,,\n")
        names += stations
    return names


def batch(rng: np.random.Generator, names: list[str], first: int, size: int, form: str) -> pa.Table:
    """Random trips of one day, each with a card of its own: the hardest case for pairing."""
    card = pa.array(10**11 + np.arange(first, first + size))
    origin, destination = (pa.array(names).take(rng.integers(0, len(names), size)) for _ in "od")
    entered = np.datetime64("2025-08-06T00:00:00") + rng.integers(5 * 3600, 22 * 3600, size)
    left = entered + rng.integers(120, 3600, size)
    if form == "trips":
        headers = ["card", "origin", "destination", "entry_time", "exit_time"]
        return pa.table([card, origin, destination, entered, left], headers)
    taps = [
        pa.table([card, station, when, pa.repeat(tap, size)], ["card", "station", "time", "tap"])
        for station, when, tap in ((origin, entered, "in"), (destination, left, "out"))
    ]
    return pa.concat_tables(taps).take(rng.permutation(2 * size))


def write_records(path: Path, names: list[str], records: int, form: str) -> None:
    rng = np.random.default_rng(0)
    trips = records // 2 if form == "taps" else records
    with path.open("wb") as file:
        for first in range(0, trips, BATCH):
            options = pyarrow.csv.WriteOptions(include_header=not first, quoting_style="none")
            table = batch(rng, names, first, min(BATCH, trips - first), form)
            pyarrow.csv.write_csv(table, file, options)


def measure(label: str, code: str, arguments: list[str], folder: Path) -> bytes:
    began = time.perf_counter()
    command = [sys.executable, "-c", code, *arguments]
    with subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE) as process:
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{label} failed.")
    peak_gb = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9
    wall_s, cpu_s = time.perf_counter() - began, usage.ru_utime + usage.ru_stime
    print(f"  {label:<20} {wall_s:6.1f} s  ({cpu_s:.1f} s of CPU)  {peak_gb:.2f} GB at the peak")
    return output


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--records", type=int, default=10_000_000)
    parser.add_argument("--form", choices=["trips", "taps"], help="default: both")
    arguments = parser.parse_args()
    for form in [arguments.form] if arguments.form else ["trips", "taps"]:
        with tempfile.TemporaryDirectory() as scratch:
            folder = Path(scratch)
            path = folder / "records.csv"
            write_records(path, write_lines(folder), arguments.records, form)
            print(f"{arguments.records:,} synthetic {form}, {path.stat().st_size / 1e6:,.0f} MB")
            measure("pandas.read_csv", BARE_READ, [path.name], folder)
            command = "import demand records.csv --stations red.csv --other-line blue.csv"
            flags = [*command.split(), "--out", "demand.csv", "--json"]
            summary = json.loads(measure("ttopt import demand", IMPORT, flags, folder))
            print(f"  {summary['rows']:,} rows accounted for, {summary['kept']['rows']:,} kept")


if __name__ == "__main__":
    main()
