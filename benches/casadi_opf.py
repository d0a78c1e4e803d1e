"""Polar optimal power flow in CasADi, vectorised over buses and lines. Prints one JSON line."""

import argparse
import json
import time
from pathlib import Path

import casadi as ca
import numpy as np

from casadi_problem import Expression, Problem, incidence
from matpower_case import Case, Complexes, Lines


def line_flows(lines: Lines, vm: Expression, difference: Expression) -> list[Expression]:
    """The active and reactive power that enter each line at its from end, then at its to end."""
    v_from, v_to = vm[lines.from_bus.tolist()], vm[lines.to_bus.tolist()]
    product = v_from * v_to
    cosine, sine = product * ca.cos(difference), product * ca.sin(difference)

    def end(own: Complexes, mutual: Complexes, v: Expression, sign: int) -> list[Expression]:
        square = v**2
        return [
            square * own.real + cosine * mutual.real + sine * (sign * mutual.imag),
            sine * (sign * mutual.real) - cosine * mutual.imag - square * own.imag,
        ]

    return end(lines.y_ff, lines.y_ft, v_from, 1) + end(lines.y_tt, lines.y_tf, v_to, -1)


def balance(
    lines: Lines, flows: list[Expression], p_net: Expression, q_net: Expression
) -> Expression:
    """What is left at each bus of its net injection, after the flows into its lines."""
    count = p_net.numel()
    at_from, at_to = incidence(lines.from_bus, count), incidence(lines.to_bus, count)
    p_from, q_from, p_to, q_to = flows
    return ca.vertcat(
        p_net - at_from @ p_from - at_to @ p_to, q_net - at_from @ q_from - at_to @ q_to
    )


def build(case: Case, symbols: str, flow_variables: bool) -> Problem:
    buses, units, lines = case.buses, case.generators, case.lines()
    count = len(buses.number)
    problem = Problem(symbols)
    angle_limit = np.where(buses.is_slack, 0, np.inf)
    vm = problem.variable(np.ones(count), buses.vmin, buses.vmax)
    va = problem.variable(np.zeros(count), -angle_limit, angle_limit)
    pg = problem.variable((units.pmin + units.pmax) / 2, units.pmin, units.pmax)
    qg = problem.variable((units.qmin + units.qmax) / 2, units.qmin, units.qmax)
    problem.objective = ca.sum1((pg * units.c2 + units.c1) * pg) + units.c0.sum()

    difference = va[lines.from_bus.tolist()] - va[lines.to_bus.tolist()]
    flows = line_flows(lines, vm, difference)
    if flow_variables:
        for index, flow in enumerate(flows):
            flows[index] = problem.variable(np.zeros(flow.numel()), -lines.rating, lines.rating)
            problem.constrain(flows[index] - flow)

    at_bus, square = incidence(units.bus, count), vm**2
    p_net = at_bus @ pg - buses.load.real - square * buses.shunt.real
    q_net = at_bus @ qg - buses.load.imag + square * buses.shunt.imag
    problem.constrain(balance(lines, flows, p_net, q_net))

    rated = np.flatnonzero(np.isfinite(lines.rating)).tolist()
    for p, q in (flows[:2], flows[2:]):
        problem.constrain((p**2 + q**2)[rated], -np.inf, lines.rating[rated] ** 2)
    limited = np.flatnonzero(np.isfinite(lines.angmin) | np.isfinite(lines.angmax)).tolist()
    problem.constrain(difference[limited], lines.angmin[limited], lines.angmax[limited])
    return problem


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("case", type=Path)
    parser.add_argument("symbols", choices=["MX", "SX"])
    parser.add_argument("formulation", choices=["flows", "eliminated"])
    parser.add_argument("--max-iter", type=int, default=500)
    arguments = parser.parse_args()
    ca.load_nlpsol("ipopt")

    began = time.perf_counter()
    problem = build(Case(arguments.case), arguments.symbols, arguments.formulation == "flows")
    solver = problem.solver(max_iter=arguments.max_iter)
    ready = time.perf_counter()
    solution = solver(**problem.start_and_bounds())
    timings = {"ready_s": ready - began, "total_s": time.perf_counter() - began}
    report = {
        "status": "optimal" if solver.stats()["success"] else solver.stats()["return_status"],
        "objective": float(solution["f"]),
        "iterations": solver.stats()["iter_count"],
        "timings": timings,
    }
    print(json.dumps(report))


if __name__ == "__main__":
    main()
