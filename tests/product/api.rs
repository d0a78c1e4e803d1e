use tsrc::{Inputs, Model, Restoration, Solver, Source, Status, Sweep, Task, Value};

use crate::support::*;

fn solvers() -> Vec<Solver> {
    [Solver::Embedded, Solver::Ipopt][..SOLVERS.len()].to_vec()
}

fn iterations(solution: &tsrc::Solution) -> u64 {
    serde_json::from_str::<serde_json::Value>(&solution.to_json()).unwrap()["iterations"]
        .as_u64()
        .unwrap()
}

#[test]
fn solving_again_starts_warm() {
    for solver in solvers() {
        let mut model = Model::load(project("examples/first.tsr")).unwrap();
        let cold = model.solver(solver).solve().unwrap();
        let warm = model.set("load", 301).unwrap().solve().unwrap();
        assert!(
            iterations(&warm) + 2 < iterations(&cold),
            "{} after {}",
            iterations(&warm),
            iterations(&cold)
        );
        // Coal and gas share the extra megawatt at a marginal price of 37.85, which rises by 0.03.
        assert_within(warm.objective().unwrap() - cold.objective().unwrap(), 37.865, 1e-4);
    }
}

#[test]
fn a_library_model_takes_a_case_and_reports_its_replay() {
    let mut model = Model::load("std.line_closing").unwrap();
    assert_says(&model.set("linee", 8).err().unwrap().to_string(), &["did you mean `line`"]);
    let solution = model
        .case(project("examples/wscc9.tsr"))
        .unwrap()
        .set("line", 8)
        .unwrap()
        .set("max_swing", 20)
        .unwrap()
        .solve()
        .unwrap();
    assert_eq!((solution.status(), solution.holds()), (Status::Optimal, Some(true)));
    assert_eq!(
        (solution.value("omega", &[2.0, 0.0]).map(f64::abs), solution.value("omega", &[4.0, 0.0])),
        (Some(0.0), None)
    );
}

#[test]
fn threads_solve_side_by_side() {
    std::thread::scope(|scope| {
        for (thread, solver) in solvers().into_iter().cycle().take(8).enumerate() {
            scope.spawn(move || {
                for round in 0..10 {
                    let goal = (10 * thread + round) as f64;
                    let mut model = Model::from_text(
                        "m.tsr",
                        &format!(
                            "var x var y minimize f: (x - {goal})^2 + y^2 constraint c: x == y"
                        ),
                    )
                    .unwrap();
                    assert_within(
                        model.solver(solver).solve().unwrap().value("x", &[]).unwrap(),
                        goal / 2.0,
                        1e-6,
                    );
                }
            });
        }
    });
}

#[test]
#[cfg(target_os = "linux")]
fn distinct_compiles_do_not_pile_up_executable_memory() {
    let executable_pages = || {
        let maps = std::fs::read_to_string("/proc/self/maps").unwrap();
        let anonymous = maps
            .lines()
            .map(|line| line.split_whitespace().collect::<Vec<_>>())
            .filter(|fields| fields.len() == 5 && fields[1].contains('x'));
        anonymous
            .map(|fields| {
                fields[0]
                    .split('-')
                    .map(|end| u64::from_str_radix(end, 16).unwrap())
                    .reduce(|from, to| to - from)
                    .unwrap()
                    / 4096
            })
            .sum::<u64>()
    };
    let mut most = 0;
    for k in 0..3000 {
        // Each exponent is a kernel of its own, of at least three pages.
        let model = Model::from_text(
            "m.tsr",
            &format!("var x start 1 constraint c: x^{} == 1", 20.5 + f64::from(k)),
        )
        .unwrap();
        assert_eq!(model.simulate().unwrap().status(), Status::Completed);
        most = if k % 100 == 0 { most.max(executable_pages()) } else { most };
    }
    assert!((100..3000).contains(&most), "{most} pages");
}

