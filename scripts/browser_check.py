#!/usr/bin/env python3
"""Makes reports with a real tsrc and checks them in headless Chromium.

Usage: browser_check.py PATH_TO_TSRC [--screenshots DIR]

Chromium is found on PATH, or named by $CHROMIUM.
"""

import argparse
import base64
import csv
import fcntl
import json
import os
import select
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

WSCC9 = Path(__file__).resolve().parent.parent / "examples" / "wscc9.tsr"
MARKUP = "</script><script>window.injected=1</script>"
FORMULA = "=1+1"
TIMEOUT_S = 300
CHROMIUM_FLAGS = [
    "--headless",
    "--remote-debugging-pipe",
    "--window-size=1280,900",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
# For each chart, how many of its lines have more points than an axis or a dash.
CURVES = """[...document.querySelectorAll("figure svg")].map((chart) =>
    [...chart.querySelectorAll("polyline")].filter((line) => line.points.length > 10).length)"""


class Browser:
    """One Chromium tab, driven over the DevTools pipe so that no port is opened."""

    def __init__(self, program: str, profile: Path) -> None:
        their_input, self.commands = os.pipe()
        self.replies, their_output = os.pipe()

        def place_pipes() -> None:
            # Chromium expects descriptors 3 and 4, which the pipes may already be using.
            copies = [
                fcntl.fcntl(end, fcntl.F_DUPFD_CLOEXEC, 5) for end in (their_input, their_output)
            ]
            os.dup2(copies[0], 3)
            os.dup2(copies[1], 4)

        sandbox = ["--no-sandbox"] if os.geteuid() == 0 else []
        self.process = subprocess.Popen(
            [program, *CHROMIUM_FLAGS, *sandbox, f"--user-data-dir={profile}"],
            preexec_fn=place_pipes,  # noqa: PLW1509 (this script has one thread)
            close_fds=False,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )
        os.close(their_input)
        os.close(their_output)
        self.unread = b""
        self.events: list[dict[str, Any]] = []
        self.session: dict[str, str] = {}
        self.calls = 0
        tab = self.call("Target.createTarget", url="about:blank")
        self.session = self.call("Target.attachToTarget", flatten=True, **tab)
        for domain in ("Page", "Runtime", "Log", "Network"):
            self.call(f"{domain}.enable")

    def receive(self) -> dict[str, Any]:
        while b"\0" not in self.unread:
            ready, _, _ = select.select([self.replies], [], [], TIMEOUT_S)
            chunk = os.read(self.replies, 1 << 20) if ready else b""
            if not chunk:
                raise RuntimeError("Chromium stopped answering")
            self.unread += chunk
        text, self.unread = self.unread.split(b"\0", 1)
        message: dict[str, Any] = json.loads(text)
        if "method" in message:
            self.events.append(message)
        return message

    def call(self, method: str, **params: Any) -> Any:
        self.calls += 1
        command = {"id": self.calls, "method": method, "params": params, **self.session}
        os.write(self.commands, json.dumps(command).encode() + b"\0")
        while (reply := self.receive()).get("id") != self.calls:
            pass
        if "error" in reply:
            raise RuntimeError(f"{method}: {reply['error']}")
        return reply["result"]

    def seen(self, method: str) -> list[Any]:
        return [event["params"] for event in self.events if event["method"] == method]

    def open(self, page: Path) -> None:
        self.events.clear()
        self.call("Page.navigate", url=page.as_uri())
        while not self.seen("Page.loadEventFired"):
            self.receive()

    def evaluate(self, script: str) -> Any:
        reply = self.call("Runtime.evaluate", expression=script, returnByValue=True)
        if "exceptionDetails" in reply:
            raise RuntimeError(reply["result"].get("description", script))
        return reply["result"].get("value")

    def each(self, selector: str, expression: str = "e.textContent.trim()") -> Any:
        found = f"[...document.querySelectorAll({json.dumps(selector)})]"
        return self.evaluate(f"{found}.map((e) => {expression})")

    def press(self, key: str, code: int) -> None:
        for kind in ("keyDown", "keyUp"):
            self.call("Input.dispatchKeyEvent", type=kind, key=key, windowsVirtualKeyCode=code)

    def errors(self) -> list[Any]:
        kinds = (
            "Log.entryAdded",
            "Runtime.exceptionThrown",
            "Runtime.consoleAPICalled",
        )
        return [event for kind in kinds for event in self.seen(kind)]

    def screenshot(self) -> bytes:
        size = self.call("Page.getLayoutMetrics")["cssContentSize"]
        shot = self.call(
            "Page.captureScreenshot",
            captureBeyondViewport=True,
            clip={**size, "scale": 1},
        )
        return base64.b64decode(shot["data"])

    def close(self) -> None:
        # Chromium leaves when its pipe closes, and takes its own children with it.
        os.close(self.commands)
        try:
            self.process.wait(30)
        except subprocess.TimeoutExpired:
            self.process.kill()


class Checks:
    """Runs tsrc in a scratch folder, and keeps the score."""

    def __init__(self, tsrc: str, folder: Path, browser: Browser) -> None:
        self.tsrc, self.folder, self.browser = tsrc, folder, browser
        self.name = ""
        self.passed = self.failed = 0

    def equal(self, what: str, found: object, wanted: object) -> None:
        if found == wanted:
            self.passed += 1
        else:
            self.failed += 1
            print(f"FAILED {self.name}: {what}: found {found!r}, wanted {wanted!r}")

    def file(self, name: str, text: str) -> str:
        (self.folder / name).write_text(text, encoding="utf-8")
        return name

    def report(self, *arguments: str, status: int = 0) -> Any:
        """Makes a report and opens it. Returns its result document."""
        out = self.folder / self.name
        run = subprocess.run(
            [self.tsrc, *arguments, "--out", str(out)],
            cwd=self.folder,
            capture_output=True,
            text=True,
            timeout=TIMEOUT_S,
            check=False,
        )
        if run.returncode != status or not (out / "report.html").exists():
            raise RuntimeError(f"tsrc ended with {run.returncode}\n{run.stderr}")
        self.browser.open(out / "report.html")
        return json.loads((out / "result.json").read_text(encoding="utf-8"))

    def column(self, table: str, name: str) -> list[str]:
        with (self.folder / self.name / table).open(encoding="utf-8", newline="") as file:
            return [row[name] for row in csv.DictReader(file)]

    def any_page(self) -> None:
        browser = self.browser
        self.equal("console messages", browser.errors(), [])
        urls = [sent["request"]["url"] for sent in browser.seen("Network.requestWillBeSent")]
        page = self.folder / self.name / "report.html"
        self.equal("requests", set(urls), {page.as_uri()})
        self.equal("a name ran as code", browser.evaluate("window.injected"), None)
        links = browser.each("a", "e.getAttribute('href')")
        broken = [link for link in links if not page.with_name(link).exists()]
        self.equal("broken links", broken, [])
        overflow = browser.evaluate("document.body.scrollWidth > innerWidth")
        self.equal("the page is wider than the window", overflow, False)


def ring(machines: int) -> str:
    """A ring with a machine and a load at every bus. Two buses have awkward names."""
    names = {2: MARKUP, 3: FORMULA}
    items = []
    for bus in range(1, machines + 1):
        kind = "slack" if bus == 1 else "pv"
        output = 50 + (20 if bus <= machines // 2 else -20) * (bus % 3)
        items += [
            f'bus {bus} {{ kind = {kind}, name = "{names.get(bus, bus)}" }}',
            f"line {bus} -- {bus % machines + 1} {{ r = 0.001, x = 0.01 }}",
            f"load at {bus} {{ p = 50 MW, q = 10 MVAr }}",
            (
                f"generator at {bus} {{ p = {output} MW, pmax = 200 MW, qmin = -200 MVAr, "
                f"qmax = 200 MVAr, h = {3 + bus % 5}, xd = 0.2 }}"
            ),
        ]
    return "network ring {\n" + "\n".join(items) + "\n}\n"


def closing(checks: Checks) -> None:
    settings = ["--set", "line=8", "--set", "max_swing=12", "--set", "dt=20 ms"]
    checks.report("solve", "std.line_closing", "--case", str(WSCC9), *settings)
    browser = checks.browser
    checks.equal("verdict", browser.each("#verdict h2"), ["optimal"])
    checks.equal("curves", browser.evaluate(CURVES), [3, 3, 3, 3, 0, 0])
    tops = browser.each("figure", "e.offsetTop")
    checks.equal("before and after are side by side", tops[2], tops[3])
    limits = browser.each(
        "figure svg",
        """[...new Set([...e.querySelectorAll('polyline[stroke="#C82828"]')]
            .map((dash) => dash.points[0].y))]""",
    )
    checks.equal("limit lines", [len(heights) for heights in limits], [0, 0, 2, 2, 0, 0])
    checks.equal("the limits line up", limits[2], limits[3])
    binding = browser.each("#binding-constraints td:first-child")
    checks.equal("the swing binds", any("swing_limit" in row for row in binding), True)


def many_machines(checks: Checks) -> None:
    case = checks.file("ring48.tsr", ring(48))
    settings = ["--set", "close=48", "--set", "dt=10 ms"]
    checks.report("simulate", "std.transient", "--case", case, *settings)
    checks.equal("curves", checks.browser.evaluate(CURVES), [48, 48, 48])
    labels = checks.browser.each("figure text")
    checks.equal("short legends", labels.count("42 others"), 3)
    machines = set(checks.column("values_by_generator_time_s.csv", "generator"))
    checks.equal("machines in the table", len(machines), 48)


def awkward_names(checks: Checks) -> None:
    model = f"""
        set sites = {{"<script>", "{FORMULA}", "{MARKUP}"}}
        var x[s in sites] >= 1
        minimize total: sum(x[s]^2 for s in sites)
        ## {MARKUP}
        plot sizes[s in sites] = x[s] limit 1
    """
    checks.report("solve", checks.file("names.tsr", model))
    browser = checks.browser
    checks.equal("scripts", browser.each("script"), [])
    checks.equal("title", browser.each("figcaption"), [MARKUP])
    labels = set(browser.each("figure text"))
    checks.equal("missing labels", {"<script>", FORMULA} - labels, set())
    cells = browser.each("#outputs td:first-child")
    checks.equal("cells", cells, ["<script>", FORMULA, MARKUP])
    stored = checks.column("values_by_s.csv", "s")
    checks.equal("spreadsheet", stored, ["<script>", f"'{FORMULA}", MARKUP])


def conflict(checks: Checks) -> None:
    model = "var x in [0, 1]\nconstraint far: x^2 >= 4\n"
    checks.report("solve", checks.file("conflict.tsr", model), status=1)
    checks.equal("tone", checks.browser.each("#verdict", "e.className"), ["bad"])
    checks.equal("culprit", checks.browser.each("#conflict td")[:1], ["far"])


def restoration(checks: Checks) -> None:
    result = checks.report("restore", str(WSCC9), "--damaged", "2,3,8")
    browser = checks.browser
    states = [stage["state"] for stage in [result["initial"], *result["steps"]]]

    def shows(action: str, step: int) -> None:
        found = [
            browser.each("#caption")[0].split(".")[0],
            sorted(browser.each("#drawing .open", "Number(e.dataset.line)")),
            sorted(browser.each("#drawing .dark", "Number(e.dataset.bus)")),
        ]
        lists = [sorted(states[step][name]) for name in ("open_lines", "dark_buses")]
        checks.equal(action, found, [f"Step {step} of 3", *lists])

    shows("at first", 0)
    browser.each("#next", "e.click()")
    shows("the next button", 1)
    fresh = browser.each("#drawing .fresh", "Number(e.dataset.line)")
    checks.equal("just closed", fresh, result["order"][:1])
    for _ in range(3):
        browser.press("ArrowRight", 39)
    shows("the right arrow, past the end", 3)
    browser.each("#step", "e.focus()")
    browser.press("ArrowLeft", 37)
    shows("the slider", 2)
    browser.each("#previous", "e.click()")
    shows("the previous button", 1)
    checks.equal("charts", len(browser.each("#recovery svg", "1")), 2)


def awkward_bus_names(checks: Checks) -> None:
    checks.report("restore", checks.file("ring4.tsr", ring(4)), "--damaged", "2")
    titles = checks.browser.each("#drawing rect title")
    wanted = [f"bus 2 {MARKUP}, 50 MW of load", f"bus 3 {FORMULA}, 50 MW of load"]
    checks.equal("names", titles[1:3], wanted)
    stored = checks.column("buses.csv", "name")
    checks.equal("spreadsheet", stored[1:3], [MARKUP, f"'{FORMULA}"])


def sweep(checks: Checks) -> None:
    model = "param a = 1\nparam b = 1\nvar x >= a * b\nminimize cost: x\n"
    grid = ["--over", "a=1,10", "--over", "b=1,3,50"]
    checks.report("sweep", checks.file("product.tsr", model), *grid)
    cells = checks.browser.each("details[open] .heat td")
    checks.equal("cells", cells, ["1", "3", "50", "10", "30", "500"])
    colours = checks.browser.each("details[open] .heat td", "e.style.backgroundColor")
    checks.equal("colours", len(set(colours)), 6)


def programme(checks: Checks) -> None:
    given = [str(WSCC9.with_suffix(".raw")), "--dyn", str(WSCC9.with_suffix(".dyr"))]
    crews = checks.file("crews.csv", f"crew\n{MARKUP}\n")
    given += ["--units", str(WSCC9.with_name("units9.csv")), "--damaged=3:0.4", "--crews", crews]
    actions, browser = checks.report("restore", *given)["actions"], checks.browser
    minutes = [f"{action['minute']:.1f}" for action in actions]
    checks.equal("minutes", browser.each("#programme td:nth-child(2)"), minutes)
    checks.equal("lanes", len(browser.each("#time-line .lane")), 4)
    block = next(action for action in actions if action["kind"] == "pick_up")
    browser.evaluate(f"document.querySelectorAll('#programme tr')[{block['number']}].click()")
    checks.equal("caption", block["description"] in browser.each("#caption")[0], True)
    names = [check["name"] for check in block["checks"]]
    checks.equal("checks", browser.each("#beside td:first-child"), names)
    points = browser.each("#trace .curve", "e.points.length")
    checks.equal("trace", points, [len(block["trace"]["x"])])
    dark = sorted(map(int, browser.each("#drawing rect.dark", "e.dataset.bus")))
    checks.equal("dark buses", dark, block["state"]["dark_buses"])


SCENARIOS: list[Callable[[Checks], None]] = [
    programme,
    closing,
    many_machines,
    awkward_names,
    conflict,
    restoration,
    awkward_bus_names,
    sweep,
]


def run_scenarios(checks: Checks, screenshots: Path | None) -> None:
    for scenario in SCENARIOS:
        checks.name = scenario.__name__
        try:
            scenario(checks)
            checks.any_page()
        except (RuntimeError, OSError, LookupError, subprocess.TimeoutExpired) as error:
            checks.failed += 1
            print(f"FAILED {checks.name}: {error}")
            continue
        if screenshots:
            screenshots.mkdir(parents=True, exist_ok=True)
            (screenshots / f"{checks.name}.png").write_bytes(checks.browser.screenshot())


def main() -> int:
    parser = argparse.ArgumentParser(description="Check tsrc's reports in Chromium.")
    parser.add_argument("tsrc", help="the binary to test")
    parser.add_argument("--screenshots", type=Path, metavar="DIR", help="save each page")
    arguments = parser.parse_args()
    tsrc = shutil.which(arguments.tsrc)
    names = [
        os.environ.get("CHROMIUM", "chromium"),
        "chromium-browser",
        "google-chrome",
    ]
    chromium = next(filter(None, map(shutil.which, names)), None)
    if not tsrc:
        parser.error(f"{arguments.tsrc} is not a program")
    if not chromium:
        parser.error("Chromium is not on PATH: install it, or set CHROMIUM")
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        folder = Path(scratch).resolve()
        browser = Browser(chromium, folder / "profile")
        checks = Checks(os.path.abspath(tsrc), folder, browser)
        try:
            run_scenarios(checks, arguments.screenshots)
        finally:
            browser.close()
    print(f"{checks.passed} passed, {checks.failed} failed")
    return 1 if checks.failed else 0


if __name__ == "__main__":
    sys.exit(main())
