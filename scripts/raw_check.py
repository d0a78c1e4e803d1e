#!/usr/bin/env python3
"""Checks that ANDES opens the .raw cases that tsrc writes, with their .dyr. Needs andes."""

import argparse
import sys
import tempfile
from pathlib import Path

import andes
import numpy as np
from checking import Json, Tally, by_number, require, require_close, run_json

# ANDES adds a small impedance to every branch.
VOLTAGE_TOLERANCE, ANGLE_TOLERANCE = 2e-5, 5e-5


def check_case(case: Path, vm: Json, va_rad: dict[int, float], machines: Path | None) -> None:
    options = {"addfile": str(machines)} if machines else {}
    system = andes.load(str(case), default_config=True, no_output=True, setup=True, **options)
    # From a flat start, the stored voltages cannot merely be echoed.
    system.Bus.config.flat_start = 1
    require(system.PFlow.run(), "the power flow does not converge")
    live = {bus: value for bus, value in by_number(vm).items() if value > 0}
    rows = system.Bus.idx2uid(list(live))
    require_close("vm", system.Bus.v.v[rows], list(live.values()), VOLTAGE_TOLERANCE)
    angles = system.Bus.a.v[rows] - [va_rad[bus] for bus in live]
    require_close("va", angles - angles[0], 0, ANGLE_TOLERANCE)
    if machines:
        system.TDS.config.tf, system.TDS.config.no_tqdm = 0.5, 1
        system.Toggle.u.v[:] = 0
        require(system.TDS.run(), "the simulation fails")
        require(system.GENROU.n > 0, "no machine was read")
        require_close("the speeds at rest", system.GENROU.omega.v, 1, 1e-6)


def check_solved(tsrc: Path, folder: Path, model: str, case: Path) -> None:
    values = run_json(folder, tsrc, "solve", model, "--case", case, "--write-case=x.raw")["values"]
    check_case(folder / "x.raw", values["vm"], by_number(values["va"]), None)


def check_plan(tsrc: Path, folder: Path, grid: Path) -> None:
    flags = ["--damaged=5,8", "--no-closings", "--write-case=step.raw"]
    plan = run_json(folder, tsrc, "restore", grid / "case.raw", *flags)
    for number, stage in enumerate([plan["initial"], *plan["steps"]]):
        state = stage["state"]
        angles = {bus: np.radians(angle) for bus, angle in by_number(state["va_deg"]).items()}
        check_case(folder / f"step_{number}.raw", state["vm"], angles, grid / "case.dyr")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tsrc", type=Path)
    parser.add_argument("cases", type=Path, help="holds matpower/, psse/ and devices/")
    tsrc, cases = (path.resolve() for path in vars(parser.parse_args()).values())
    andes.config_logger(stream_level=40, file=False)
    tally = Tally()
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        for model, case in [
            ("std.opf", "matpower/case39.m"),
            ("std.power_flow", "matpower/case118.m"),
            ("std.power_flow", "psse/real/wscc9_3wxfr.raw"),
            ("std.power_flow", "psse/real/IEEE_24_bus.raw"),
        ]:
            tally.check(f"{model} on {case}", check_solved, tsrc, folder, model, cases / case)
        kundur = cases / "devices" / "andes_kundur_trip"
        tally.check("a plan's steps, with their machines", check_plan, tsrc, folder, kundur)
    return tally.finish()


if __name__ == "__main__":
    sys.exit(main())
