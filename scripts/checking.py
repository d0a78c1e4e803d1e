"""What the checks from outside share: running tsrc, reading MATPOWER cases, and the tally."""

import json
import re
import subprocess
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

Json = dict[str, Any]
EXAMPLES = Path(__file__).resolve().parent.parent / "examples"
TIME_LIMIT_S = 300


class Mismatch(Exception):
    """A result is not what the independent calculation gives."""


class Tally:
    def __init__(self) -> None:
        self.passed = self.failed = 0

    def check(self, name: str, test: Callable[..., object], *arguments: object) -> None:
        try:
            test(*arguments)
        except (Mismatch, subprocess.TimeoutExpired) as fault:
            self.failed += 1
            print(f"FAILED {name}: {fault}", flush=True)
        else:
            self.passed += 1
            print(f"ok {name}", flush=True)

    def finish(self) -> int:
        print(f"{self.passed} passed, {self.failed} failed")
        return 1 if self.failed else 0


def require(holds: object, fault: str) -> None:
    if not holds:
        raise Mismatch(fault)


def require_close(what: str, found: ArrayLike, expected: ArrayLike, tolerance: float) -> None:
    gap = np.max(np.abs(np.subtract(found, expected)), initial=0)
    require(gap <= tolerance, f"{what} is off by {gap:.3g}")


def run(folder: Path, *command: str | Path) -> str:
    done = subprocess.run(
        command, cwd=folder, capture_output=True, text=True, timeout=TIME_LIMIT_S, check=False
    )
    output = (done.stderr or done.stdout)[-600:]
    require(done.returncode == 0, f"{command[0]} exited with {done.returncode}: {output}")
    return done.stdout


def run_json(folder: Path, *command: str | Path) -> Json:
    document: Json = json.loads(run(folder, *command, "--json"))
    return document


def by_number(indexed: Json) -> dict[int, float]:
    """A result that is indexed by bus, generator or load."""
    return {key: value for (key,), value in zip(indexed["index"], indexed["value"], strict=True)}


def read_matpower(path: Path) -> Json:
    """A case whose tables are plain numbers, in the form that PYPOWER takes."""
    text = re.sub(r"%.*", "", path.read_text(encoding="utf-8"))
    (base_mva,) = re.findall(r"mpc\.baseMVA\s*=\s*([^;]+);", text)
    case: Json = {"version": "2", "baseMVA": float(base_mva)}
    for name, table in re.findall(r"mpc\.(bus|gen|branch)\s*=\s*\[([^\]]*)\]", text):
        rows = (row.split() for row in re.split(r"[;\n]", table))
        case[name] = np.array([row for row in rows if row], dtype=float)
    return case
