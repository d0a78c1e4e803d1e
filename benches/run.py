"""Runs tsrc and its peers side by side, one process at a time, and prints Markdown tables."""

import argparse
import importlib.metadata
import os
import platform
import shutil
import statistics
import sys
import time
from dataclasses import dataclass
from pathlib import Path

from contenders import (
    AS_TYPED,
    OPF_FLOWS,
    Contenders,
    pglib,
    reaches,
    require_agreement,
    same_objective,
)
from measure import REPEAT_BUDGET_S, BenchmarkError, Measurement
from tables import duration, figure, heading, memory, note, row, speed_ups, table

KERNELS = ("residual_s", "jacobian_s", "hessian_s")
SOLVERS = ("embedded", "ipopt")
SYMBOLS = ("MX", "SX")
SMALL_CASE, FORMULATION_CHECK_CASE = "case14_ieee", "case118_ieee"
# The peers start flat, and the default start would count a linear solve as compile time.
FLAT_START = "--set=flat_start=true"
KERNEL_TARGET, STARTUP_TARGET = 12, 20
OPF_TARGETS = {"embedded": 6, "ipopt": 3, AS_TYPED: 3}
BINDING_CLOSING_TARGET, STABLE_CLOSING_TARGET = 80, 200
REPLAY_MARGIN_DEG = 0.05


@dataclass(frozen=True)
class Workload:
    large_case: str
    opf_cases: tuple[str, ...]
    scaling_pairs: tuple[tuple[str, str], ...]
    closing_case: str
    closing_line: int
    binding_swing_deg: int
    stable_swing_deg: int


FULL = Workload(
    large_case="case9241_pegase",
    opf_cases=("case1354_pegase", "case2869_pegase", "case9241_pegase"),
    scaling_pairs=(
        ("case1354_pegase", "case13659_pegase"),
        ("case9241_pegase", "case78484_epigrids"),
    ),
    closing_case="case39_open3",
    closing_line=3,
    binding_swing_deg=30,
    stable_swing_deg=40,
)
SMOKE = Workload(
    large_case="case118_ieee",
    opf_cases=("case14_ieee", "case89_pegase", "case118_ieee"),
    scaling_pairs=(("case14_ieee", "case118_ieee"),),
    closing_case="case9_open8",
    closing_line=8,
    binding_swing_deg=15,
    stable_swing_deg=40,
)


