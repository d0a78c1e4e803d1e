"""Checks each action of a timed plan, for classical machines with TGOV1 governors."""

import csv
import tempfile
from itertools import pairwise, product
from pathlib import Path

import numpy as np
from checking import Json, Mismatch, require, require_close, run_json
from scipy.integrate import solve_ivp
from steady_check import Array, Grid, State, check_state, require_within

OMEGA = 2 * np.pi * 60
SWITCH_MIN = BLOCK_MIN = 2.0
COLD_MIN = 30.0


class Units:
    """The table of units and the machines, in per unit on the system base."""

    def __init__(self, grid: Grid, folder: Path) -> None:
        rows = list(csv.DictReader((folder / "units.csv").read_text().splitlines()))
        names = ("black_start", "crank_mw", "crank_min", "ramp_mw_per_min")
        black_start, crank, self.crank_min, ramp = (
            np.array([float(row[name]) for row in rows]) for name in names
        )
        self.is_black_start = black_start == 1
        self.crank, self.ramp = crank / grid.base, ramp / grid.base
        self.started = np.full(len(rows), np.inf)
        records = [line.split() for line in (folder / "case.dyr").read_text().splitlines()]
        machines, self.governor = (
            np.array([record[3:-1] for record in records if record[1] == name], float).T
            for name in ("'GENCLS'", "'TGOV1'")
        )
        self.inertia, self.damping = machines * grid.mbase
        raw = (folder / "case.raw").read_text().split("0 /\n")[3].splitlines()
        self.reactance = np.array([float(line.split(",")[10]) for line in raw]) / grid.mbase

    def capability(self, grid: Grid, minute: float) -> Array:
        return np.asarray(
            np.clip(self.ramp * (minute - self.started - self.crank_min), 0, grid.pmax)
        )


class Island:
    """What an action touches, as it is just before."""

    def __init__(self, grid: Grid, units: Units, state: State, buses: Array, minute: float) -> None:
        self.grid, self.units, self.state, self.buses = grid, units, state, buses
        self.on = state.running & buses[grid.generator_bus]
        self.at = np.equal.outer(np.flatnonzero(buses), grid.generator_bus[self.on]) * 1.0
        auxiliaries = units.crank * (units.started <= minute)
        self.load = (state.drawn * grid.load + grid.at_buses(auxiliaries))[buses]
        self.power = (state.generation + auxiliaries)[self.on]
        self.voltage = state.voltage[buses]
        self.stator = 1 / (1j * units.reactance[self.on])
        terminal = self.voltage @ self.at
        self.emf = terminal + (self.power / terminal).conj() / self.stator
        self.most = units.capability(grid, minute)[self.on]

    def network(self, after: State) -> Array:
        """After the action, with the loads of before as admittances."""
        matrix = self.grid.admittance(after.closed, after.shunt)[np.ix_(self.buses, self.buses)]
        vm = np.where(self.voltage != 0, abs(self.voltage), 1)
        return np.asarray(matrix + np.diag(self.load.conj() / vm**2))

    def swing(
        self, after: State, emf: Array, speed: Array, seconds: float, block: Array | None = None
    ) -> tuple[Array, Array, float]:
        """Angles, speeds and the first jump in power. With a `block`, loads keep their power."""
        units, on, base = self.units, self.on, self.grid.mbase[self.on]
        droop, valve_s, vmax, vmin, lead_s, lag_s, _ = units.governor[:, on]
        vmax, setting = np.minimum(vmax, self.most / base), self.power.real / base
        impedance = np.linalg.inv(self.network(after) + self.at * self.stator @ self.at.T)
        voltage, before = self.voltage.copy(), self.load.conj() / abs(self.voltage) ** 2

        def electrical(angles: Array) -> Array:
            nonlocal voltage
            inner = abs(emf) * np.exp(1j * angles)
            driven = impedance @ (self.at @ (self.stator * inner))
            voltage = driven if block is None else constant_power(driven)
            return np.asarray((inner * (self.stator * (inner - voltage @ self.at)).conj()).real)

        def constant_power(driven: Array) -> Array:
            guess = voltage * np.exp(1j * np.angle(driven.sum() / voltage.sum()))
            for _ in range(2000):
                new = driven - impedance @ (((self.load + block) / guess).conj() - before * guess)
                if abs(new - guess).max() < 1e-10:
                    return np.asarray(new)
                guess = new
            raise Mismatch("the network has no solution")

        def rates(_time: float, motion: Array) -> Array:
            angles, speeds, valve, lagged = np.split(motion, 4)
            opening = (setting - speeds / droop - valve) / valve_s
            valve = np.clip(valve, vmin, vmax)
            opening[((valve >= vmax) & (opening > 0)) | ((valve <= vmin) & (opening < 0))] = 0
            turbine = base * (lagged + lead_s / lag_s * (valve - lagged))
            push = turbine - electrical(angles) - units.damping[on] * speeds
            drift = speeds - np.average(speeds, weights=units.inertia[on])
            acceleration = push / (2 * units.inertia[on])
            return np.concatenate([OMEGA * drift, acceleration, opening, (valve - lagged) / lag_s])

        jump = float(np.max(abs(electrical(np.angle(emf)) - self.power.real) / base))
        start = np.concatenate([np.angle(emf), speed, setting, setting])
        times = np.linspace(0, seconds, 1001)
        motion = solve_ivp(rates, (0, seconds), start, t_eval=times, rtol=1e-5, atol=1e-7)
        require(motion.success, "the simulation fails")
        angles, speeds, _, _ = np.split(motion.y, 4)
        return angles - np.average(angles, axis=0, weights=units.inertia[on]), speeds, jump