#[test]
fn a_second_solve_that_has_no_solution_or_another_size_is_solved_afresh() {
    let text = "param n = 2 param total = 3 var x[1..n] in [0, 2] start 1
        minimize f: sum((x[i] - i)^2 for i in 1..n) constraint c: sum(x) == total";
    for solver in solvers() {
        let mut model = Model::from_text("m.tsr", text).unwrap();
        assert_within(model.solver(solver).solve().unwrap().objective().unwrap(), 0.0, 1e-6);
        assert_eq!(model.set("total", 5).unwrap().solve().unwrap().status(), Status::Infeasible);
        // The third is held at 2, which leaves the others their wishes.
        assert_within(model.set("n", 3).unwrap().solve().unwrap().objective().unwrap(), 1.0, 1e-6);
    }
}

#[test]
fn a_network_and_values_come_from_memory() {
    let matrix = |rows: &[&[f64]]| Value::from(Vec::from_iter(rows.iter().map(|row| row.to_vec())));
    let bus = |id, kind, load| [id, kind, load, 0.0, 0.0, 0.0, 1.0, 1.0, 0.0, 1.0, 1.0, 1.1, 0.5];
    let fields = [
        ("baseMVA", 100.0.into()),
        ("bus", matrix(&[&bus(4.0, 3.0, 0.0), &bus(7.0, 1.0, 96.0)])),
        ("gen", matrix(&[&[4.0, 0.0, 0.0, 900.0, -900.0, 1.0, 100.0, 1.0, 900.0, 0.0]])),
        ("branch", matrix(&[&[4.0, 7.0, 0.0, 0.5, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 1.0]])),
    ];
    let mut inputs = Inputs::default();
    let fields = fields.map(|(name, value)| (name.to_owned(), value)).into();
    inputs.case = Some(Source::Memory { name: "two".into(), fields });
    inputs.values.push(("flat_start".into(), true.into()));
    let solution = Model::load("std.power_flow").unwrap().run(Task::Solve, &inputs).unwrap();
    let Some(Value::Array(vm)) = solution.values("vm") else { panic!("{solution}") };
    assert_eq!(vm.axes[0].names, ["bus"]);
    assert_eq!(vm.axes[0].keys, [[Value::Integer(4)], [Value::Integer(7)]]);
    // v^2 (1 - v^2) = (p x)^2 has the roots 0.8 and 0.6.
    let Value::Number(far) = vm.entries[1] else { panic!("{vm:?}") };
    assert_within(far, 0.8, 1e-9);
}

#[test]
fn cancelling_stops_its_own_call_and_no_other() {
    let [mut stopped, mut other] = [(); 2].map(|()| Inputs::default());
    for inputs in [&mut stopped, &mut other] {
        inputs.case = Some(Source::File(project("examples/wscc9.tsr")));
    }
    stopped.cancel.cancel();
    let mut model = Model::load("std.opf").unwrap();
    assert_eq!(model.run(Task::Solve, &stopped).unwrap().status(), Status::Limit);
    assert_eq!(model.run(Task::Solve, &other).unwrap().status(), Status::Optimal);
    let mut sweep = Sweep::default();
    sweep.over.push(("flat_start".into(), vec![true.into(), false.into()]));
    assert_eq!(sweep.solve(&model, &stopped).unwrap().status(), Status::Limit);
    assert_eq!(sweep.solve(&model, &other).unwrap().status(), Status::Completed);
    other.damaged = Some(Source::File("8,9".into()));
    assert_eq!(Restoration::default().plan(&other).unwrap().holds(), Some(true));
}

#[test]
fn results_are_the_same_on_any_number_of_threads() {
    let case = "examples/wscc9.tsr";
    for command in [
        format!("restore {case} --damaged all --order search --set max_swing=12"),
        format!("solve std.line_closing --case {case} --set line=8 --set max_swing=20"),
        // Long enough for its stages to be shared among cores.
        format!(
            "solve std.line_closing --case {case} --set line=8 --set max_swing=20 --set horizon=10"
        ),
        format!("sweep std.line_closing --case {case} --set line=8 --over max_swing=15,20,25,30"),
    ] {
        let [alone, shared] = [1, 4].map(|threads| {
            let line = format!("RAYON_NUM_THREADS={threads} tsrc {command} --json");
            let run = Run::from(Folder::new().shell(&line).output().unwrap());
            let mut document: serde_json::Value = serde_json::from_str(&run.out).unwrap();
            document["timings"].take();
            document
        });
        assert!(alone == shared, "{command}");
    }
}
