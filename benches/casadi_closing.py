"""The least redispatch that makes a closing stable, in CasADi. Prints one JSON line.

This is `std.line_closing` without network limits, for a connected grid stored in a solved state:
classical machines, the network reduced to their internal nodes, and the trapezoidal rule.
"""

import argparse
import json
import time
from dataclasses import dataclass
from pathlib import Path

import casadi as ca
import numpy as np

from casadi_opf import balance, line_flows
from casadi_problem import Expression, Problem, incidence
from matpower_case import Case, Complexes, Lines, Reals

STEP_S, STEPS = 0.005, 400
REPLAY_REFINEMENT = 3
NOMINAL_SPEED = 2 * np.pi * 60


@dataclass(frozen=True)
class Machines:
    inertia: Reals
    reactance: Reals
    damping: Reals

    def weights(self) -> Reals:
        return self.inertia / float(self.inertia.sum())

    def from_centre(self) -> Reals:
        """The matrix that turns rotor angles into angles from the centre of inertia."""
        return np.eye(len(self.inertia)) - self.weights()


def read_machines(path: Path, case: Case) -> Machines:
    by_bus = {int(row["bus"]): row for row in np.genfromtxt(path, delimiter=",", names=True)}
    rows = np.array([by_bus[number] for number in case.buses.number[case.generators.bus]])
    return Machines(inertia=rows["h"], reactance=rows["xd"], damping=rows["d"])


def bus_admittance(case: Case) -> Complexes:
    """Each bus's shunt, and its load as an admittance at the stored voltage."""
    return case.buses.shunt + case.buses.load.conj() / case.buses.vm**2


def reduce_network(case: Case, lines: Lines, machines: Machines) -> Complexes:
    """The admittance matrix between the machines' internal nodes."""
    start, end, terminal = lines.from_bus, lines.to_bus, case.generators.bus
    stator = 1 / (1j * machines.reactance)
    network = np.diag(bus_admittance(case))
    np.add.at(network, (start, start), lines.y_ff)
    np.add.at(network, (start, end), lines.y_ft)
    np.add.at(network, (end, start), lines.y_tf)
    np.add.at(network, (end, end), lines.y_tt)
    np.add.at(network, (terminal, terminal), stator)
    coupling = np.eye(len(network))[:, terminal] * stator
    reduced: Complexes = np.diag(stator) - coupling.T @ np.linalg.solve(network, coupling)
    return reduced


def acceleration(machines: Machines, reduced: Complexes) -> ca.Function:
    """The swing equation at one time: (angle, speed, internal voltage, mechanical power)."""
    delta, omega, emf, pm = (ca.SX.sym(name, len(reduced)) for name in ("d", "w", "e", "pm"))
    real, imaginary = emf * ca.cos(delta), emf * ca.sin(delta)
    g, b = ca.DM(reduced.real), ca.DM(reduced.imag)
    pe = real * (g @ real - b @ imaginary) + imaginary * (b @ real + g @ imaginary)
    surplus = pm - pe - omega * (machines.damping / NOMINAL_SPEED)
    rate = surplus * (NOMINAL_SPEED / (2 * machines.inertia))
    return ca.Function("acceleration", [delta, omega, emf, pm], [rate])


def simulate(
    rate: ca.Function, internal: Complexes, pm: Reals, refinement: int
) -> tuple[Reals, Reals]:
    """Angles and speeds by machine and time, from fourth-order Runge-Kutta steps."""
    count, step = len(pm), STEP_S / refinement

    def slope(state: Expression) -> Expression:
        delta, omega = state[:count], state[count:]
        return ca.vertcat(omega, rate(delta, omega, np.abs(internal), pm))

    state = ca.SX.sym("state", 2 * count)
    k1 = slope(state)
    k2 = slope(state + step / 2 * k1)
    k3 = slope(state + step / 2 * k2)
    k4 = slope(state + step * k3)
    advance = ca.Function("advance", [state], [state + step / 6 * (k1 + 2 * k2 + 2 * k3 + k4)])
    first = np.concatenate([np.angle(internal), np.zeros(count)])
    states = np.column_stack([first, advance.mapaccum(STEPS * refinement)(first).full()])
    return states[:count], states[count:]


def swing_deg(machines: Machines, delta: Reals) -> float:
    return float(np.degrees(abs(machines.from_centre() @ delta).max()))


def internal_voltage(case: Case, machines: Machines) -> Complexes:
    """The voltage behind each reactance in the stored state."""
    terminal = (case.buses.vm * np.exp(1j * case.buses.va))[case.generators.bus]
    internal: Complexes = terminal + 1j * machines.reactance * np.conj(
        case.generators.output / terminal
    )
    return internal


