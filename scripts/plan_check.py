#!/usr/bin/env python3
"""Checks the plans of `tsrc restore` against physics worked out here. Needs numpy and scipy."""

import argparse
import copy
import csv
import sys
import tempfile
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
from checking import (
    Json,
    Mismatch,
    Tally,
    by_number,
    read_matpower,
    require,
    require_close,
    run_json,
)
from numpy.typing import NDArray
from scipy.integrate import solve_ivp
from scipy.optimize import least_squares
from scipy.sparse.csgraph import connected_components

Array = NDArray[Any]

TOLERANCE = 1e-5  # per unit, or radians
SWING_TOLERANCE_DEG = 0.05
# What tsrc assumes for a case without machine data. There is no damping.
INERTIA_S, REACTANCE, SYNCHRONOUS_RAD_S, HORIZON_S = 5.0, 0.2, 2 * np.pi * 60, 2.0


class Grid:
    """A MATPOWER case in per unit. Buses, lines and generators are rows of its tables."""

    def __init__(self, path: Path) -> None:
        case = read_matpower(path)
        bus, gen, branch, self.base = case["bus"], case["gen"], case["branch"], case["baseMVA"]
        self.numbers = bus[:, 0].astype(int)
        row_of = np.vectorize({number: row for row, number in enumerate(self.numbers)}.get)
        self.load = (bus[:, 2] + 1j * bus[:, 3]) / self.base
        self.shunt = (bus[:, 4] + 1j * bus[:, 5]) / self.base
        self.vmax, self.vmin = bus[:, 11:13].T
        self.generator_bus, self.available = row_of(gen[:, 0]), gen[:, 7] > 0
        self.qmax, self.qmin, self.pmax = gen[:, [3, 4, 8]].T / self.base
        self.ends, self.in_service = row_of(branch[:, :2]), branch[:, 10] > 0
        self.rating = np.where(branch[:, 5] > 0, branch[:, 5] / self.base, np.inf)
        unlimited = ~branch[:, 11:13].any(axis=1, keepdims=True)
        self.angmin, self.angmax = np.radians(np.where(unlimited, [-360, 360], branch[:, 11:13])).T
        series = 1 / (branch[:, 2] + 1j * branch[:, 3])
        own = series + 0.5j * branch[:, 4]
        tap = np.where(branch[:, 8] == 0, 1, branch[:, 8]) * np.exp(1j * np.radians(branch[:, 9]))
        two_ports = [[own / abs(tap) ** 2, -series / tap.conj()], [-series / tap, own]]
        self.two_ports = np.moveaxis(np.array(two_ports), -1, 0)

    def islands(self, closed: Array) -> Array:
        joined = np.zeros((len(self.numbers),) * 2)
        joined[tuple(self.ends[closed].T)] = 1
        return np.asarray(connected_components(joined, directed=False)[1])

    def admittance(self, closed: Array, shunts: Array) -> Array:
        matrix = np.diag(shunts)
        for ends, two_port in zip(self.ends[closed], self.two_ports[closed], strict=True):
            matrix[np.ix_(ends, ends)] += two_port
        return matrix

    def at_buses(self, by_generator: Array) -> Array:
        total = np.zeros(len(self.numbers), complex)
        np.add.at(total, self.generator_bus, by_generator)
        return total


class State:
    """A state of a plan, in per unit and in the order of the grid's tables."""

    def __init__(self, grid: Grid, state: Json) -> None:
        def column(name: str, numbers: Array) -> Array:
            values = by_number(state[name])
            return np.array([values.get(number, 0.0) for number in numbers])

        lines, generators = (np.arange(len(table)) + 1 for table in (grid.ends, grid.pmax))
        self.closed = ~np.isin(lines, state["open_lines"])
        self.live = ~np.isin(grid.numbers, state["dark_buses"])
        self.running = grid.available & self.live[grid.generator_bus]
        self.running &= ~np.isin(generators, state["generators_off"])
        self.shunt = np.where(np.isin(grid.numbers, state["shunts_off"]), 0, grid.shunt)
        self.vm, self.va = column("vm", grid.numbers), np.radians(column("va_deg", grid.numbers))
        self.voltage = self.vm * np.exp(1j * self.va)
        generation = column("pg_mw", generators) + 1j * column("qg_mvar", generators)
        self.generation = generation / grid.base
        # Loads are numbered in the order of the buses that have one.
        self.served = np.zeros(len(grid.numbers))
        self.served[grid.load != 0] = column("served", np.arange(np.count_nonzero(grid.load)) + 1)
        self.served_mw = column("served_by_bus_mw", grid.numbers)


