"""Times CasADi's residual, Jacobian and Hessian of the flow-variable OPF. Prints one JSON line."""

import argparse
import json
import os
import signal
import statistics
import subprocess
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import casadi as ca
import numpy as np

from casadi_opf import build
from casadi_problem import Expression, Problem
from matpower_case import Case, Reals

ROUNDS = 31
C_COMPILER = ["cc", "-O3", "-march=native", "-fno-math-errno", "-shared", "-fPIC"]


def kernels(problem: Problem) -> Iterator[ca.Function]:
    """Each takes the point and the multipliers, and computes nothing but its own result."""
    x, rows = problem.variables(), problem.rows()
    multipliers = problem.symbolic.sym("multipliers", rows.numel())

    def kernel(name: str, result: Expression) -> ca.Function:
        # On SX at this size, the search for common subexpressions runs out of memory.
        return ca.Function(name, [x, multipliers], [result], {"cse": problem.symbolic is ca.MX})

    yield kernel("residual", rows)
    yield kernel("jacobian", ca.jacobian(rows, x))
    lagrangian = problem.objective + ca.dot(multipliers, rows)
    yield kernel("hessian", ca.triu(ca.hessian(lagrangian, x)[0]))


def through_c(kernel: ca.Function, cap_s: float) -> ca.Function | None:
    """The kernel as compiled C, or None if the C compiler needs longer than the cap."""
    with tempfile.TemporaryDirectory() as folder:
        generator = ca.CodeGenerator(kernel.name())
        generator.add(kernel)
        source = generator.generate(folder + os.sep)
        library = str(Path(folder, kernel.name() + ".so"))
        command = [*C_COMPILER, source, "-o", library, "-lm"]
        # The driver's children do the work, so the cap has to end its whole group.
        compiler = subprocess.Popen(command, process_group=0, env={**os.environ, "TMPDIR": folder})
        try:
            if compiler.wait(cap_s) != 0:
                raise subprocess.CalledProcessError(compiler.returncode, command)
        except subprocess.TimeoutExpired:
            return None
        finally:
            if compiler.poll() is None:
                os.killpg(compiler.pid, signal.SIGKILL)
                compiler.wait()
        return ca.external(kernel.name(), library)


def median_time(kernel: ca.Function, start: Reals) -> float:
    """Uses the points and multipliers of `tsrc check --time-kernels`."""
    x, multipliers = start.copy(), np.full(kernel.nnz_in(1), 0.5)
    result = np.zeros(kernel.nnz_out(0))
    # Buffers keep Python's conversions out of the figure.
    buffer: Any  # Its stub asks for a size that the binding does not take.
    buffer, evaluate = kernel.buffer()
    buffer.set_arg(0, x.data)
    buffer.set_arg(1, multipliers.data)
    buffer.set_res(0, result.data)
    times = []
    for round_number in range(ROUNDS):
        x[:] = start + 0.01 * np.sin(np.arange(len(x)) + 31 * round_number)
        began = time.perf_counter()
        evaluate()
        times.append(time.perf_counter() - began)
    if not (result.any() and np.isfinite(result).all()):
        raise ArithmeticError(f"the {kernel.name()} was not evaluated")
    return statistics.median(times)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("case", type=Path)
    parser.add_argument("symbols", choices=["MX", "SX"])
    parser.add_argument("--c-cap", type=float, help="generate C; the seconds allowed per kernel")
    arguments = parser.parse_args()

    problem = build(Case(arguments.case), arguments.symbols, flow_variables=True)
    start = problem.start_and_bounds()["x0"]
    timings = {}
    for kernel in kernels(problem):
        runnable = kernel if arguments.c_cap is None else through_c(kernel, arguments.c_cap)
        if runnable is not None:
            timings[f"{kernel.name()}_s"] = median_time(runnable, start)
    size = {"variables": len(start), "rows": problem.rows().numel()}
    print(json.dumps({"size": size, "timings": timings}))


if __name__ == "__main__":
    main()
