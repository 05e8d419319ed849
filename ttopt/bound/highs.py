"""One integer program for HiGHS. Run as a script, it solves the one on its standard input.

HiGHS looks at its clock too seldom to keep a deadline or to hear Ctrl-C, so a large program gets
a process of its own, which can be ended. That process tells each result as it has it, so that none
is lost with it, and ends when its parent does. This file imports nothing of ttopt.
"""

import io
import math
import os
import subprocess
import sys
import threading
import time
import warnings
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import IO, Any

import numpy as np

SMALL = 3000  # entries: so few that HiGHS is done before a process has started
SHARE, START_S = 0.9, 0.5  # of the time, HiGHS is told of this share, less a process's start
LENGTH_BYTES = 8  # before each message

Arrays = Mapping[str, Any]


def solved(model: Arrays, seconds: float) -> Arrays:
    """`values` (empty if none were found), and a `bound`, which is infinite if there are none.

    The model minimises `costs` over columns in [0, `most`], of which the first `whole` are
    integers. Its matrix is by columns (`start`, `index`, `value`), between `lower` and `upper`.
    It stops at a relative `gap`, or after so many `nodes`. `lost` tells that the solver died.
    """
    model = {**model, "seconds": max(seconds * SHARE - START_S, 0.05)}
    told: list[Arrays] = [{"values": np.zeros(0), "bound": 0.0}]
    if len(model["value"]) < SMALL:
        _solve(model, told.append)
    elif fault := _in_a_process(model, seconds, told.append):
        warnings.warn(f"HiGHS {fault}. The search goes on without it.", stacklevel=2)
        return {**told[-1], "lost": True}
    return told[-1]


def _in_a_process(model: Arrays, seconds: float, tell: Callable[[Arrays], None]) -> str | None:
    """Returns how the process failed, if it did."""
    pipes: Any = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
    with subprocess.Popen([sys.executable, "-P", __file__], bufsize=0, **pipes) as child:
        assert child.stdin and child.stdout and child.stderr
        alarm = threading.Timer(min(seconds, threading.TIMEOUT_MAX), child.kill)
        alarm.start()
        try:
            with suppress(OSError):  # it has ended already
                _send(child.stdin, model)
            while message := _received(child.stdout):
                tell(message)
            said = child.stderr.read().decode(errors="replace").strip().rpartition("\n")[2]
            if not child.wait() or not alarm.is_alive():
                return None
            return f"failed ({said})" if said else "was ended, perhaps for lack of memory"
        finally:
            alarm.cancel()
            child.kill()


def _solve(given: Arrays, tell: Callable[[Arrays], None]) -> None:
    """Solve the linear relaxation, which is often whole, and branch only if it is not."""
    import highspy

    due, whole = time.perf_counter() + float(given["seconds"]), int(given["whole"])
    model, status = highspy.HighsLp(), highspy.HighsModelStatus
    model.num_col_, model.num_row_ = len(given["costs"]), len(given["lower"])
    model.col_cost_, model.col_upper_ = given["costs"], given["most"]
    model.col_lower_ = np.zeros(len(given["costs"]))
    model.row_lower_, model.row_upper_ = given["lower"], given["upper"]
    matrix = model.a_matrix_
    matrix.start_, matrix.index_, matrix.value_ = given["start"], given["index"], given["value"]
    infeasible, nothing = (status.kInfeasible, status.kUnboundedOrInfeasible), np.zeros(0)

    def solver(**options: object) -> Any:
        """A new one, with the time that is left: an old one's limit would start again."""
        highs, left_s = highspy.Highs(), max(due - time.perf_counter(), 0.01)
        for name, value in {"output_flag": False, "time_limit": left_s, **options}.items():
            highs.setOptionValue(name, value)
        highs.passModel(model)
        return highs

    highs = solver(solver="ipm")  # several times faster than simplex here
    highs.run()
    if highs.getModelStatus() in infeasible:
        return tell({"values": nothing, "bound": math.inf})
    if highs.getModelStatus() != status.kOptimal:
        return None
    bound = highs.getInfo().objective_function_value
    values = np.array(highs.getSolution().col_value)[:whole]
    if np.abs(values - values.round()).max() <= 1e-6:
        return tell({"values": values, "bound": bound})

    def improved(event: Any) -> None:
        tell({"values": np.array(event.data_out.mip_solution)[:whole], "bound": bound})

    tell({"values": nothing, "bound": bound})
    highs = solver(mip_rel_gap=float(given["gap"]), mip_max_nodes=int(given["nodes"]))
    highs.changeColsIntegrality(whole, np.arange(whole, dtype=np.int32), np.ones(whole, np.uint8))
    highs.cbMipImprovingSolution.subscribe(improved)
    highs.run()
    if highs.getModelStatus() in infeasible:
        return tell({"values": nothing, "bound": math.inf})
    info, values = highs.getInfo(), np.array(highs.getSolution().col_value)[:whole]
    found = info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
    return tell({"values": values[: whole * found], "bound": max(bound, info.mip_dual_bound)})


def _send(pipe: IO[bytes], arrays: Arrays) -> None:
    file = io.BytesIO()
    np.savez(file, **arrays)
    rest = memoryview(file.tell().to_bytes(LENGTH_BYTES) + file.getvalue())
    while rest:
        rest = rest[pipe.write(rest) :]


def _received(pipe: IO[bytes]) -> Arrays | None:
    """The next message, or None if the pipe closes before its end."""

    def read(size: int) -> bytes:
        found = bytearray()
        while len(found) < size and (more := pipe.read(size - len(found))):
            found += more
        return bytes(found) if len(found) == size else b""

    content = read(int.from_bytes(read(LENGTH_BYTES)))
    return dict(np.load(io.BytesIO(content))) if content else None


def _serve() -> None:
    source, target = io.FileIO(sys.stdin.fileno()), io.FileIO(sys.stdout.fileno(), "w")

    def end_with_parent() -> None:
        source.read()  # however the parent ends, its end of the pipe closes
        os._exit(1)

    if model := _received(source):
        import highspy  # noqa: F401 (on Windows, loading a library waits for a pending read)

        threading.Thread(target=end_with_parent, daemon=True).start()
        _solve(model, lambda result: _send(target, result))
    os._exit(0)


if __name__ == "__main__":
    _serve()
