use tsrc::{Model, Solver, Status};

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