@dataclass(frozen=True)
class Benchmark:
    contenders: Contenders
    workload: Workload
    closing_cases: Path
    c_cap_s: float
    exhaustive: bool

    def kernels(self) -> None:
        case = pglib(self.workload.large_case)
        heading(
            f"Residual, Jacobian and Hessian: {self.workload.large_case}",
            "Polar form with flow variables, at a new point each round. PyOptInterface's times are "
            "Ipopt's means per call during a solve, so they include its copying and cold caches.",
        )
        self._require_same_formulation()
        table("Tool", "Residual", "Jacobian", "Hessian", "All three", "Peak memory")
        own = self.contenders.check(OPF_FLOWS, case, "--time-kernels")
        own_s = own.seconds("kernels_s")
        row("tsrc", "", "", "", duration(own_s), memory(own.peak_mb))

        modes: dict[str, list[object]] = {symbols: [symbols] for symbols in SYMBOLS}
        # C from SX is one statement for each scalar operation: too much to compile at this size.
        for symbols in SYMBOLS if self.exhaustive else ["MX"]:
            modes[f"C from {symbols}"] = [symbols, "--c-cap", self.c_cap_s]
        casadi = []
        for mode, arguments in modes.items():
            result = self.contenders.peer("casadi_kernels", case, *arguments)
            if any(own["size"][name] != count for name, count in result["size"].items()):
                raise BenchmarkError(f"the sizes differ: {own['size']} and {result['size']}")
            self._kernel_row(f"CasADi, {mode}", result)
            casadi.append(result)
        other = self.contenders.peer("pyoptinterface_opf", case, "--max-iter=10", "--no-scaling")
        self._kernel_row("PyOptInterface", other)

        best = sum(min(r.seconds(name) for r in casadi if r.has_timing(name)) for name in KERNELS)
        note(f"{own['size']['variables']} variables and {own['size']['rows']} rows.")
        speed_ups(
            [
                ("CasADi's best mode for each kernel", best, own_s, KERNEL_TARGET),
                ("PyOptInterface", other.seconds(*KERNELS), own_s, 1),
            ]
        )

    def _require_same_formulation(self) -> None:
        case, once = pglib(FORMULATION_CHECK_CASE), Contenders(self.contenders.tsrc, repeats=1)
        require_agreement(
            {
                "tsrc": once.solve(OPF_FLOWS, case, "embedded"),
                "CasADi": once.peer("casadi_opf", case, "MX", "flows"),
                "PyOptInterface": once.peer("pyoptinterface_opf", case),
            }
        )

    def _kernel_row(self, tool: str, result: Measurement) -> None:
        capped = f"not compiled in {self.c_cap_s:g} s"
        cells = [duration(result.seconds(k)) if result.has_timing(k) else capped for k in KERNELS]
        whole = "" if capped in cells else duration(result.seconds(*KERNELS))
        row(tool, *cells, whole, memory(result.peak_mb))

    def startup(self) -> None:
        case = pglib(self.workload.large_case)
        heading(
            f"From case file to first iteration: {self.workload.large_case}",
            "Polar form with flow variables. *Ready*: the case is read, the model is built and its "
            "derivatives can be called. *Iteration 0*: a whole run with `max_iter=0`, which adds "
            "the solver's set-up and its first factorisation, and for tsrc its result document.",
        )
        table("Tool", "Ready", "Iteration 0", "Peak memory")
        own_ready = self.contenders.check(OPF_FLOWS, case).seconds("read_s", "compile_s")
        own, peers = {}, {}
        for solver in SOLVERS:
            result = self.contenders.solve(OPF_FLOWS, case, solver, "--option=max_iter=0")
            own[solver] = result
            total = duration(result.seconds("total_s"))
            row(f"tsrc, {solver}", duration(own_ready), total, memory(result.peak_mb))
        commands = {f"CasADi, {s}": ("casadi_opf", [s, "flows"]) for s in SYMBOLS}
        commands["PyOptInterface"] = ("pyoptinterface_opf", [])
        for tool, (script, arguments) in commands.items():
            result = peers[tool] = self.contenders.peer(script, case, *arguments, "--max-iter=0")
            times = [duration(result.seconds(name)) for name in ("ready_s", "total_s")]
            row(tool, *times, memory(result.peak_mb))
        starts = {tool: result["objective"] for tool, result in (own | peers).items()}
        if not all(same_objective(start, starts["CasADi, MX"]) for start in starts.values()):
            raise BenchmarkError(f"the objectives at the start differ: {starts}")

        own_first = min(result.seconds("total_s") for result in own.values())
        speed_ups(
            [
                (
                    f"{stage}: {tool}",
                    result.seconds(timing),
                    own_s,
                    STARTUP_TARGET if tool == "CasADi, MX" else None,
                )
                for stage, timing, own_s in (
                    ("Ready", "ready_s", own_ready),
                    ("Iteration 0", "total_s", own_first),
                )
                for tool, result in peers.items()
            ]
        )
        table("`std.opf` on", "Read", "Compile", "of which JIT", "Read and compile")
        for name in (SMALL_CASE, self.workload.large_case):
            result = self.contenders.check("std.opf", pglib(name), FLAT_START)
            times = [duration(result.seconds(part)) for part in ("read_s", "compile_s", "jit_s")]
            row(name, *times, duration(result.seconds("read_s", "compile_s")))

    def opf(self) -> None:
        heading(
            "Whole optimal power flow",
            "From a flat start, but for tsrc's `std.opf` as typed, which has no flags. "
            "CasADi counts with its fastest variant for "
            "each case. Unless the run is exhaustive, only the fastest variant on the second case "
            "goes on to the third, and SX, whose set-up outweighs its gain, stops after the first.",
        )
        solve_table("Case")
        variants = [(symbols, form) for symbols in SYMBOLS for form in ("eliminated", "flows")]
        times: dict[str, list[float]] = {}
        for position, name in enumerate(self.workload.opf_cases):
            case, own, casadi = pglib(name), {}, {}
            for solver in OPF_TARGETS:
                start = [] if solver == AS_TYPED else [FLAT_START]
                own[solver] = self.contenders.solve("std.opf", case, solver, *start)
                solve_row(name, f"tsrc, {solver}", own[solver])
            for variant in variants:
                casadi[variant] = self.contenders.peer("casadi_opf", case, *variant)
                solve_row(name, f"CasADi, {', '.join(variant)}", casadi[variant])
            other = self.contenders.peer("pyoptinterface_opf", case)
            solve_row(name, "PyOptInterface, flows", other)
            require_agreement(own | {f"CasADi {v}": result for v, result in casadi.items()})

            fastest = min((result.seconds("total_s"), v) for v, result in casadi.items())[1]
            counted = own | {"CasADi": casadi[fastest]}
            if reaches(other, casadi[fastest]):
                counted["PyOptInterface"] = other
            for tool, result in counted.items():
                times.setdefault(tool, []).append(result.seconds("total_s"))
            if not self.exhaustive:
                variants = [v for v in variants if v[0] == "MX"] if position == 0 else [fastest]

        means = {
            tool: statistics.geometric_mean(each)
            for tool, each in times.items()
            if len(each) == len(self.workload.opf_cases)
        }
        if "PyOptInterface" not in means:
            note("PyOptInterface did not reach the same optimum on every case, and is left out.")
        speed_ups(
            [
                (
                    f"Geometric mean: {solver} against {peer}",
                    means[peer],
                    means[solver],
                    target if peer == "CasADi" else None,
                )
                for peer in ("CasADi", "PyOptInterface")
                if peer in means
                for solver, target in OPF_TARGETS.items()
            ]
        )

    def closing(self) -> None:
        heading(
            f"Whole closing: {self.workload.closing_case}",
            "No network limits; 2 s in trapezoidal steps of 5 ms. Both sides start from the "
            "target's simulated trajectory and replay their answer at a third of the step: tsrc on "
            "the whole network, CasADi on the reduced one. CasADi always optimises.",
        )
        case, machines = self._closing_files()
        targets = {
            self.workload.binding_swing_deg: BINDING_CLOSING_TARGET,
            self.workload.stable_swing_deg: STABLE_CLOSING_TARGET,
        }
        solve_table("Limit")
        comparisons: list[tuple[str, float, float, float | None]] = []
        for limit, target in targets.items():
            label, own, casadi = f"{limit} degrees", {}, {}
            for solver in (*SOLVERS, AS_TYPED):
                arguments = [*self._closing_arguments(), f"--set=max_swing={limit}deg"]
                own[solver] = self.contenders.solve("std.line_closing", case, solver, *arguments)
                solve_row(label, f"tsrc, {solver}", own[solver])
            for symbols in SYMBOLS:
                casadi[symbols] = self.contenders.peer(
                    "casadi_closing", case, machines, self.workload.closing_line, limit, symbols
                )
                solve_row(label, f"CasADi, {symbols}", casadi[symbols])
            require_agreement(own | casadi)
            for tool, result in (own | casadi).items():
                swing = result["replayed_swing_deg"]
                if swing is None or swing > limit + REPLAY_MARGIN_DEG:
                    raise BenchmarkError(f"{tool}: the replay swings to {swing}, not {label}")

            best = min(result.seconds("total_s") for result in casadi.values())
            for solver, result in own.items():
                comparisons.append((f"{label}: {solver}", best, result.seconds("total_s"), target))
        speed_ups(comparisons)
        simulated = min(result.seconds("simulated_s") for result in casadi.values())
        note(
            "A CasADi script that stopped on finding the target stable, with no replay, would take "
            f"{duration(simulated)}."
        )

    def _closing_files(self) -> tuple[Path, Path]:
        stem = self.closing_cases / self.workload.closing_case
        return stem.with_suffix(".m"), stem.with_suffix(".csv")

    def _closing_arguments(self) -> list[str]:
        return [
            f"--dyn={self._closing_files()[1]}",
            f"--set=line={self.workload.closing_line}",
            "--set=network_limits=false",
        ]

    def scaling(self) -> None:
        heading(
            "Scaling",
            "tsrc alone, by `tsrc check --time-kernels`. Growth is linear if no figure rises by "
            "more than the Jacobian's entries do.",
        )
        table("Problem", "Jacobian entries", "Read", "Compile", "Kernels", "Peak memory")
        for pair in self.workload.scaling_pairs:
            growth_rows(
                {
                    f"`std.opf`, {name}": self.contenders.check(
                        "std.opf", pglib(name), "--time-kernels", FLAT_START
                    )
                    for name in pair
                }
            )
        closing = [*self._closing_arguments(), "--time-kernels"]
        growth_rows(
            {
                f"`std.line_closing`, {horizon} s": self.contenders.check(
                    "std.line_closing",
                    self._closing_files()[0],
                    *closing,
                    f"--set=horizon={horizon}",
                )
                for horizon in (2, 20)
            }
        )


