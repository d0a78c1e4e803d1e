"""A grid, a plan's state of it, and the check of that state's power flow and limits."""

from pathlib import Path
from typing import Any

import numpy as np
from checking import Json, by_number, read_matpower, require, require_close
from numpy.typing import NDArray
from scipy.sparse.csgraph import connected_components

Array = NDArray[Any]

TOLERANCE = 1e-5  # per unit, or radians


def read_raw(path: Path) -> Json:
    """A plain PSS/E 33 file, all in service and in per unit, as MATPOWER's tables."""
    header, _, _, *lines = path.read_text(encoding="utf-8").splitlines()
    sections: list[list[list[float]]] = [[]]
    for line in lines[: lines.index("Q")]:
        if line.startswith("0 /"):
            sections.append([])
        else:
            sections[-1].append([0 if "'" in cell else float(cell) for cell in line.split(",")])
    buses, loads, shunts, units, branches, windings = sections[:6]
    bus = {row[0]: [row[0], *[0.0] * 10, row[9], row[10]] for row in buses}
    for row in loads:
        bus[row[0]][2:4] = row[5:7]
    for row in shunts:
        bus[row[0]][4:6] = row[3:5]
    gen = [[row[0], 0, 0, row[4], row[5], 0, row[8], 1, row[16]] for row in units]
    branch = [[*row[:2], *row[3:7], 0, 0, 0, 0, 1, 0, 0] for row in branches]
    for first in range(0, len(windings), 4):
        ends, impedance, tapped, other = windings[first : first + 4]
        tap = [tapped[0] / other[0], tapped[2]]
        branch.append([*ends[:2], *impedance[:2], 0, tapped[3], 0, 0, *tap, 1, 0, 0])
    tables = {"bus": list(bus.values()), "gen": gen, "branch": branch}
    case: Json = {name: np.array(rows) for name, rows in tables.items()}
    return case | {"baseMVA": float(header.split(",")[1])}


class Grid:
    """A case in per unit. Buses, lines and generators are rows of its tables."""

    def __init__(self, path: Path) -> None:
        case = read_matpower(path) if path.suffix == ".m" else read_raw(path)
        bus, gen, branch, self.base = case["bus"], case["gen"], case["branch"], case["baseMVA"]
        self.numbers = bus[:, 0].astype(int)
        row_of = np.vectorize({number: row for row, number in enumerate(self.numbers)}.get)
        self.load = (bus[:, 2] + 1j * bus[:, 3]) / self.base
        self.shunt = (bus[:, 4] + 1j * bus[:, 5]) / self.base
        self.vmax, self.vmin = bus[:, 11:13].T
        self.generator_bus, self.available = row_of(gen[:, 0]), gen[:, 7] > 0
        self.qmax, self.qmin, self.pmax = gen[:, [3, 4, 8]].T / self.base
        self.mbase = gen[:, 6] / self.base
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
        self.cranking = np.isin(generators, state.get("cranking", []))
        # Loads are numbered in the order of the buses that have one.
        self.served, self.drawn = np.zeros((2, len(grid.numbers)))
        loads = np.arange(np.count_nonzero(grid.load)) + 1
        self.served[grid.load != 0] = column("served", loads)
        self.drawn[grid.load != 0] = column("drawn" if "drawn" in state else "served", loads)
        self.served_mw = column("served_by_bus_mw", grid.numbers)


def require_within(what: str, values: Array, lower: Array | float, upper: Array | float) -> None:
    require_close(what, values, np.clip(values, lower, upper), TOLERANCE)


def check_state(grid: Grid, stage: Json, auxiliaries: Array | float = 0.0) -> None:
    """A timed plan gives each unit's power net of its `auxiliaries`."""
    state = State(grid, stage["state"])
    live, running, voltage = state.live, state.running, state.voltage
    require(not (state.closed & ~grid.in_service).any(), "a line out of service is closed")
    islands = grid.islands(state.closed)
    fed = np.isin(islands, islands[grid.generator_bus[running]])
    require((fed == live).all(), "the dark buses are not those cut off from running generators")
    require_within("a voltage limit", state.vm, grid.vmin * live, grid.vmax * live)
    require_within("an active limit", state.generation.real + auxiliaries, 0, grid.pmax * running)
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
    injection = grid.at_buses(state.generation) - state.drawn * grid.load
    require_close("the power balance", outflow, injection, TOLERANCE)
    served_mw = state.served * grid.load.real.clip(0) * grid.base
    require_close("served_by_bus_mw", state.served_mw, served_mw, 1e-6)
    if "served_mw" in stage:
        require_close("served_mw", stage["served_mw"], served_mw.sum(), 1e-6)
