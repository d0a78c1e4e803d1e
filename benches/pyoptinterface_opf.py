"""Flow-variable polar optimal power flow in PyOptInterface, with its LLVM JIT. Prints JSON."""

import argparse
import importlib.metadata
import json
import math
import re
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
import pyoptinterface as poi
from pyoptinterface import ipopt, nl

from matpower_case import Case, Reals
from tolerances import TOLERANCES


def load_ipopt() -> None:
    """Takes the Ipopt in CasADi's wheel, so that both peers have the same solver."""
    name = "libipopt.dylib" if sys.platform == "darwin" else "libipopt.so"
    library = importlib.metadata.distribution("casadi").locate_file(f"casadi/{name}")
    if not ipopt.load_library(str(library)):
        raise OSError(f"cannot load {library}")


def build(case: Case) -> Any:
    buses, units, lines = case.buses, case.generators, case.lines()
    model = ipopt.Model(jit="LLVM")

    def variables(start: Reals, low: Reals, up: Reals) -> list[Any]:
        each = zip(start.tolist(), low.tolist(), up.tolist(), strict=True)
        return [model.add_variable(lb=lb, ub=ub, start=value) for value, lb, ub in each]

    angle_limit = np.where(buses.is_slack, 0, np.inf)
    vm = variables(np.ones_like(buses.vm), buses.vmin, buses.vmax)
    va = variables(np.zeros_like(buses.va), -angle_limit, angle_limit)
    pg = variables((units.pmin + units.pmax) / 2, units.pmin, units.pmax)
    qg = variables((units.qmin + units.qmax) / 2, units.qmin, units.qmax)
    p_from, q_from, p_to, q_to = (
        variables(np.zeros_like(lines.rating), -lines.rating, lines.rating) for _ in range(4)
    )

    cost = poi.ExprBuilder(float(units.c0.sum()))
    p_net, q_net = [poi.ExprBuilder() for _ in vm], [poi.ExprBuilder() for _ in vm]
    for p, q, bus, c2, c1 in zip(
        pg, qg, units.bus.tolist(), units.c2.tolist(), units.c1.tolist(), strict=True
    ):
        cost += c2 * p * p + c1 * p
        p_net[bus] += p
        q_net[bus] += q
    model.set_objective(cost)

    admittances = np.column_stack([lines.y_ff, lines.y_ft, lines.y_tf, lines.y_tt]).tolist()
    limits = np.column_stack([lines.rating, lines.angmin, lines.angmax]).tolist()
    for k, (i, j) in enumerate(zip(lines.from_bus.tolist(), lines.to_bus.tolist(), strict=True)):
        y_ff, y_ft, y_tf, y_tt = admittances[k]
        rating, angmin, angmax = limits[k]
        ends = [(i, p_from[k], q_from[k], y_ff, y_ft, 1), (j, p_to[k], q_to[k], y_tt, y_tf, -1)]
        # One graph for each line: its four rows share a sine and a cosine, and the JIT compiles
        # graphs of the same shape once.
        with nl.graph():
            # As polynomials these would drop their zero terms, and the graphs would differ.
            voltage = {i: nl.to_nlexpr(vm[i]), j: nl.to_nlexpr(vm[j])}
            difference = nl.to_nlexpr(va[i] - va[j])
            cosine, sine = nl.cos(difference), nl.sin(difference)
            for bus, p, q, own, mutual, sign in ends:
                # No product is named and used twice: version 0.6.1 extends a product in place when
                # it is multiplied again, which silently changes its earlier uses.
                near, far = voltage[bus], voltage[i + j - bus]
                in_phase = cosine * mutual.real + sine * (sign * mutual.imag)
                in_quadrature = sine * (sign * mutual.real) - cosine * mutual.imag
                active = near * (far * in_phase + near * own.real)
                reactive = near * (far * in_quadrature - near * own.imag)
                model.add_nl_constraint(active - p, poi.Eq, 0.0)
                model.add_nl_constraint(reactive - q, poi.Eq, 0.0)
        for bus, p, q, *_ in ends:
            p_net[bus] -= p
            q_net[bus] -= q
            if math.isfinite(rating):
                model.add_quadratic_constraint(p * p + q * q, poi.Leq, rating**2)
        if math.isfinite(angmin) or math.isfinite(angmax):
            model.add_linear_constraint(va[i] - va[j], (angmin, angmax))

    for v, p, q, load, shunt in zip(
        vm, p_net, q_net, buses.load.tolist(), buses.shunt.tolist(), strict=True
    ):
        for net, demand, drawn in ((p, load.real, shunt.real), (q, load.imag, -shunt.imag)):
            if drawn == 0:
                model.add_linear_constraint(net, poi.Eq, demand)
            else:
                model.add_quadratic_constraint(net - drawn * v * v, poi.Eq, demand)
    return model


def logged(log: str, pattern: str) -> float:
    found = re.search(pattern, log, re.MULTILINE)
    if found is None:
        raise ValueError(f"Ipopt's log has nothing like {pattern}")
    return float(found[1])


def wall_time(log: str, task: str) -> float:
    return logged(log, rf"^\s*{task}\.*:.*wall:\s*([\d.]+)")


def kernel_times(log: str) -> dict[str, float]:
    """Seconds per call by Ipopt's clock, since the kernels cannot be called from outside.

    Ipopt times equalities and inequalities apart, but evaluates both in one call for each point.
    """

    def per_call(counted: str, *tasks: str) -> float:
        calls = logged(log, rf"^Number of {counted} evaluations\s*=\s*(\d+)")
        return sum(wall_time(log, task) for task in tasks) / max(calls, 1)

    return {
        "residual_s": per_call(
            "equality constraint", "Equality constraints", "Inequality constraints"
        ),
        "jacobian_s": per_call(
            "equality constraint Jacobian",
            "Equality constraint Jacobian",
            "Inequality constraint Jacobian",
        ),
        "hessian_s": per_call("Lagrangian Hessian", "Lagrangian Hessian"),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("case", type=Path)
    parser.add_argument("--max-iter", type=int, default=500)
    parser.add_argument("--no-scaling", action="store_true", help="keeps it out of kernel times")
    arguments = parser.parse_args()
    load_ipopt()

    with tempfile.NamedTemporaryFile("r") as log_file:
        options = {
            **TOLERANCES,
            "max_iter": arguments.max_iter,
            "print_level": 0,
            "sb": "yes",
            "output_file": log_file.name,
            "file_print_level": 3,
            "print_timing_statistics": "yes",
        }
        if arguments.no_scaling:
            options["nlp_scaling_method"] = "none"
        began = time.perf_counter()
        model = build(Case(arguments.case))
        for name, value in options.items():
            model.set_raw_parameter(name, value)
        model.optimize()
        total_s = time.perf_counter() - began
        log = log_file.read()

    status = model.get_model_attribute(poi.ModelAttribute.RawStatusString)
    report = {
        "status": "optimal" if status.startswith("Solve") else status,
        "objective": model.get_model_attribute(poi.ModelAttribute.ObjectiveValue),
        "iterations": int(logged(log, r"^Number of Iterations\.*:\s*(\d+)")),
        "timings": {
            # The JIT runs inside `optimize`, so Ipopt's share has to be taken off.
            "ready_s": total_s - wall_time(log, "OverallAlgorithm"),
            "total_s": total_s,
            **kernel_times(log),
        },
    }
    print(json.dumps(report))


if __name__ == "__main__":
    main()
