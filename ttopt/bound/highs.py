"""One integer program for HiGHS. Run as a script, it solves the one on its standard input.

HiGHS looks at its clock too seldom to keep a deadline or to hear Ctrl-C, so a large program gets
a process of its own, which can be ended. This file therefore imports nothing of ttopt.
"""

import io
import math
import subprocess
import sys
from collections.abc import Mapping
from typing import Any

import numpy as np

SMALL = 3000  # entries: so few that HiGHS is done before a process has started
Arrays = Mapping[str, Any]


def solved(model: Arrays, seconds: float) -> Arrays:
    """`values` (empty if none were found), and a `bound`, which is infinite if there are none.

    The model minimises `costs` over columns in [0, `most`], of which the first `whole` are
    integers. Its matrix is by columns (`start`, `index`, `value`), between `lower` and `upper`.
    It stops at a relative `gap`, or after so many `nodes`.
    """
    model = {**model, "seconds": max(seconds * 0.8 - 0.5, 0.05)}
    if len(model["value"]) < SMALL:
        return _solved(model)
    command, timeout = [sys.executable, "-P", __file__], None if math.isinf(seconds) else seconds
    try:
        done = subprocess.run(command, input=_packed(model), capture_output=True, timeout=timeout)
    except subprocess.TimeoutExpired:
        return {"values": np.zeros(0), "bound": 0.0}
    if done.returncode:
        raise RuntimeError(f"HiGHS failed: {done.stderr.decode(errors='replace')[-300:]}")
    return dict(np.load(io.BytesIO(done.stdout)))


def _solved(given: Arrays) -> Arrays:
    """Solve the linear relaxation, which is often whole, and branch only if it is not."""
    import highspy

    model, highs, status = highspy.HighsLp(), highspy.Highs(), highspy.HighsModelStatus
    model.num_col_, model.num_row_ = len(given["costs"]), len(given["lower"])
    model.col_cost_, model.col_upper_ = given["costs"], given["most"]
    model.col_lower_ = np.zeros(len(given["costs"]))
    model.row_lower_, model.row_upper_ = given["lower"], given["upper"]
    matrix = model.a_matrix_
    matrix.start_, matrix.index_, matrix.value_ = given["start"], given["index"], given["value"]
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("time_limit", float(given["seconds"]))
    highs.setOptionValue("solver", "ipm")  # several times faster than simplex here
    highs.passModel(model)
    highs.run()
    whole, found = int(given["whole"]), highs.getModelStatus() == status.kOptimal
    bound = highs.getInfo().objective_function_value if found else 0.0
    values = np.array(highs.getSolution().col_value)[:whole]
    if found and np.abs(values - values.round()).max() > 1e-6:
        highs.changeColsIntegrality(
            whole, np.arange(whole, dtype=np.int32), np.ones(whole, np.uint8)
        )
        highs.setOptionValue("solver", "choose")
        highs.setOptionValue("mip_rel_gap", float(given["gap"]))
        highs.setOptionValue("mip_max_nodes", int(given["nodes"]))
        highs.run()
        info, values = highs.getInfo(), np.array(highs.getSolution().col_value)[:whole]
        bound = max(bound, info.mip_dual_bound)
        found = info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
    if highs.getModelStatus() in (status.kInfeasible, status.kUnboundedOrInfeasible):
        found, bound = False, math.inf
    return {"values": values[: whole * found], "bound": bound}


def _packed(arrays: Arrays) -> bytes:
    file = io.BytesIO()
    np.savez(file, **arrays)
    return file.getvalue()


if __name__ == "__main__":
    sys.stdout.buffer.write(_packed(_solved(dict(np.load(io.BytesIO(sys.stdin.buffer.read()))))))
