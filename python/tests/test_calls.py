"""Each call against the command, and how calls share a process."""

import json
import multiprocessing
import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pandas as pd
import pytest
import tsrc
from pytest import approx

CASE = "examples/wscc9.tsr"
TARGET = "param goal = 1\nvar x\nminimize f: (x - goal)^2 + x^4 / 1e9"
SWING = """
param h = 4
time T = 0..1 s step 10 ms
var x[T]
var v[T]
constraint first_x: x[0 s] == 0
constraint first_v: v[0 s] == 0
constraint speed[t in T]: der(x[t]) == v[t]
constraint force[t in T]: der(v[t]) == -h * x[t] - 2 * v[t]
"""
# Many minutes of work, were it not stopped.
ENDLESS = {"over": {"clear_after": [0.01 + k * 1e-7 for k in range(20_000)]}, "simulate": True}
FAULT = {"fault_bus": 8, "open": 8}


def command(*words):
    program = Path(sys.executable).with_name("tsrc")
    return subprocess.run([program, *words], capture_output=True, text=True, check=False)


def without_timings(document):
    return {name: part for name, part in document.items() if name not in ("timings", "plots")}


def test_the_command_is_installed(folder):
    assert "embedded" in command("--version").stdout and "highs" in command("--version").stdout
    assert command("solve", "absent.tsr").returncode == 2
    command("sweep", "examples/first.tsr", "--over=load=1,2", "--slurm=2")
    script = (folder / "tsrc-sweep/sweep.sbatch").read_text()
    assert str(Path(sys.executable).with_name("tsrc")) in script


def test_a_closing_is_the_commands():
    result = tsrc.solve(
        "std.line_closing", CASE, set={"line": 8, "max_swing": 20, "hold_load": True}
    )
    flags = ["--set=line=8", "--set=max_swing=20", "--set=hold_load=true", "--json"]
    printed = json.loads(command("solve", "std.line_closing", "--case", CASE, *flags).stdout)
    assert without_timings(result.document) == without_timings(printed)
    assert result.holds and result["delta"].columns.name == "generator"


def test_a_plan_is_the_commands():
    flags = ["--damaged=b5:10,g1:6,8-9:3", "--crews=2", "--json"]
    printed = json.loads(command("restore", CASE, *flags).stdout)
    table = pd.DataFrame({"kind": ["bus", "gen", "line"], "id": [5, 1, 8], "hours": [10, 6, 3]})
    for damaged in (table, {"b5": 10, "g1": 6, (8, 9): 3}, ["b5:10", "g1:6", "8:3"]):
        plan = tsrc.restore(CASE, damaged=damaged, crews=2)
        assert without_timings(plan.document) == without_timings(printed)
    assert plan.energy_not_served_mwh == printed["energy_not_served_mwh"]
    assert plan.schedule["end_h"].max() == 10 and len(plan.steps) == 4


def test_a_plan_holds_only_if_its_closings_do(folder):
    plan = tsrc.restore(CASE, damaged=[2, 5, 8, 9], write_case="step.m")
    assert plan.holds and plan.closings["verdict"].tolist() == ["stable"]
    assert (folder / "step_4.m").exists()
    assert not tsrc.restore(CASE, damaged=[8], no_closings=True).holds
    strict = "use std.line_closing with max_swing = 0.01 deg, hold_load = true"
    plan = tsrc.restore(CASE, damaged=8, closing_model=strict)
    assert (plan.status, plan.holds) == ("optimal", False)


def test_a_timed_plan_is_edited_and_verified_as_a_table():
    given = {"dyn": "examples/wscc9.dyr", "units": pd.read_csv("examples/units9.csv")}
    plan = tsrc.restore("examples/wscc9.raw", **given)
    actions = plan.actions
    assert plan.holds and actions.query("kind == 'pick_up'")["mw"].sum() == approx(315, abs=0.02)
    again = tsrc.verify("examples/wscc9.raw", actions, **given)
    assert again.holds and again.energy_not_served_mwh == plan.energy_not_served_mwh
    first = actions.query("kind == 'pick_up'").index[0]
    actions.loc[first, "mw"] *= 2
    greedy = tsrc.verify("examples/wscc9.raw", actions.loc[:first], **given)
    assert not greedy.holds
    assert greedy.checks.query("verdict != 'holds'")["name"].tolist() == ["nadir_hz"]


def test_crews_and_their_travel_are_tables():
    damaged = pd.DataFrame({"item": ["b5"], "hours": [2], "site": ["hill"]})
    crews = pd.DataFrame({"crew": [1], "depot": ["yard"], "start_h": [1]})
    travel = {"from": ["yard"], "to": ["hill"], "hours": [3]}
    plan = tsrc.restore(CASE, damaged=damaged, crews=crews, travel=travel)
    assert plan.energy_not_served_mwh == approx(90 * 6)


def test_modes_and_clearing_times():
    (mode,) = tsrc.modes(SWING).modes.query("imag > 0").itertuples()
    assert (mode.real, mode.imag, mode.damping_pct) == approx((-1, 3**0.5, 50))
    machines = pd.DataFrame(
        {"bus": [1, 2, 3], "h": [23.64, 6.4, 3.01], "xd": [0.0608, 0.1198, 0.1813]}
    )
    light = tsrc.cct(case=CASE, dyn=machines, set=FAULT).critical_s
    heavy = tsrc.cct(case=CASE, dyn=machines.assign(h=4 * machines.h), set=FAULT).critical_s
    # Without damping, four times the inertia is the same swing at half the speed.
    assert heavy == approx(2 * light, abs=0.005)


