"""Times detailed machines: a fault beside ANDES, a large grid against real time, and closings."""

import argparse
import sys
from pathlib import Path

from measure import BenchmarkError, Measurement, measure
from tables import duration, heading, memory, note, row, speed_ups, table

HORIZON_S, STEP_S = 10, 0.005
WECC_BUS, LARGE_BUS = 79, 1001
ANDES_TARGET = 50
CLOSINGS = {
    "andes_kundur_trip": ["line=5", "max_swing=15deg"],
    "andes_npcc_trip": ["line=15", "max_swing=50deg", "network_limits=false"],
}


def tsrc(binary: str, command: list[str], folder: Path, settings: list[str]) -> Measurement:
    files = ["--case", folder / "case.raw", "--dyn", folder / "case.dyr"]
    flags = [f"--set={setting}" for setting in ["dynamics=detailed", *settings]]
    return succeeded(measure([binary, *command, *files, *flags, "--json"], repeats=3))


def succeeded(result: Measurement) -> Measurement:
    if result["status"] not in ("completed", "optimal"):
        raise BenchmarkError(f"a run ended as {result['status']}")
    return result


def fault(binary: str, folder: Path, bus: int, method: str = "trapezoidal") -> Measurement:
    settings = [f"fault_bus={bus}", f"horizon={HORIZON_S}s", f"dt={STEP_S}s", f"method={method}"]
    return tsrc(binary, ["simulate", "std.transient"], folder, settings)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tsrc", default="tsrc", metavar="PATH", help="a release build")
    parser.add_argument("cases", type=Path, help="holds devices/ and grids/")
    arguments = parser.parse_args()
    binary, wecc = arguments.tsrc, arguments.cases / "devices" / "andes_wecc_fault"
    texas = arguments.cases / "grids" / "activsg2000"
    heading(
        "Detailed machines",
        f"Faults of 0.1 s, simulated for {HORIZON_S} s in trapezoidal steps of {STEP_S} s. "
        "Each clock runs from opening the files to the result in memory, compiling included.",
    )
    results = {
        "WECC, a fault": fault(binary, wecc, WECC_BUS),
        "2,000 buses, a fault": fault(binary, texas, LARGE_BUS),
        "WECC, adaptive": fault(binary, wecc, WECC_BUS, "adaptive"),
        "2,000 buses, adaptive": fault(binary, texas, LARGE_BUS, "adaptive"),
        "2,000 buses, the modes": tsrc(binary, ["modes", "std.transient"], texas, []),
    }
    for name, settings in CLOSINGS.items():
        folder, command = arguments.cases / "devices" / name, ["solve", "std.line_closing"]
        results[f"{name}, a closing"] = tsrc(binary, command, folder, [*settings, "hold_load=true"])
    table("Study", "Time", "With the JSON written", "Memory")
    for name, result in results.items():
        times = [duration(result.seconds(timing)) for timing in ("total_s", "process_s")]
        row(name, *times, memory(result.peak_mb))
    peer = [sys.executable, Path(__file__).with_name("andes_fault.py"), wecc / "case.raw"]
    andes = succeeded(measure([*peer, wecc / "case.dyr", WECC_BUS, HORIZON_S, STEP_S], repeats=1))
    own, large = (result.seconds("total_s") for result in list(results.values())[:2])
    speed_ups(
        [
            ("WECC: ANDES", andes.seconds("total_s"), own, ANDES_TARGET),
            ("2,000 buses: real time", HORIZON_S, large, 1),
        ]
    )


if __name__ == "__main__":
    try:
        main()
    except BenchmarkError as error:
        note(f"**Failed:** {error}")
        sys.exit(1)
