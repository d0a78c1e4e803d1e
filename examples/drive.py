#!/usr/bin/env python3
"""Drives tsrc from Python: the redispatch that closing a line needs, as its swing limit tightens.

TSRC names the binary, if `tsrc` is not on the path.
"""

import json
import os
import subprocess
import sys
from pathlib import Path
from typing import Any

CASE = Path(__file__).with_name("wscc9.tsr")


def solve(model: str, case: Path, **params: float) -> Any:
    command = [os.environ.get("TSRC", "tsrc"), "solve", model, "--case", str(case), "--json"]
    command += [f"--set={name}={value}" for name, value in params.items()]
    done = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=False)
    # Status 1 means no solution, and the document says why. Bad input is explained on stderr.
    if done.returncode not in (0, 1):
        sys.exit(done.returncode)
    return json.loads(done.stdout)


def main() -> None:
    print("limit, deg  swing, deg  redispatch, MW")
    for limit in (40, 30, 20, 10):
        result = solve("std.line_closing", CASE, line=8, max_swing=limit)
        if result["status"] != "optimal":
            print(f"{limit:10}  {result['status']}")
            continue
        redispatch = result["values"]["redispatch_mw"]
        changes = zip(redispatch["index"], redispatch["value"], strict=True)
        shown = "  ".join(f"G{generator} {mw:+6.1f}" for (generator,), mw in changes)
        print(f"{limit:10}  {result['replay']['swing_deg']:10.2f}  {shown}")


if __name__ == "__main__":
    main()
