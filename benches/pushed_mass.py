"""A banded optimal control problem that is no grid: tests/faults/pushed_mass.tsr against CasADi."""

import argparse
import json
import statistics
import subprocess
import sys
import time
from pathlib import Path
from typing import Any

import casadi

from contenders import same_objective
from tables import duration, heading, row, table

MODEL = Path(__file__).parent.parent / "tests" / "faults" / "pushed_mass.tsr"
STEPS, ROUNDS = 350, 5


def with_casadi() -> tuple[float, float]:
    began, step = time.perf_counter(), 1 / STEPS
    x, v = (casadi.MX.sym(name, 2, STEPS + 2) for name in "xv")
    force = casadi.MX.sym("f", 2, STEPS + 1)
    equations = casadi.veccat(
        x[:, 1:] - x[:, :-1] - step * v[:, :-1] - step**2 / 2 * force,
        v[:, 1:] - v[:, :-1] - step * force,
        x[:, 0],
        v[:, 0] - casadi.DM([0.01, 0]),
    )
    problem: dict[str, Any] = {
        "x": casadi.veccat(x, v, force),
        "f": 0.335 * casadi.sumsqr(v[:, -1]) - casadi.sumsqr(x[:, -1]),
        "g": casadi.veccat(equations, casadi.sum1(force**2) - 1),
    }
    quiet: dict[str, Any] = {"print_time": False, "ipopt": {"print_level": 0, "sb": "yes"}}
    lower = [0] * equations.numel() + [-casadi.inf] * (STEPS + 1)
    found = casadi.nlpsol("mass", "ipopt", problem, quiet)(lbg=lower, ubg=0)
    return time.perf_counter() - began, float(found["f"])


def with_tsrc(tsrc: str, solver: str) -> tuple[float, float]:
    command = [tsrc, "solve", str(MODEL), "--solver", solver, "--json"]
    result = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
    return result["timings"]["total_s"], result["objective"]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tsrc", default="target/release/tsrc")
    tsrc = parser.parse_args().tsrc
    with_casadi()  # It loads its Ipopt on the first call.
    rounds = [
        {
            "tsrc, ipopt": with_tsrc(tsrc, "ipopt"),
            "tsrc, embedded": with_tsrc(tsrc, "embedded"),
            "CasADi": with_casadi(),
        }
        for _ in range(ROUNDS)
    ]
    heading("A mass pushed in a plane", f"The median of {ROUNDS} interleaved rounds.")
    table("Tool", "Time", "Objective")
    for tool, (_, objective) in rounds[0].items():
        row(tool, duration(statistics.median(own[tool][0] for own in rounds)), f"{objective:.7f}")
    expected = rounds[0]["CasADi"][1]
    return int(not all(same_objective(found, expected) for _, found in rounds[0].values()))


if __name__ == "__main__":
    sys.exit(main())
