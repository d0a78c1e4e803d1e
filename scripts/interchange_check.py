#!/usr/bin/env python3
"""Checks that other programs confirm the .nl files and MATPOWER cases that tsrc writes.

Needs numpy, scipy, pypower and pounce-solver from PyPI, and gjh-asl-json from Debian.
"""

import argparse
import json
import re
import sys
import sysconfig
import tempfile
from pathlib import Path

import numpy as np
from checking import (
    EXAMPLES,
    Json,
    Tally,
    by_number,
    read_matpower,
    require,
    require_close,
    run,
    run_json,
)
from pypower.api import ppoption, runpf
from pypower.idx_brch import BR_STATUS
from pypower.idx_bus import BUS_I, BUS_TYPE, NONE, PD, REF, VA, VM
from pypower.idx_gen import GEN_BUS, GEN_STATUS, PG, QG

POUNCE = Path(sysconfig.get_path("scripts")) / "pounce"
WSCC9 = ["--case", str(EXAMPLES / "wscc9.tsr")]
# The limit is tight enough to need a redispatch.
CLOSING = ["std.line_closing", *WSCC9, "--set=line=8", "--set=horizon=0.3", "--set=max_swing=15"]

# Each function fixes a variable of its own, so a wrong operator code shows in that variable.
FUNCTIONS = [
    *(f"{name}(@)" for name in ("sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh")),
    *(f"{name}(@)" for name in ("tanh", "exp", "log", "log10", "sqrt")),
    *("atan2(@, a)", "@^2.5", "2^@", "a^@", "a / @", "-@^2"),
    *("min(@^2, a)", "max(@^2, -a)", "abs(@ - a)"),
    *(f"if @ {test} a then @^3 else 2 * @" for test in ("<", "<=", ">", ">=", "==", "!=")),
    *(f"if @ < a {word} not a > 1 then @^3 else 2 * @" for word in ("and", "or")),
]
EVERY_FUNCTION = "\n".join(
    [
        f"set I = 1..{len(FUNCTIONS)}",
        "var x[I] in [0.1, 0.9] start 0.4",
        "var y[I]",
        "var a in [1.5, 3] start 2",
        "minimize cost: (a - 2)^2 + sum((x[i] - 0.5)^2 + 0.001 * i * y[i] for i in I)",
        *(
            f"constraint f{i}: y[{i}] == ({function.replace('@', f'x[{i}]')})"
            for i, function in enumerate(FUNCTIONS, 1)
        ),
    ]
)
# The linear variables and rows come first here, and last in the file.
MAXIMISATION = """
var stock[1..2] in [0, 4]
var effort >= 0 start 1
maximize profit: 7 + 3 * stock[1] + 2 * stock[2] + log(1 + effort)
constraint budget: stock[1] + stock[2] + effort / 4 + 1 <= 7
constraint mix: -1 <= stock[1] - 2 * stock[2] + 3 <= 2
constraint fatigue: effort^2 <= 0.25
"""
# Written out as a tree, this would double in size with every link.
CHAIN = "\n".join(
    [
        "var u in [-1, 1] start 0.2",
        "var v in [-1, 1] start 0.1",
        "let link0 = u",
        *(f"let link{i + 1} = 0.6 * sin(link{i}) + 0.4 * link{i} + 0.01 * v" for i in range(60)),
        "minimize cost: (link60 - 0.3)^2 + (u - 0.5)^2 + v^2",
        "constraint midway: link30 <= 0.2",
    ]
)
BINARIES = """
var spare[1..3] KIND
var slack >= 0
var built[1..2] KIND
var size[1..2] in [0, 5] start 1
minimize cost: sum((size[i] - 2 * i)^2 + (3 + i) * built[i]^2 for i in 1..2)
  + sum(i * spare[i] for i in 1..3) + 9 * slack
constraint cover: sum(spare) + slack >= 1.5
constraint capacity[i in 1..2]: size[i] <= 5 * built[i]
"""


def by_label(results: Json) -> dict[str, float]:
    """Each number of a result's `values` or `duals`, under the name that `label` gives it."""
    labelled = {}
    for name, result in results.items():
        if isinstance(result, dict):
            for index, value in zip(result["index"], result["value"], strict=True):
                keys = (key if isinstance(key, str) else f"{key:g}" for key in index)
                labelled[f"{name}[{','.join(keys)}]"] = value
        else:
            labelled[name] = result
    return labelled


