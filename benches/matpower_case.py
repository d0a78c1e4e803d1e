"""Reads a MATPOWER case for the peers: plain numeric tables, quadratic costs, per unit."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

Reals = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Indices = NDArray[np.intp]

SLACK, ISOLATED = 3, 4
POLYNOMIAL = 2


@dataclass(frozen=True)
class Buses:
    number: Indices
    is_slack: NDArray[np.bool_]
    load: Complexes
    shunt: Complexes
    vm: Reals
    va: Reals
    vmin: Reals
    vmax: Reals


@dataclass(frozen=True)
class Generators:
    bus: Indices
    output: Complexes
    pmin: Reals
    pmax: Reals
    qmin: Reals
    qmax: Reals
    c2: Reals
    c1: Reals
    c0: Reals


@dataclass(frozen=True)
class Lines:
    from_bus: Indices
    to_bus: Indices
    y_ff: Complexes
    y_ft: Complexes
    y_tf: Complexes
    y_tt: Complexes
    rating: Reals
    angmin: Reals
    angmax: Reals


class Case:
    def __init__(self, path: Path) -> None:
        self._text = re.sub(r"%.*", "", path.read_text())
        self.base_mva = float(self._field("baseMVA", r"([^;]+)"))
        self._branch_table = self.table("branch")
        self.buses = self._read_buses()
        self._position = np.zeros(self.buses.number.max() + 1, dtype=np.intp)
        self._position[self.buses.number] = np.arange(len(self.buses.number))
        self.generators = self._read_generators()

    def lines(self, switched: dict[int, bool] | None = None) -> Lines:
        """The closed branches. `switched` overrides statuses, by branch number from 1."""
        closed = self._branch_table[:, 10] > 0
        for number, status in (switched or {}).items():
            closed[number - 1] = status
        from_bus, to_bus, r, x, b, rating, _, _, tap, shift, _, angmin, angmax = self._branch_table[
            closed, :13
        ].T
        series = 1 / (r + 1j * x)
        ratio = np.where(tap == 0, 1, tap) * np.exp(1j * np.radians(shift))
        unlimited = (angmin == 0) & (angmax == 0)
        return Lines(
            from_bus=self._position[from_bus.astype(np.intp)],
            to_bus=self._position[to_bus.astype(np.intp)],
            y_ff=(series + 0.5j * b) / abs(ratio) ** 2,
            y_ft=-series / ratio.conj(),
            y_tf=-series / ratio,
            y_tt=series + 0.5j * b,
            rating=np.where(rating == 0, np.inf, rating / self.base_mva),
            angmin=np.where(unlimited | (angmin <= -360), -np.inf, np.radians(angmin)),
            angmax=np.where(unlimited | (angmax >= 360), np.inf, np.radians(angmax)),
        )

    def _field(self, name: str, value_pattern: str) -> str:
        found = re.search(rf"mpc\.{name}\s*=\s*{value_pattern}", self._text)
        if found is None:
            raise ValueError(f"the case has no mpc.{name}")
        return found[1]

    def table(self, name: str) -> Reals:
        rows = self._field(name, r"\[([^\]]*)\]").replace(";", "").strip()
        return np.loadtxt(rows.splitlines(), ndmin=2)

    def _read_buses(self) -> Buses:
        number, kind, pd, qd, gs, bs, _, vm, va, _, _, vmax, vmin = self.table("bus")[:, :13].T
        if (kind == ISOLATED).any():
            raise ValueError("the peers' models do not handle isolated buses")
        return Buses(
            number=number.astype(np.intp),
            is_slack=kind == SLACK,
            load=(pd + 1j * qd) / self.base_mva,
            shunt=(gs + 1j * bs) / self.base_mva,
            vm=vm,
            va=np.radians(va),
            vmin=vmin,
            vmax=vmax,
        )

    def _read_generators(self) -> Generators:
        table, costs = self.table("gen"), self.table("gencost")
        if len(costs) != len(table) or (costs[:, [0, 3]] != [POLYNOMIAL, 3]).any():
            raise ValueError("the peers' models need one quadratic cost for each generator")
        running = table[:, 7] > 0
        _, p, q, qmax, qmin, _, _, _, pmax, pmin = table[running, :10].T / self.base_mva
        c2, c1, c0 = costs[running, 4:7].T
        return Generators(
            bus=self._position[table[running, 0].astype(np.intp)],
            output=p + 1j * q,
            pmin=pmin,
            pmax=pmax,
            qmin=qmin,
            qmax=qmax,
            c2=c2 * self.base_mva**2,
            c1=c1 * self.base_mva,
            c0=c0,
        )
