#!/usr/bin/env python3
"""Checks the plans of `tsrc restore` against physics worked out here. Needs numpy and scipy."""

import argparse
import copy
import csv
import sys
import tempfile
from itertools import pairwise
from pathlib import Path

import numpy as np
from checking import (
    Json,
    Mismatch,
    Tally,
    require,
    require_close,
    run_json,
)
from scipy.integrate import solve_ivp
from scipy.optimize import least_squares
from steady_check import TOLERANCE, Array, Grid, State, check_state
from timed_check import check_blackout

SWING_TOLERANCE_DEG = 0.05
# What tsrc assumes for a case without machine data. There is no damping.
INERTIA_S, REACTANCE, SYNCHRONOUS_RAD_S, HORIZON_S = 5.0, 0.2, 2 * np.pi * 60, 2.0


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
    parser.add_argument("blackouts", type=Path, nargs="*", help="each has a case and its units")
    given = parser.parse_args()
    tsrc, matpower = given.tsrc.resolve(), given.matpower.resolve()
    restoration = given.restoration.resolve()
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
    for place, folder in enumerate(path.resolve() for path in given.blackouts):
        for cold_factor in (1, 2) if place < 2 else (1,):
            name = f"the blackout {folder.name}, with a cold factor of {cold_factor}"
            tally.check(name, check_blackout, tsrc, folder, cold_factor)
    return tally.finish()


if __name__ == "__main__":
    sys.exit(main())