def require_within(what: str, values: Array, lower: Array | float, upper: Array | float) -> None:
    require_close(what, values, np.clip(values, lower, upper), TOLERANCE)


def check_state(grid: Grid, stage: Json) -> None:
    state = State(grid, stage["state"])
    live, running, voltage = state.live, state.running, state.voltage
    require(not (state.closed & ~grid.in_service).any(), "a line out of service is closed")
    islands = grid.islands(state.closed)
    fed = np.isin(islands, islands[grid.generator_bus[running]])
    require((fed == live).all(), "the dark buses are not those cut off from running generators")
    require_within("a voltage limit", state.vm, grid.vmin * live, grid.vmax * live)
    require_within("an active limit", state.generation.real, 0, grid.pmax * running)
    require_within(
        "a reactive limit", state.generation.imag, grid.qmin * running, grid.qmax * running
    )
    require_within("a load's served fraction", state.served, 0, live * 1.0)

    carrying = state.closed & live[grid.ends[:, 0]]
    ends = grid.ends[carrying]
    currents = np.einsum("lij,lj->li", grid.two_ports[carrying], voltage[ends])
    require_within("a rating", abs(voltage[ends] * currents).max(axis=1), 0, grid.rating[carrying])
    across = state.va[ends[:, 0]] - state.va[ends[:, 1]]
    require_within("an angle limit", across, grid.angmin[carrying], grid.angmax[carrying])

    outflow = voltage * (grid.admittance(state.closed, state.shunt) @ voltage).conj()
    injection = grid.at_buses(state.generation) - state.served * grid.load
    require_close("the power balance", outflow, injection, TOLERANCE)
    served_mw = state.served * grid.load.real.clip(0) * grid.base
    require_close("served_by_bus_mw", state.served_mw, served_mw, 1e-6)
    if "served_mw" in stage:
        require_close("served_mw", stage["served_mw"], served_mw.sum(), 1e-6)


def lines_of(step: Json) -> list[Json]:
    return [action for action in [step, *step["also_closed"]] if action["line"] is not None]


def check_switching(grid: Grid, before: State, step: Json, out: set[str]) -> None:
    """`out` has the items that still await repair after this step."""
    after, closed, live = State(grid, step["state"]), before.closed.copy(), before.live.copy()
    actions = lines_of(step)
    closing = [action["line"] - 1 for action in actions if action["kind"] != "deferred"]
    if any(note.startswith("first open") for note in step["notes"]):
        closed &= after.closed
        closed[closing] = False
        islands = grid.islands(closed)
        live &= np.isin(islands, islands[grid.generator_bus[before.running]])
    if step["line"] is None:
        # The repaired item's own island may come to life before any line closes.
        islands = grid.islands(closed)
        own = islands == islands[grid.numbers == step["bus"]]
        live[own] |= (after.running & (grid.pmax > 0) & own[grid.generator_bus]).any()
    for action in actions:
        line, kind = action["line"] - 1, action["kind"]
        require(not closed[line], f"line {line + 1} is closed already")
        require(f"l{line + 1}" not in out, f"line {line + 1} is closed before its repair")
        require(("closing" in action) == (kind == "loop"), "only a loop has, and needs, a verdict")
        if kind == "deferred":
            continue
        ends, islands = grid.ends[line], grid.islands(closed)
        if "state_before" in action:
            check_state(grid, {"state": action["state_before"]})
            require((State(grid, action["state_before"]).closed == closed).all(), "a wrong state")
        if live[ends].all():
            expected = ["loop" if islands[ends[0]] == islands[ends[1]] else "synchronize"]
        elif live[ends].any():
            expected = ["energize"]
        else:
            # Two dark islands may have a steady state together that neither has alone.
            expected = ["dead"] if not after.live[ends].all() else ["energize"]
            expected += ["dead"] if action is not actions[-1] else []
        require(kind in expected, f"the kind of line {line + 1} is {expected[0]}, not {kind}")
        closed[line] = True
        live[np.isin(islands, islands[ends])] = kind != "dead"
    require((closed == after.closed).all(), "the open lines do not follow from the actions")


