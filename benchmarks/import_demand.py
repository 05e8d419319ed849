"""Time `ttopt import demand` on synthetic fare-card records, beside a bare read of the same file.

    python benchmarks/import_demand.py [--records 10000000] [--form trips|taps] [--before DIR]

The other line is given as a table, and then by a feed. `--before` is a checkout of another release,
which imports the same records with no other line; the rest is then also given as ratios to it.
Each step runs in a process of its own, so that the peak memory is that step's. Needs a Unix.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from itertools import product
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv

STATIONS = 40  # on each of two lines, which cross in the middle
BATCH = 200_000  # small, because a child's peak memory starts from its parent's
BARE_READ = "import sys, pandas; pandas.read_csv(sys.argv[1])"
IMPORT = "from ttopt_cli.main import main; main()"
BEFORE = "import sys; sys.path.insert(0, {!r}); from cli.main import main; main()"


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


def write_feed(folder: Path, names: list[str]) -> None:
    """The same two lines as a feed, with a train every five minutes for 18 hours."""
    ids = {name: f"S{number}" for number, name in enumerate(dict.fromkeys(names))}
    trips, calls = [], []
    for route, way, minute in product((0, 1), (1, -1), range(300, 1380, 5)):
        trips.append(f"{route},day,{len(trips)}")
        for number, name in enumerate(names[route * STATIONS :][:STATIONS][::way]):
            clock = "{}:{:02}:00".format(*divmod(minute + 2 * number, 60))
            calls.append(f"{len(trips) - 1},{clock},{clock},{ids[name]},{number}")
    tables = {
        "routes": ["route_id,route_type", "0,1", "1,1"],
        "calendar_dates": ["service_id,date,exception_type", "day,20250806,1"],
        "stops": ["stop_id,stop_name", *(f"{key},{name}" for name, key in ids.items())],
        "trips": ["route_id,service_id,trip_id", *trips],
        "stop_times": ["trip_id,arrival_time,departure_time,stop_id,stop_sequence", *calls],
    }
    folder.mkdir()
    for name, rows in tables.items():
        (folder / f"{name}.txt").write_text("\n".join(rows))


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


def measure(
    label: str, code: str, arguments: list[str], folder: Path
) -> tuple[bytes, float, float]:
    """The output, the CPU time and the peak memory."""
    began = time.perf_counter()
    command = [sys.executable, "-c", code, *arguments]
    with subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE) as process:
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{label} failed.")
    peak_gb = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9
    wall_s, cpu_s = time.perf_counter() - began, usage.ru_utime + usage.ru_stime
    print(f"  {label:<24} {wall_s:6.1f} s  ({cpu_s:.1f} s of CPU)  {peak_gb:.2f} GB at the peak")
    return output, cpu_s, peak_gb


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--records", type=int, default=10_000_000)
    parser.add_argument("--form", choices=["trips", "taps"], help="default: both")
    parser.add_argument("--before", type=Path, metavar="DIR")
    arguments = parser.parse_args()
    for form in [arguments.form] if arguments.form else ["trips", "taps"]:
        with tempfile.TemporaryDirectory() as scratch:
            folder = Path(scratch)
            path = folder / "records.csv"
            names = write_lines(folder)
            write_feed(folder / "feed", names)
            write_records(path, names, arguments.records, form)
            print(f"{arguments.records:,} synthetic {form}, {path.stat().st_size / 1e6:,.0f} MB")
            measure("pandas.read_csv", BARE_READ, [path.name], folder)
            command = "import demand records.csv --stations red.csv --out demand.csv --force --json"
            before = None
            if arguments.before:
                code = BEFORE.format(str(arguments.before.resolve()))
                before = measure("before", code, command.split(), folder)[1:]
            for flags in "--other-line blue.csv", "--network feed":
                output, *used = measure(flags, IMPORT, f"{command} {flags}".split(), folder)
                summary = json.loads(output)
                print(f"    {summary['rows']:,} rows read, {summary['kept']['rows']:,} kept")
                if before:
                    cpu, memory = np.divide(used, before)
                    print(f"    {cpu:.2f} times the CPU time before, {memory:.2f} times the memory")


if __name__ == "__main__":
    main()