def test_a_sweep(folder):
    scenarios = pd.DataFrame({"goal": [3, 4]}, index=pd.Index(["a", "b"], name="scenario"))
    table = tsrc.sweep(TARGET, scenarios=scenarios).table
    assert dict(zip(table["scenario"], table["x"], strict=True)) == approx({"a": 3, "b": 4})
    assert os.listdir(folder) == ["examples"]
    assert tsrc.sweep(TARGET, over={"goal": range(3)}, out="kept").table["x"].tolist() == approx(
        [0, 1, 2], abs=1e-6
    )
    assert len(os.listdir(folder / "kept/jobs")) == 3
    plans = tsrc.sweep("restore", CASE, over={"damaged": [[8], [8, 9]]}).table
    assert plans["served_total"].tolist() == approx([2 * 315, 190 + 2 * 315])
    with pytest.warns(tsrc.ModelWarning):
        assert tsrc.sweep(TARGET, over={"goal": [1, [1, 2]]}).table["status"].tolist() == [
            "optimal",
            "error",
        ]
    with pytest.raises(tsrc.Error):
        tsrc.sweep(TARGET, over={"goal": [[1, 2]]})


def test_keywords_count_for_one_call_and_set_for_all():
    model = tsrc.Model(TARGET, set={"goal": 2})
    assert [model.solve(set={"goal": 5})["x"], model.solve()["x"]] == approx([5, 2])
    assert [model.set(goal=3).solve()["x"], model.solve()["x"]] == approx([3, 3])
    with pytest.raises(tsrc.Error):
        model.set(goal=4, gaol=4)
    assert model.solve()["x"] == approx(3)


def test_threads_share_a_model():
    model = tsrc.Model(TARGET)
    with ThreadPoolExecutor(4) as pool:
        found = pool.map(lambda goal: model.solve(set={"goal": goal})["x"], range(1, 20))
    assert list(found) == approx(list(range(1, 20)), abs=1e-4)


def test_ctrl_c_stops_that_call_alone(folder):
    beside = []

    def interrupt():
        # None of this could run if the sweep held the interpreter's lock.
        while not list(folder.glob("kept/jobs/*.json")):
            time.sleep(0.01)
        os.kill(os.getpid(), signal.SIGINT)
        beside.append(tsrc.simulate("std.transient", CASE, set=FAULT).status)

    other = threading.Thread(target=interrupt, daemon=True)
    other.start()
    with pytest.raises(KeyboardInterrupt) as stop:
        tsrc.sweep("std.transient", CASE, set=FAULT, out="kept", **ENDLESS)
    other.join()
    assert stop.value.result.status == "incomplete" and beside == ["completed"]
    assert set(stop.value.result.table["status"]) == {"completed", "missing"}
    assert tsrc.solve(TARGET).status == "optimal"


def closing_cost(limit):
    values = {"line": 8, "max_swing": limit, "hold_load": True}
    return tsrc.solve("std.line_closing", CASE, set=values).objective


@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_forked_process_solves_too():
    tsrc.solve(TARGET)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        found = pool.apply_async(closing_cost, [20]).get(timeout=600)
    assert found == closing_cost(20)


def test_a_process_that_forks_after_only_a_sweep_solves_too():
    # In a process of its own, so that the sweep is what starts the pool of threads.
    script = f"""
import multiprocessing, tsrc
def cost():
    return tsrc.solve("std.line_closing", {CASE!r}, set={{"line": 8, "max_swing": 20}}).status
tsrc.sweep({TARGET!r}, over={{"goal": [2, 3]}})
with multiprocessing.get_context("fork").Pool(1) as pool:
    print(pool.apply_async(cost).get(timeout=120))
"""
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert run.stdout == "optimal\n"


def test_a_small_problem_after_a_large_one_is_as_exact():
    model = tsrc.Model("""
        param scale = 1
        var p[1..3] in [0, 10 * scale]
        minimize cost: sum(i * p[i]^2 for i in 1..3) / 1000
        constraint load: sum(p) == 11 * scale""")
    for scale in (1000, 0.003):
        # Equal marginal costs share the load as 6 : 3 : 2.
        found = model.solve(set={"scale": scale})["p"] / scale
        assert found.tolist() == approx([6, 3, 2], rel=1e-3)


def test_a_series_of_numbers_is_not_guessed_to_be_branches_or_hours():
    with pytest.raises(TypeError, match="to_dict"):
        tsrc.restore(CASE, damaged=pd.Series({4: 2, 7: 9}))
    plan = tsrc.restore(CASE, damaged=pd.Series({"b5": 2, 7: 9}), crews=1, no_closings=True)
    assert set(plan.order) == {"b5", 7} and plan.steps["step"].dtype == "int64"


def test_a_sweep_keeps_every_scalar_output():
    model = "param k = 1 output objective = 2 * k output z = complex(k, 3)"
    table = tsrc.sweep(model, scenarios=pd.DataFrame({"k": [4]}, index=["high"])).table
    assert table.loc[0, ["scenario", "objective_output", "z_re", "z_im"]].tolist() == [
        "high",
        8,
        4,
        3,
    ]