def check_damage_is_out(grid: Grid, state: State, out: set[str]) -> None:
    for item in out:
        number = int(item[1:])
        if item[0] == "b":
            at_bus = (grid.numbers[grid.ends] == number).any(axis=1)
            is_used = state.live[grid.numbers == number].any() or state.closed[at_bus].any()
        else:
            is_used = (state.closed if item[0] == "l" else state.running)[number - 1]
        require(not is_used, f"{item} is in service before its repair")


def check_plan(grid: Grid, plan: Json, damaged: list[str]) -> None:
    stages = [plan["initial"], *plan["steps"]]
    order = [item if isinstance(item, str) else f"l{item}" for item in plan["order"]]
    every = order + plan.get("unrepaired", [])
    require(sorted(every) == sorted(damaged), "the order does not repair each damaged item once")
    require(order == [step["item"] for step in plan["steps"]], "the steps are not in that order")
    for number, stage in enumerate(stages):
        try:
            check_state(grid, stage)
            check_damage_is_out(grid, State(grid, stage["state"]), set(every[number:]))
            if number > 0:
                before = State(grid, stages[number - 1]["state"])
                check_switching(grid, before, stage, set(every[number:]))
        except Mismatch as fault:
            raise Mismatch(f"step {number}: {fault}") from None
    total = sum(stage["served_mw"] for stage in stages)
    require_close("served_total", plan["served_total"], total, 1e-6)
    if "schedule" in plan:
        hours = np.diff([0, *(step["hour"] for step in plan["steps"])])
        short = [stages[-1]["served_mw"] - stage["served_mw"] for stage in stages[:-1]]
        require_close("the energy not served", plan["energy_not_served_mwh"], hours @ short, 1e-6)


def steady_voltages(admittance: Array, injection: Array, start: Array) -> Array:
    """With every injection given there is one equation to spare, and it must hold too."""

    def phasors(unknowns: Array) -> Array:
        magnitudes, angles = np.split(unknowns, [len(start)])
        return np.asarray(magnitudes * np.exp(1j * np.append(0, angles)))

    def mismatch(unknowns: Array) -> Array:
        voltage = phasors(unknowns)
        return np.asarray(voltage * (admittance @ voltage).conj() - injection).view(float)

    guess = np.append(abs(start), np.angle(start[1:] / start[0]))
    fit = least_squares(mismatch, guess, xtol=1e-14, ftol=1e-14, gtol=1e-14)
    require_close("the power balance after the redispatch", fit.fun, 0, TOLERANCE)
    return phasors(fit.x)


def replayed_swing_deg(grid: Grid, before: State, step: Json) -> float:
    """The largest rotor angle from the centre of inertia, for classical machines."""
    line, islands = step["line"] - 1, grid.islands(before.closed)
    in_area = islands == islands[grid.ends[line, 0]]
    area, machines = np.ix_(in_area, in_area), before.running & in_area[grid.generator_bus]
    generation = before.generation.copy()
    for change in step["closing"]["redispatch"]:
        generation[change["generator"] - 1] += complex(change["mw"], change["mvar"]) / grid.base
    loads = (before.served * grid.load).conj() / np.where(before.live, before.vm, 1) ** 2
    shunts, closed = before.shunt + loads, before.closed.copy()
    voltage = steady_voltages(
        grid.admittance(closed, shunts)[area],
        grid.at_buses(generation)[in_area],
        before.voltage[in_area],
    )

    incidence = np.equal.outer(np.flatnonzero(in_area), grid.generator_bus[machines]) * 1.0
    power, terminal, stator = generation[machines], voltage @ incidence, 1 / (1j * REACTANCE)
    internal = terminal + (power / terminal).conj() / stator
    closed[line] = True
    network = grid.admittance(closed, shunts)[area] + stator * incidence @ incidence.T
    terminal_per_emf = incidence.T @ np.linalg.solve(network, stator * incidence)

    def rates(_time: float, motion: Array) -> Array:
        angles, speeds = np.split(motion, 2)
        emf = abs(internal) * np.exp(1j * angles)
        electrical = (emf * (stator * (emf - terminal_per_emf @ emf)).conj()).real
        return np.append(speeds, (power.real - electrical) * SYNCHRONOUS_RAD_S / (2 * INERTIA_S))

    at_rest = np.append(np.angle(internal), np.zeros(len(internal)))
    times = np.linspace(0, HORIZON_S, 2001)
    motion = solve_ivp(rates, (0, HORIZON_S), at_rest, "DOP853", times, rtol=1e-9, atol=1e-11)
    angles = motion.y[: len(internal)]
    return float(np.degrees(abs(angles - angles.mean(axis=0)).max()))