def add_dispatch(
    problem: Problem, case: Case, lines: Lines, machines: Machines
) -> tuple[Expression, Expression, Expression]:
    """Adds the state before the closing; returns its powers, internal voltages and rotor angles."""
    buses, units = case.buses, case.generators
    count, terminals = len(buses.number), units.bus.tolist()
    is_terminal = np.isin(np.arange(count), terminals)
    play = np.where(buses.is_slack, 0, np.inf)
    internal = internal_voltage(case, machines)
    p = problem.variable(units.output.real, 0, units.pmax)
    q = problem.variable(units.output.imag, units.qmin, units.qmax)
    vm = problem.variable(
        buses.vm, np.where(is_terminal, buses.vmin, 0), np.where(is_terminal, buses.vmax, np.inf)
    )
    va = problem.variable(buses.va, buses.va - play, buses.va + play)
    emf = problem.variable(np.abs(internal), 0)
    delta0 = problem.variable(np.angle(internal))
    problem.objective = ca.sumsqr(p - units.output.real) + ca.sumsqr(q - units.output.imag)

    flows = line_flows(lines, vm, va[lines.from_bus.tolist()] - va[lines.to_bus.tolist()])
    at_bus, admittance = incidence(units.bus, count), bus_admittance(case)
    p_net, q_net = at_bus @ p - vm**2 * admittance.real, at_bus @ q + vm**2 * admittance.imag
    problem.constrain(balance(lines, flows, p_net, q_net))

    v, load_angle = vm[terminals], delta0 - va[terminals]
    problem.constrain(emf * v * ca.sin(load_angle) - p * machines.reactance)
    problem.constrain(emf * v * ca.cos(load_angle) - v**2 - q * machines.reactance)
    return p, emf, delta0


def constrain_trapezoidal(problem: Problem, state: Expression, rate: Expression) -> None:
    problem.constrain(state[:, 1:] - state[:, :-1] - STEP_S / 2 * (rate[:, 1:] + rate[:, :-1]))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("case", type=Path)
    parser.add_argument("machines", type=Path)
    parser.add_argument("line", type=int)
    parser.add_argument("max_swing_deg", type=float)
    parser.add_argument("symbols", choices=["MX", "SX"])
    arguments = parser.parse_args()
    ca.load_nlpsol("ipopt")

    began = time.perf_counter()
    case = Case(arguments.case)
    machines = read_machines(arguments.machines, case)
    reduced = reduce_network(case, case.lines({arguments.line: True}), machines)
    rate = acceleration(machines, reduced)
    # tsrc starts from the target's own trajectory too.
    delta_start, omega_start = simulate(
        rate, internal_voltage(case, machines), case.generators.output.real, refinement=1
    )
    simulated = time.perf_counter()

    problem = Problem(arguments.symbols)
    p, emf, delta0 = add_dispatch(problem, case, case.lines({arguments.line: False}), machines)
    delta, omega = problem.variable(delta_start), problem.variable(omega_start)
    problem.constrain(ca.vertcat(delta[:, 0] - delta0, omega[:, 0]))
    constrain_trapezoidal(problem, delta, omega)
    constrain_trapezoidal(problem, omega, rate.map(STEPS + 1)(delta, omega, emf, p))
    # With the centre as a variable, a swing row has two entries and not one for each machine.
    weights = machines.weights()
    centre = problem.variable((weights @ delta_start)[np.newaxis])
    problem.constrain(centre - ca.DM(weights).T @ delta)
    limit = np.radians(arguments.max_swing_deg)
    problem.constrain(delta - ca.repmat(centre, len(weights), 1), -limit, limit)
    solver = problem.solver()
    ready = time.perf_counter()
    solution = solver(**problem.start_and_bounds())

    dispatch = ca.Function("dispatch", [problem.variables()], [p, emf, delta0])
    pm, magnitude, angle = (part.full().ravel() for part in dispatch(solution["x"]))
    replayed, _ = simulate(rate, magnitude * np.exp(1j * angle), pm, REPLAY_REFINEMENT)
    report = {
        "status": "optimal" if solver.stats()["success"] else solver.stats()["return_status"],
        "objective": float(solution["f"]),
        "iterations": solver.stats()["iter_count"],
        "replay": {"swing_deg": swing_deg(machines, replayed)},
        "timings": {
            "simulated_s": simulated - began,
            "ready_s": ready - began,
            "total_s": time.perf_counter() - began,
        },
    }
    print(json.dumps(report))


if __name__ == "__main__":
    main()