def solve_table(problem_column: str) -> None:
    table(problem_column, "Tool", "Time", "Process", "Runs", "Iterations", "Objective", "Memory")


def solve_row(problem: str, tool: str, result: Measurement) -> None:
    times = [duration(result.seconds(name)) for name in ("total_s", "process_s")]
    answer = f"{result['objective']:.8g}" if result["status"] == "optimal" else result["status"]
    counts = len(result.runs), result["iterations"]
    row(problem, tool, *times, *counts, answer, memory(result.peak_mb))


def growth_rows(small_and_large: dict[str, Measurement]) -> None:
    figures = []
    for name, result in small_and_large.items():
        entries = result["size"]["jacobian_entries"]
        times = [result.seconds(timing) for timing in ("read_s", "compile_s", "kernels_s")]
        row(name, entries, *map(duration, times), memory(result.peak_mb))
        figures.append([entries, *times, result.peak_mb])
    row("*growth*", *(f"*{figure(large / small)}*" for small, large in zip(*figures, strict=True)))


SECTIONS = {
    "kernels": Benchmark.kernels,
    "startup": Benchmark.startup,
    "opf": Benchmark.opf,
    "closing": Benchmark.closing,
    "scaling": Benchmark.scaling,
}


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--tsrc", default="tsrc", metavar="PATH", help="a release build")
    add("--closing-cases", type=Path, metavar="DIR", help="holds case39_open3.m and .csv")
    add("--only", default=",".join(SECTIONS), help="some of %(default)s")
    add("--repeats", type=int, default=5, metavar="N", help="the most runs behind a median")
    add("--c-cap", type=float, default=30, metavar="SECONDS", help="for compiling one C kernel")
    add("--exhaustive", action="store_true", help="try every CasADi variant at every size")
    add("--smoke", action="store_true", help="small cases, to test the benchmark itself")
    arguments = parser.parse_args()
    arguments.only = arguments.only.split(",")
    if unknown := [name for name in arguments.only if name not in SECTIONS]:
        parser.error(f"no section is called {unknown[0]!r}; there are {', '.join(SECTIONS)}")
    if shutil.which(arguments.tsrc) is None:
        parser.error(f"cannot run {arguments.tsrc}")
    if {"closing", "scaling"} & set(arguments.only):
        case = (SMOKE if arguments.smoke else FULL).closing_case + ".m"
        if arguments.closing_cases is None or not (arguments.closing_cases / case).is_file():
            parser.error(f"closing and scaling need --closing-cases, a folder with {case}")
    return arguments


def main() -> int:
    arguments = parse_arguments()
    benchmark = Benchmark(
        contenders=Contenders(arguments.tsrc, arguments.repeats),
        workload=SMOKE if arguments.smoke else FULL,
        closing_cases=arguments.closing_cases or Path(),
        c_cap_s=arguments.c_cap,
        exhaustive=arguments.exhaustive,
    )
    version = importlib.metadata.version
    print(
        f"# Benchmark\n\n{platform.system()} {platform.machine()}, {os.cpu_count()} cores; CasADi "
        f"{version('casadi')} and PyOptInterface {version('pyoptinterface')}, both with CasADi's "
        f"Ipopt. Medians of up to {arguments.repeats} runs, as many as fit in {REPEAT_BUDGET_S} s. "
        "Times are by each program's own clock from opening the case file, so the peers do not pay "
        "for Python's start or imports, except under *Process*. Memory is the whole process's peak."
    )
    began, failed = time.perf_counter(), False
    for name in arguments.only:
        try:
            SECTIONS[name](benchmark)
        except BenchmarkError as error:
            note(f"**Failed:** {error}")
            failed = True
    note(f"The benchmark took {duration(time.perf_counter() - began)}.")
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
