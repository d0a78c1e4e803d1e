"""Solves one optimal power flow many times from Python, each time with other loads."""

import argparse
import resource
import sys
import time
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas  # noqa: F401  # tsrc would import it with the clock running.
import tsrc
from pypower.api import ppoption, runopf

from casadi_opf import build
from contenders import pglib, same_objective
from matpower_case import Case, Reals
from tables import duration, heading, memory, note, row, speed_ups, table

CASE, SPREAD, TARGET = "case118_ieee", 0.05, 5
# As tsrc sets them for a start from an earlier solution.
WARM: dict[str, Any] = {
    "warm_start_init_point": "yes",
    "mu_init": 1e-5,
    **{
        f"warm_start_{name}": 1e-5
        for name in [
            "bound_push",
            "bound_frac",
            "slack_bound_push",
            "slack_bound_frac",
            "mult_bound_push",
        ]
    },
}

# A factor for each bus's load in; the cost and the voltages out.
Solve = Callable[[Reals], tuple[float, Any]]


def loaded(case: Case) -> Callable[[Reals], dict[str, Any]]:
    tables = {name: case.table(name) for name in ("bus", "gen", "branch", "gencost")}
    tables["gen"] = np.pad(tables["gen"], [(0, 0), (0, 21 - tables["gen"].shape[1])])

    def dictionary(factors: Reals) -> dict[str, Any]:
        bus = tables["bus"].copy()
        bus[:, 2:4] *= factors[:, None]
        return {**tables, "bus": bus, "version": "2", "baseMVA": case.base_mva}

    return dictionary


def with_tsrc(case: Case) -> Solve:
    model, dictionary = tsrc.Model("std.opf"), loaded(case)

    def solve(factors: Reals) -> tuple[float, Any]:
        result = model.solve(dictionary(factors))
        return (result.objective or np.nan) if result.status == "optimal" else np.nan, result["vm"]

    return solve


def with_pypower(case: Case) -> Solve:
    options, dictionary = ppoption(VERBOSE=0, OUT_ALL=0), loaded(case)

    def solve(factors: Reals) -> tuple[float, Any]:
        result = runopf(dictionary(factors), options)
        return result["f"] if result["success"] else np.nan, result["bus"][:, 7]

    return solve


def with_casadi(case: Case, symbols: str, is_warm: bool) -> Solve:
    problem, load = build(case, symbols, flow_variables=False), case.buses.load
    solver = problem.solver(**(WARM if is_warm else {}))
    numbers: dict[str, Any] = problem.start_and_bounds()

    def solve(factors: Reals) -> tuple[float, Any]:
        # The balances come first, and their bounds take the change in load.
        more = (factors - 1) * load
        for side in ("lbg", "ubg"):
            numbers[side][: 2 * len(load)] = np.concatenate([more.real, more.imag])
        found = solver(**numbers)
        if is_warm:
            numbers.update(x0=found["x"], lam_x0=found["lam_x"], lam_g0=found["lam_g"])
        cost = float(found["f"]) if solver.stats()["success"] else np.nan
        return cost, found["x"].full()[: len(load)]

    return solve


def peak_mb() -> float:
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6


def timed(prepare: Callable[[], Solve], factors: Reals) -> tuple[float, list[float], list[float]]:
    """Seconds for each solve, with the set-up shared out; the costs; the peak memory after each."""
    began, solve = time.perf_counter(), prepare()
    costs, peaks = zip(*((solve(own)[0], peak_mb()) for own in factors), strict=True)
    return (time.perf_counter() - began) / len(factors), list(costs), list(peaks)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--solves", type=int, default=1000)
    parser.add_argument("--pypower-solves", type=int, default=20, help="it takes minutes for all")
    arguments = parser.parse_args()
    case = Case(pglib(CASE))
    shape = arguments.solves, len(case.buses.number)
    factors = np.random.default_rng(1).uniform(1 - SPREAD, 1 + SPREAD, shape)

    heading(
        f"{arguments.solves} optimal power flows: {CASE}",
        f"Each bus's load moves by up to {SPREAD:.0%}. Times include the set-up and reading the "
        "voltages. A warm solve starts from the one before it, as tsrc's do.",
    )
    table("Tool", "Solves", "Each")
    own, costs, peaks = timed(lambda: with_tsrc(case), factors)
    row("tsrc", len(factors), duration(own))
    peers: dict[str, tuple[Callable[[], Solve], Reals]] = {
        "CasADi, SX, warm": (lambda: with_casadi(case, "SX", True), factors),
        "CasADi, MX, warm": (lambda: with_casadi(case, "MX", True), factors),
        "CasADi, SX, cold": (lambda: with_casadi(case, "SX", False), factors),
        "PYPOWER": (lambda: with_pypower(case), factors[: arguments.pypower_solves]),
    }
    times, differing = {}, []
    for tool, (prepare, taken) in peers.items():
        times[tool], theirs, _ = timed(prepare, taken)
        row(tool, len(taken), duration(times[tool]))
        if not all(map(same_objective, theirs, costs)):
            differing.append(tool)
    best = min(times, key=times.__getitem__)
    speed_ups([(best, times[best], own, TARGET)])
    tenth = len(peaks) // 10
    note(
        f"Peak memory: {memory(peaks[tenth])} after {tenth} solves, {memory(peaks[-1])} after all."
    )
    note(f"**The costs differ:** {', '.join(differing)}" if differing else "All costs agree.")
    return int(bool(differing))


if __name__ == "__main__":
    sys.exit(main())
