"""Runs a command that prints JSON, and takes medians of its timings and its peak memory."""

import json
import os
import statistics
import subprocess
import sys
import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

# A command is repeated only while its runs fit in this, so a long one runs once.
REPEAT_BUDGET_S = 10
KEPT_FIELDS = ("status", "objective", "iterations", "size", "timings", "served_total", "all_stable")


class BenchmarkError(Exception):
    """A run failed, or its answer differs from another's."""


@dataclass(frozen=True)
class Measurement:
    runs: list[dict[str, Any]]

    def __getitem__(self, field: str) -> Any:
        return self.runs[0][field]

    def has_timing(self, name: str) -> bool:
        return all(name in run["timings"] for run in self.runs)

    def seconds(self, *names: str) -> float:
        """The median, over the runs, of the sum of these timings."""
        return statistics.median(
            float(sum(run["timings"][name] for name in names)) for run in self.runs
        )

    @property
    def peak_mb(self) -> float:
        return max(float(run["peak_mb"]) for run in self.runs)


def measure(command: Sequence[object], repeats: int) -> Measurement:
    words = [str(word) for word in command]
    runs: list[dict[str, Any]] = []
    spent = 0.0
    while not runs or (len(runs) < repeats and spent + spent / len(runs) < REPEAT_BUDGET_S):
        # A child inherits its parent's peak memory, so each gets a fresh and small parent.
        launcher = [sys.executable, "-S", __file__, *words]
        finished = subprocess.run(launcher, capture_output=True, text=True, check=False)
        if finished.returncode != 0:
            raise BenchmarkError(f"`{' '.join(words)}` failed:\n{finished.stderr}")
        runs.append(json.loads(finished.stdout))
        spent += runs[-1]["timings"]["process_s"]
    return Measurement(runs)


def launch(command: list[str]) -> None:
    began = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE) as child:
        assert child.stdout is not None
        output = child.stdout.read()
        _, wait_status, usage = os.wait4(child.pid, 0)
        child.returncode = os.waitstatus_to_exitcode(wait_status)
    process_s = time.perf_counter() - began
    # The exit code cannot tell: tsrc also fails when it stops at a limit that it was given.
    document = json.loads(output) if output.startswith(b"{") else {}
    if "timings" not in document:
        sys.exit(f"exit code {child.returncode}: {output[:2000].decode(errors='replace')}")
    run: dict[str, Any] = {field: document.get(field) for field in KEPT_FIELDS}
    run["timings"]["process_s"] = process_s
    run["replayed_swing_deg"] = (document.get("replay") or {}).get("swing_deg")
    run["min_vm"] = document.get("values", {}).get("min_vm")
    run["peak_mb"] = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6
    print(json.dumps(run))


if __name__ == "__main__":
    launch(sys.argv[1:])
