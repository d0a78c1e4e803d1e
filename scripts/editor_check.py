#!/usr/bin/env python3
"""Tests `tsrc lsp` under headless Neovim, set up as docs/editors.md says."""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

SCRIPTS = Path(__file__).resolve().parent
TIME_LIMIT_S = 180


def documented_setup() -> str:
    page = (SCRIPTS.parent / "docs" / "editors.md").read_text(encoding="utf-8")
    return page.split("```lua\n")[1].split("```")[0]


def run_neovim(tsrc: Path, home: Path) -> list[str]:
    """Returns a line for each check, starting with `ok` or `FAILED`."""
    # The name makes every URI need percent-encoding.
    project = home / "my grids é"
    project.mkdir()
    (home / "bin").mkdir()
    (home / "bin" / "tsrc").symlink_to(tsrc)
    (home / "init.lua").write_text(documented_setup(), encoding="utf-8")
    report = home / "report.txt"
    report.touch()
    environment = {
        **os.environ,
        **{
            f"XDG_{kind}_HOME": str(home / kind.lower())
            for kind in ("CACHE", "CONFIG", "DATA", "STATE")
        },
        "PATH": f"{home / 'bin'}{os.pathsep}{os.environ['PATH']}",
        "CHECKS": str(SCRIPTS / "editor_check.lua"),
        "REPORT": str(report),
    }
    command = ["nvim", "--headless", "-n", "-i", "NONE", "-u", str(home / "init.lua")]
    # The checks quit when they end, so `cquit` is reached only if they break off.
    command += ["-c", "lua dofile(vim.env.CHECKS)", "-c", "cquit"]
    try:
        neovim = subprocess.run(
            command,
            cwd=project,
            env=environment,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            timeout=TIME_LIMIT_S,
            check=False,
        )
        faults = [f"FAILED Neovim: {neovim.stderr}"] if neovim.returncode else []
    except subprocess.TimeoutExpired:
        faults = [f"FAILED Neovim did not finish in {TIME_LIMIT_S} s"]
    return report.read_text(encoding="utf-8").splitlines() + faults


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tsrc", type=Path, help="the program to test")
    tsrc: Path = parser.parse_args().tsrc.resolve()
    if not tsrc.is_file():
        parser.error(f"{tsrc} does not exist")
    if shutil.which("nvim") is None:
        parser.error("Neovim is not installed; on Debian, `apt-get install neovim`")
    with tempfile.TemporaryDirectory() as home:
        results = run_neovim(tsrc, Path(home).resolve())
    passed = sum(line.startswith("ok ") for line in results)
    print(*results, f"{passed} passed, {len(results) - passed} failed", sep="\n")
    return 0 if results and passed == len(results) else 1


if __name__ == "__main__":
    sys.exit(main())