def label(name: str) -> str:
    """`delta[generator 1, t = 0.25 s]` becomes `delta[1,0.25]`."""
    return re.sub(r"\b(bus|branch|generator|load) |\w+ = | s(?=[],])| ", "", name)


def names(path: Path) -> list[str]:
    return [label(name) for name in path.read_text(encoding="utf-8").splitlines()]


def evaluate_with_asl(folder: Path, point: list[float]) -> Json:
    """What AMPL's own solver library makes of the file, started at `point`."""
    start = "".join(f"{column} {value!r}\n" for column, value in enumerate(point))
    text = (folder / "x.nl").read_text(encoding="utf-8")
    text = re.sub(r"(?m)^(x\d+\n)(\d+ \S+\n)+", lambda segment: segment[1] + start, text)
    (folder / "solved.nl").write_text(text, encoding="utf-8")
    run(folder, "gjh_asl_json", "solved.nl")
    report: Json = json.loads((folder / "solved.json").read_text(encoding="utf-8"))
    return report


def confirm_optimum(folder: Path, ours: Json) -> Json:
    """POUNCE solves x.nl and AMPL's library evaluates its answer, so two readers must agree."""
    columns, rows = names(folder / "x.col"), names(folder / "x.row")[:-1]
    run(folder, POUNCE, "x.nl", "-AMPL", "tol=1e-9")
    solution, ending = (folder / "x.sol").read_text(encoding="utf-8").split("objno 0 ")
    require(ending.split()[0] == "0", f"the outside solver stopped: {solution.splitlines()[0]}")
    numbers = [float(word) for word in solution.split()[-len(rows) - len(columns) :]]
    duals, point = numbers[: len(rows)], numbers[len(rows) :]

    report = evaluate_with_asl(folder, point)
    sizes, evaluated = report["problem statistics"], report["initial evaluations"]
    counts = [sizes["total no. of variables"], sizes["total no. of constraints"]]
    require(counts == [len(columns), len(rows)], "the names do not match the header's counts")
    objective = evaluated["objective function"]["0"]["value"]
    require_close("the objective", objective, ours["objective"], 1e-6 * max(1, abs(objective)))
    for row, (lower, upper) in report["constraint bounds"].items():
        value = evaluated["constraints"][row]
        require(lower - 1e-5 <= value <= upper + 1e-5, f"{rows[int(row)]} does not hold")

    values = by_label(ours["values"])
    for name, value in zip(columns, point, strict=True):
        # Rates, and the lets that the compiler turns into variables, are not in a result.
        if name.split("[")[0] in ours["values"]:
            require(name in values, f"the result has no {name}")
            require_close(name, value, values[name], 1e-4 * max(1, abs(value)))
    for name in values:
        is_variable = ours["about"][name.split("[")[0]]["kind"] == "var"
        require(name in columns or not is_variable, f"the .col file has no {name}")
    our_duals = by_label(ours["duals"])
    shared = [(name, dual) for name, dual in zip(rows, duals, strict=True) if name in our_duals]
    require(shared, "the .row file names none of the constraints")
    for name, dual in shared:
        require_close(f"the dual of {name}", dual, our_duals[name], 1e-3 * max(1, abs(dual)))
    return report


def check_export(tsrc: Path, folder: Path, model: list[str]) -> None:
    run(folder, tsrc, "export", *model, "-o", "x.nl")
    confirm_optimum(folder, run_json(folder, tsrc, "solve", *model, "--option=tol=1e-9"))


def check_defined_variables(tsrc: Path, folder: Path) -> None:
    check_export(tsrc, folder, ["chain.tsr"])
    text = (folder / "x.nl").read_text(encoding="utf-8")
    require("\nV" in text, "the file has no defined variables")


def check_binaries(tsrc: Path, folder: Path) -> None:
    run(folder, tsrc, "export", "binaries.tsr", "-o", "x.nl")
    relaxed = run_json(folder, tsrc, "solve", "relaxed.tsr", "--option=tol=1e-9")
    # POUNCE ignores integrality, so it solves the relaxation.
    sizes = confirm_optimum(folder, relaxed)["problem statistics"]
    linear = sizes["no. of linear binary variables"]
    nonlinear = sizes["integer nonlinear variables in both constraints and objectives"]
    require((linear, nonlinear) == (3, 2), f"the header counts {linear} and {nonlinear} binaries")
    # The format marks integers by position alone: last among the nonlinear, and last of all.
    columns = [name.split("[")[0] for name in names(folder / "x.col")]
    end = sizes["no. of nonlinear variables in both constraints and objectives"]
    marked = columns[end - nonlinear : end] + columns[-linear:]
    require(marked == 2 * ["built"] + 3 * ["spare"], f"the file marks {marked} as binary")