def block_figures(island: Island, after: State, block: Array) -> Json:
    if not block.any():
        return {}
    _, speeds, _ = island.swing(after, island.emf, 0 * island.most, 30, block[island.buses])
    common = np.average(speeds, axis=0, weights=island.units.inertia[island.on])
    return {"nadir_hz": 60 * (1 + common.min())}


def energising_figures(island: Island, after: State) -> Json:
    network, at = island.network(after), island.at
    behind = network + at * island.stator @ at.T
    instant = np.linalg.solve(behind, at @ (island.stator * island.emf))
    held, settled = at.any(axis=1), island.voltage.copy()
    drive = network[np.ix_(~held, held)] @ settled[held]
    settled[~held] = np.linalg.solve(network[np.ix_(~held, ~held)], -drive)
    room = (settled * (network @ settled).conj()).imag - at @ island.grid.qmin[island.on]
    return {
        "instant_pu": abs(instant).max(),
        "settled_pu": abs(settled).max(),
        "absorption_margin_mvar": room[held].min() * island.grid.base,
    }


def synchronising_figures(island: Island, after: State, line: int) -> Json:
    grid, state = island.grid, island.state
    (first, second), labels = grid.ends[line], grid.islands(state.closed)
    side = (labels == labels[first])[grid.generator_bus[island.on]]
    steps, movements = [], []
    for angle, slip in product(np.radians([10, -10]), [0.067, -0.067]):
        turned = island.emf * np.exp(1j * side * (angle - state.va[first] + state.va[second]))
        angles, _, jump = island.swing(after, turned, side * slip / 60, 5)
        steps.append(jump)
        movements.append(np.degrees(abs(angles - angles[:, :1]).max()))
    tap = abs(grid.two_ports[line, 1, 1] / grid.two_ports[line, 0, 0]) ** 0.5
    return {
        "voltage_difference_pu": abs(state.vm[first] / tap - state.vm[second]),
        "power_step_pu": max(steps),
        "movement_deg": max(movements),
    }


def loop_figures(island: Island, after: State) -> Json:
    angles, _, jump = island.swing(after, island.emf, 0 * island.most, 2)
    return {"power_step_pu": jump, "swing_deg": np.degrees(abs(angles).max())}


# The least and the most that each figure may be, and how near the plan's own must come.
LIMITS = {
    "nadir_hz": (59.5, np.inf, 0.002),
    "instant_pu": (0, 1.1, 1e-4),
    "settled_pu": (0, 1.1, 1e-4),
    "absorption_margin_mvar": (0, np.inf, 0.05),
    "voltage_difference_pu": (0, 0.05, 1e-3),
    "power_step_pu": (0, 0.5, 1e-3),
    "movement_deg": (0, 90, 0.1),
    "swing_deg": (0, 90, 0.1),
}


