use std::io::{BufRead, BufReader};
use std::process::Stdio;

use crate::support::*;

#[test]
fn standard_output_is_only_the_document() {
    // A stray options file must change nothing either.
    let folder = Folder::with("ipopt.opt", "max_iter 0\n");
    for solver in SOLVERS {
        assert_eq!(folder.run(&format!("solve examples/hs71.tsr --solver {solver}")).err, "");
        let logged = format!("solve examples/hs71.tsr --solver {solver} --option print_level=5");
        assert_eq!(folder.json(&logged)["status"], "optimal");
        assert_says(&folder.run(&logged).err, &["inf_pr"]);
    }
}

#[test]
#[cfg(not(feature = "ipopt"))]
fn without_ipopt_asking_for_it_gives_the_fix() {
    assert_says(
        &Folder::new().refusal("solve examples/hs71.tsr --solver ipopt"),
        &["--features ipopt"],
    );
}

#[test]
fn a_stored_result_starts_another_run() {
    let folder = Folder::with(
        "m.tsr",
        "var x[{a, b}] start 2 minimize f: sum((x[k]^2 - 1)^2 for k in {a, b}) set names = {a, b}",
    );
    folder.write(
        "earlier.json",
        r#"{"format": 1, "values": {"x": {"index": [["b"], ["gone"]], "value": [-2, 0]}}}"#,
    );
    assert_all_near(
        &folder.json("solve m.tsr --start earlier.json --out run")["values"]["x"],
        &[1.0, -1.0],
        1e-6,
    );
    assert_all_near(&folder.json("solve m.tsr --start run")["values"]["x"], &[1.0, -1.0], 1e-6);
    assert_says(&folder.read("run/report.html"), &["optimal"]);
    folder.write("earlier.json", r#"{"format": 2, "values": {}}"#);
    assert_says(&folder.refusal("solve m.tsr --start earlier.json"), &["needs a newer tsrc"]);
}

#[test]
#[cfg(target_os = "linux")]
fn a_closed_pipe_and_a_full_disk_cause_no_panic() {
    let folder = Folder::with("file", "");
    let piped = Run::from(
        folder.shell("tsrc simulate examples/fault9.tsr --json | head -c 1").output().unwrap(),
    );
    assert_eq!((piped.out.as_str(), piped.err.as_str()), ("{", ""));
    assert_says(
        &folder.refusal("solve examples/hs71.tsr > /dev/full"),
        &["cannot write the result"],
    );
    let limited = Run::from(
        folder
            .shell("trap '' XFSZ; ulimit -f 8; tsrc simulate examples/fault9.tsr --out run")
            .output()
            .unwrap(),
    );
    assert_eq!(limited.code, Some(2), "{}", limited.err);
    assert_says(&limited.out, &["swing_deg"]);
    assert!(!folder.path("run/result.json").exists());
}

#[test]
fn ctrl_c_stops_a_solve_and_reports_where_it_was() {
    // The optimum is at infinity, and these options keep the solver walking towards it.
    let folder = Folder::with(
        "m.tsr",
        "set I = 1..20000 var x[I] start 1 minimize f: sum(x[i]^-0.001 for i in I)",
    );
    for solver in SOLVERS {
        let command = format!(
            "exec tsrc solve m.tsr --json --solver {solver} --option print_level=5 --option tol=1e-300 --option acceptable_iter=0 --option diverging_iterates_tol=1e300"
        );
        let mut child =
            folder.shell(&command).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
        let mut log = BufReader::new(child.stderr.take().unwrap()).lines();
        log.by_ref().find(|line| line.as_ref().unwrap().contains("inf_pr")).unwrap().unwrap();
        assert!(folder.shell(&format!("kill -INT {}", child.id())).status().unwrap().success());
        let drain = std::thread::spawn(move || log.count());
        let run = Run::from(child.wait_with_output().unwrap());
        drain.join().unwrap();
        assert_eq!(run.code, Some(1));
        assert_says(&run.out, &["\"status\":\"limit\"", "interrupted"]);
    }
}

#[test]
fn export_writes_the_problem_with_its_names() {
    let folder = Folder::with(
        "m.tsr",
        "var x <= 4 var y start 1 var on binary maximize gain: 3 * x + 7 constraint line: x + 2 * on + 1 <= 6 constraint curve: y^2 == 4",
    );
    assert_eq!(folder.run("export m.tsr").code, Some(0));
    assert_eq!(
        (folder.read("m.col"), folder.read("m.row")),
        ("y\nx\non\n".into(), "curve\nline\ngain\n".into())
    );
    assert_says(
        &folder.read("m.nl"),
        &[
            " 3 2 1 0 1\t",
            "C0\no5\nv0\nn2\n",
            "O0 1\n",
            "r\n4 4.0\n1 5.0\nb\n3\n1 4.0\n0 0.0 1.0\n",
            "J1 2\n1 1.0\n2 2.0\n",
            "G0 1\n1 3.0\n",
        ],
    );
}

#[test]
fn fmt_std_and_completions() {
    let folder = Folder::with("m.tsr", "var  x>=0 # why\nminimize f:x ^ 2");
    assert_eq!(
        (
            folder.run("fmt --check m.tsr").code,
            folder.run("fmt m.tsr").code,
            folder.run("fmt --check m.tsr").code
        ),
        (Some(1), Some(0), Some(0))
    );
    assert_says(&folder.read("m.tsr"), &["var x >= 0", "# why", "minimize f: x^2\n"]);
    assert_eq!(
        folder.run(&format!("fmt --check examples '{}'", project("stdlib").display())).out,
        ""
    );
    assert_eq!(
        folder.run("std opf").out,
        std::fs::read_to_string(project("stdlib/steady/opf.tsr")).unwrap()
    );
    assert_says(&folder.run("std").out, &["std.line_closing"]);
    assert_says(&folder.run("std std.line_closing --params").out, &["max_swing", "90 deg"]);
    assert_says(&folder.run("completions bash").out, &["--time-limit"]);
    assert_says(&folder.refusal("solve opf"), &["did you mean `std.opf`"]);
}

#[test]
fn an_option_that_has_no_effect_says_so() {
    for option in ["output_file=log.txt", "linear_solver=ma57"] {
        let run = Folder::new()
            .run(&format!("solve examples/opf9.tsr --solver embedded --option {option}"));
        assert_says(&run.err, &["has no effect on embedded"]);
    }
}

#[test]
fn ctrl_c_leaves_the_steps_of_a_plan_that_are_done() {
    // Only the closing has time steps, so its log shows that the first step is past. It never converges.
    let endless = "use std.line_closing var x start 1 drop redispatch minimize far: x^-0.001";
    let folder = Folder::with(
        "m.tsr",
        endless
            .replace("var x start 1", "var x[1..20011] start 1")
            .replace("x^-0.001", "sum(x[i]^-0.001 for i in 1..20011)"),
    );
    let command = "exec tsrc restore examples/wscc9.tsr --damaged 2,8 --order 2,8 --closing-model m.tsr --json --set horizon=0.01 --option print_level=5 --option condense=no";
    let mut child =
        folder.shell(command).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    let mut log = BufReader::new(child.stderr.take().unwrap()).lines();
    let is_large = |line: &str| {
        line.contains("number of variables")
            && line.rsplit([' ', ':']).next().unwrap().parse::<u32>().unwrap() > 20_000
    };
    log.by_ref().find(|line| is_large(line.as_ref().unwrap())).unwrap().unwrap();
    assert!(folder.shell(&format!("kill -INT {}", child.id())).status().unwrap().success());
    let drain = std::thread::spawn(move || log.count());
    let run = Run::from(child.wait_with_output().unwrap());
    drain.join().unwrap();
    assert_eq!(run.code, Some(1));
    assert_says(&run.out, &["\"status\":\"limit\"", "\"order\":[2]", "\"remaining\":[8]"]);
}