def check_written_case(
    tsrc: Path, folder: Path, model: list[str], open_lines: list[int], dark_buses: list[int]
) -> None:
    values = run_json(folder, tsrc, "solve", *model, "--write-case", "x.m")["values"]
    case = read_matpower(folder / "x.m")
    bus, gen = case["bus"], case["gen"]
    is_live = bus[:, BUS_TYPE] != NONE
    require(list(bus[~is_live, BUS_I]) == dark_buses, "the wrong buses are isolated")
    opened = np.flatnonzero(case["branch"][:, BR_STATUS] == 0) + 1
    require(list(opened) == open_lines, f"branches {opened} are open")
    if "served_mw" in values:
        require_close("the load", bus[is_live, PD].sum(), values["served_mw"], 1e-4)

    # Whatever a power flow works out is erased, so that it cannot merely be echoed.
    written = {"bus": bus.copy(), "gen": gen.copy()}
    is_slack = bus[:, BUS_TYPE] == REF
    bus[:, VM], bus[~is_slack, VA], gen[:, QG] = 1, 0, 0
    gen[np.isin(gen[:, GEN_BUS], bus[is_slack, BUS_I]), PG] = 0
    flow, converged = runpf(case, ppoption(VERBOSE=0, OUT_ALL=0))
    require(converged, "the power flow does not converge")

    reported_p, reported_q, scale = ("pg_mw", "qg_mvar", 1)
    if reported_p not in values:
        reported_p, reported_q, scale = ("p", "q", case["baseMVA"])
    is_on = gen[:, GEN_STATUS] > 0
    generators = np.arange(1, len(gen) + 1)
    for name, table, column, rows, numbers, factor, tolerance in [
        ("vm", "bus", VM, is_live, bus[:, BUS_I], 1, 1e-6),
        ("va", "bus", VA, is_live, bus[:, BUS_I], np.degrees(1), 1e-4),
        (reported_p, "gen", PG, is_on, generators, scale, 1e-3),
        (reported_q, "gen", QG, is_on, generators, scale, 1e-3),
    ]:
        confirmed, reported = flow[table][rows, column], by_number(values[name])
        ours = [factor * reported[number] for number in numbers[rows]]
        require_close(f"{name} in the result", ours, confirmed, tolerance)
        require_close(f"{name} in the file", written[table][rows, column], confirmed, tolerance)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tsrc", type=Path)
    tsrc, tally = parser.parse_args().tsrc.resolve(), Tally()
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        for name, text in {
            "functions": EVERY_FUNCTION,
            "maximisation": MAXIMISATION,
            "chain": CHAIN,
            "binaries": BINARIES.replace("KIND", "binary"),
            "relaxed": BINARIES.replace("KIND", "in [0, 1]"),
        }.items():
            (folder / f"{name}.tsr").write_text(text, encoding="utf-8")
        examples = [[str(EXAMPLES / f"{name}.tsr")] for name in ("hs71", "first", "opf9")]
        for model in [*examples, ["maximisation.tsr"], ["functions.tsr"], CLOSING]:
            tally.check(f"export {Path(model[0]).name}", check_export, tsrc, folder, model)
        tally.check("export chain.tsr", check_defined_variables, tsrc, folder)
        tally.check("export binaries.tsr", check_binaries, tsrc, folder)
        for name, *case in [
            ("optimal power flow", ["std.opf", *WSCC9], [], []),
            ("power flow", ["std.power_flow", *WSCC9], [], []),
            ("a dark bus", ["std.load_delivery", *WSCC9, "--set=damaged=2,3"], [2, 3], [5]),
            ("shed load", ["std.load_delivery", *WSCC9, "--set=damaged=1,7"], [1, 7], []),
            ("closing", CLOSING, [8], []),
        ]:
            tally.check(f"written case: {name}", check_written_case, tsrc, folder, *case)
    return tally.finish()


if __name__ == "__main__":
    sys.exit(main())
