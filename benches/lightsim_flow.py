"""Times lightsim2grid's power flow on a MATPOWER case, from its parsed tables to the voltages."""

import json
import sys
import time
from pathlib import Path

import numpy as np
from lightsim2grid.network import init_from_matpower

from matpower_case import Case


def main() -> None:
    case = Case(Path(sys.argv[1]))
    tables = {name: case.table(name) for name in ("bus", "gen", "branch")}
    start = tables["bus"][:, 7] * np.exp(1j * np.radians(tables["bus"][:, 8]))
    began = time.perf_counter()
    grid = init_from_matpower({"baseMVA": case.base_mva, "version": "2", **tables})
    built = time.perf_counter()
    voltages = grid.ac_pf(start, 20, 1e-9)
    ended = time.perf_counter()
    timings = {"total_s": ended - began, "solver_s": ended - built}
    status = "optimal" if len(voltages) else "failed"
    lowest = float(min(abs(voltages), default=0))
    print(json.dumps({"status": status, "values": {"min_vm": lowest}, "timings": timings}))


if __name__ == "__main__":
    main()