def check_closings(grid: Grid, plan: Json, limit_deg: float) -> None:
    verdicts = []
    for previous, step in pairwise([plan["initial"], *plan["steps"]]):
        closing = step.get("closing")
        if closing and closing["verdict"] in ("stable", "redispatched"):
            verdicts.append(closing["verdict"])
            swing = replayed_swing_deg(grid, State(grid, previous["state"]), step)
            what = f"the swing of line {step['line']}"
            require_close(what, closing["swing_deg"], swing, SWING_TOLERANCE_DEG)
            require(swing <= limit_deg + SWING_TOLERANCE_DEG, f"{what} is {swing:.3f} degrees")
    require(verdicts, "the plan has no closing to replay")


def check_plan_of(
    tsrc: Path, case: Path, damaged: str, flags: list[str], limit_deg: float | None = None
) -> None:
    """With `limit_deg` the closings are replayed too, and the check itself is put to the test."""
    grid = Grid(case)
    items = [f"l{line + 1}" for line in np.flatnonzero(grid.in_service)]
    if damaged != "all":
        items = [item.split(":")[0] for item in damaged.split(",")]
    setting = "horizon=0.1" if limit_deg is None else f"max_swing={limit_deg}"
    with tempfile.TemporaryDirectory() as folder:
        arguments = [f"--damaged={damaged}", f"--set={setting}", *flags]
        plan = run_json(Path(folder), tsrc, "restore", case, *arguments)
    check_plan(grid, plan, items)
    if limit_deg is not None:
        check_closings(grid, plan, limit_deg)
        check_perturbed_state_fails(grid, plan["steps"][-1])


def check_perturbed_state_fails(grid: Grid, stage: Json) -> None:
    perturbed = copy.deepcopy(stage)
    perturbed["state"]["va_deg"]["value"][-1] += 0.01
    try:
        check_state(grid, perturbed)
    except Mismatch as fault:
        print(f"   with one angle moved by 0.01 degrees, as it should be, {fault}")
    else:
        raise Mismatch("a perturbed state passes")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tsrc", type=Path)
    parser.add_argument("matpower", type=Path, help="the folder of MATPOWER's cases")
    parser.add_argument("restoration", type=Path, help="the folder of case3_mld.m and its variants")
    tsrc, matpower, restoration = (path.resolve() for path in vars(parser.parse_args()).values())
    tally, utilization = Tally(), ["--order=utilization"]
    plans: list[tuple[Path, str, list[str]]] = [
        *((matpower / f"case{size}.m", "all", utilization) for size in (9, 14, 39)),
        (matpower / "case24_ieee_rts.m", "l3,l7,l10,l15,l16,l18,l23,l27,l28", []),
        *((restoration / f"case3_mld{variant}.m", "all", []) for variant in ("", "_s", "_lc")),
    ]
    for case, damaged, flags in plans:
        tally.check(f"the plan for {case.stem}", check_plan_of, tsrc, case, damaged, flags)
    for row in csv.DictReader((restoration / "repairs.csv").read_text().splitlines()):
        case, damaged = matpower / f"{row['case']}.m", row["damage"].replace(" ", ",")
        for flag in ("--keep-load", "--fewest", "--crews=1", "--crews=2"):
            name, flags = f"the storm {row['instance']} with {flag}", [flag, "--no-closings"]
            tally.check(name, check_plan_of, tsrc, case, damaged, flags)
    # The tight limit needs a redispatch at every closing, and the loose one at none.
    for limit_deg in (3, 90):
        name = f"the closings of case14 within {limit_deg} degrees"
        tally.check(name, check_plan_of, tsrc, matpower / "case14.m", "all", utilization, limit_deg)
    return tally.finish()


if __name__ == "__main__":
    sys.exit(main())