class Walk:
    """Follows a plan, with each bus's island's clocks and cold load."""

    def __init__(self, grid: Grid, units: Units, cold_factor: float) -> None:
        self.grid, self.units, self.cold_factor = grid, units, cold_factor
        self.switched, self.loaded, self.settled = np.full((3, len(grid.numbers)), -np.inf)
        self.excess, self.minute = np.zeros(len(grid.numbers)), 0.0

    def check(self, before: State, action: Json) -> None:
        grid, units, kind, minute = self.grid, self.units, action["kind"], action["minute"]
        after = State(grid, action["state"])
        require(minute >= self.minute, "the minutes fall")
        picked = after.served - before.served
        require(picked.min() >= 0, "load is shed")
        require(kind == "pick_up" or not picked.any(), "load returns without a block")
        self.excess *= np.exp((self.minute - minute) / COLD_MIN)
        self.excess, self.minute = self.excess + (self.cold_factor - 1) * picked, minute
        require_close("the cold load", after.drawn, after.served + self.excess, 1e-9)
        closed = np.flatnonzero(after.closed != before.closed) + 1
        require(list(closed) == [action["line"]] * (action["line"] is not None), "a wrong closing")
        labels = grid.islands(after.closed)
        buses = labels == labels[self.place_of(action)]
        is_live = before.live[buses].any()
        island = Island(grid, units, before, buses, minute) if is_live else None
        block = self.cold_factor * picked * grid.load + self.follow_unit(before, after, action)
        live_auxiliaries = units.crank * (units.started <= minute) * after.live[grid.generator_bus]
        check_state(grid, action, live_auxiliaries)
        gross = after.generation.real + live_auxiliaries
        require_within("a capability", gross, 0, units.capability(grid, minute) * after.running)
        self.check_pace(before, after, buses, action)
        # With cold load the state just before has faded, and no plan lists it.
        if island and self.cold_factor == 1:
            self.check_figures(island, after, block, action)

    def place_of(self, action: Json) -> int:
        if action["kind"] == "dispatch":
            return int(self.grid.generator_bus[action["set_points"][0]["generator"] - 1])
        number = action.get("bus") or action.get("from") or action["loads"][0]["bus"]
        return int(np.flatnonzero(self.grid.numbers == number)[0])

    def follow_unit(self, before: State, after: State, action: Json) -> Array:
        """Returns the cranking load that the action adds."""
        units, cranking = self.units, np.zeros(len(self.units.crank))
        joined = list(np.flatnonzero(after.running != before.running) + 1)
        require(joined == [action["generator"]] * (action["kind"] == "connect"), "a wrong unit")
        if action["generator"] is not None:
            unit = action["generator"] - 1
            is_fed = units.is_black_start[unit] or before.live[self.grid.generator_bus[unit]]
            require(is_fed, "the unit's bus is dark")
            if action["kind"] == "start":
                units.started[unit], cranking[unit] = self.minute, units.crank[unit]
            else:
                cranked = self.minute - units.started[unit]
                require(cranked >= units.crank_min[unit] - 1e-9, "the unit still cranks")
        require((after.cranking == (units.started < np.inf) & ~after.running).all(), "`cranking`")
        return self.grid.at_buses(cranking)

    def check_pace(self, before: State, after: State, buses: Array, action: Json) -> None:
        minute, kind = self.minute + 1e-6, action["kind"]
        if not after.live[buses].any():
            return
        require(minute >= self.settled[buses].max(), "the units are still ramping")
        if kind != "dispatch":
            is_block = kind in ("start", "pick_up")
            last, apart = (self.loaded, BLOCK_MIN) if is_block else (self.switched, SWITCH_MIN)
            require(minute >= last[buses].max() + apart, "it comes too soon")
            last[buses] = self.minute
        moving = after.running & buses[self.grid.generator_bus]
        change = abs((after.generation - before.generation).real[moving])
        if self.cold_factor == 1:
            self.settled[buses] = self.minute + np.max((change - 1e-4) / self.units.ramp[moving])

    def check_figures(self, island: Island, after: State, block: Array, action: Json) -> None:
        grid, kind, before = self.grid, action["kind"], island.state
        if action["line"] is not None:
            ends = grid.ends[action["line"] - 1]
            is_joined = len(set(grid.islands(before.closed)[ends])) == 1
            live = "loop" if is_joined else "synchronize"
            require(kind == (live if before.live[ends].all() else "energize"), "a wrong kind")
        if kind in ("energize", "shunt"):
            figures = energising_figures(island, after)
        elif kind == "synchronize":
            figures = synchronising_figures(island, after, action["line"] - 1)
        elif kind == "loop":
            figures = loop_figures(island, after)
        else:
            figures = block_figures(island, after, block)
        stated = {check["name"]: check["figure"] for check in action["checks"]}
        for name, figure in figures.items():
            least, most, tolerance = LIMITS[name]
            require_close(name, stated[name], figure, tolerance)
            require(least - tolerance <= figure <= most + tolerance, f"{name} is {figure}")


def check_timed_plan(grid: Grid, units: Units, plan: Json, cold_factor: float) -> None:
    walk, stages = Walk(grid, units, cold_factor), [plan["initial"], *plan["actions"]]
    require(not State(grid, plan["initial"]["state"]).live.any(), "the grid is not dark at first")
    whole, energy = grid.load.real.clip(0).sum() * grid.base, 0.0
    for previous, action in pairwise(stages):
        energy += (whole - previous["served_mw"]) * (action["minute"] - walk.minute) / 60
        try:
            require(action["verdict"] == "holds", f"it is said that it {action['verdict']}")
            walk.check(State(grid, previous["state"]), action)
        except Mismatch as fault:
            raise Mismatch(f"action {action['number']}, {action['description']}: {fault}") from None
    require(plan["holds"], "the plan does not hold")
    require_close("the load served", stages[-1]["served_mw"], whole, 1e-6)
    require_close("the energy not served", plan["energy_not_served_mwh"], energy, 1e-6)
    require(0 < plan["bound"]["value"] < energy, "the bound is none")


def check_blackout(tsrc: Path, folder: Path, cold_factor: float) -> None:
    """The plan holds here, and `tsrc verify` finds the same plan in its table."""
    grid = Grid(folder / "case.raw")
    given = [f"--dyn={folder}/case.dyr", f"--units={folder}/units.csv"]
    given += [str(folder / "case.raw"), f"--set=cold_factor={cold_factor}"]
    with tempfile.TemporaryDirectory() as scratch:
        plan = run_json(Path(scratch), tsrc, "restore", *given, "--out=plan")
        verified = run_json(Path(scratch), tsrc, "verify", *given, "--actions=plan/actions.csv")
    check_timed_plan(grid, Units(grid, folder), plan, cold_factor)
    states = [[action["state"] for action in own["actions"]] for own in (plan, verified)]
    require(verified["holds"] and states[0] == states[1], "`tsrc verify` finds other states")
