//! `tsrc check`.

use std::fmt::Write;
use std::time::Instant;

use serde_json::{Value as Json, json};

use super::Ending;
use super::arguments::ModelArguments;
use super::terminal::Terminal;
use crate::diag::{Error, significant};
use crate::nlp::{Mismatch, compare_derivatives};
use crate::run::{self, Compiled, FORMAT, Timings};
use crate::solver::Settings;

/// Central differences are good to about 1e-8; a wrong derivative is off by far more than this.
const DERIVATIVE_TOLERANCE: f64 = 1e-5;
const BENCHMARK_ROUNDS: usize = 200;

#[derive(clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    model: ModelArguments,
    /// Compare the kernels with finite differences
    #[arg(long)]
    derivatives: bool,
    /// Time the residual, Jacobian and Hessian kernels, at a new point each round
    #[arg(long)]
    time_kernels: bool,
    /// Print one JSON document instead of a summary
    #[arg(long)]
    json: bool,
}

pub fn run(arguments: &Arguments, terminal: &Terminal) -> Result<Ending, Error> {
    let began = Instant::now();
    let study = arguments.model.study()?;
    let (read_time, mut timings) = (began.elapsed().as_secs_f64(), Timings::default());
    terminal.diagnostics(&study.warnings);
    let (inputs, mut warnings) = study.inputs(&Settings::default())?;
    let mut compiled = Compiled::new(&study.model, inputs, &mut timings)?;
    compiled.prepare_derivatives(&mut timings)?;
    let start = compiled.start(None);
    warnings.extend(
        study
            .model
            .warnings
            .iter()
            .chain(&study.model.lints)
            .chain(&compiled.instance.warnings)
            .cloned(),
    );
    warnings.extend(run::lint(&compiled, &start));
    terminal.diagnostics(&warnings);

    let (problem, layout, evaluator) =
        (&compiled.problem, compiled.instance.layout(), &mut *compiled.evaluator.borrow_mut());
    let mut result = json!({
        "format": FORMAT, "status": "checked", "model": study.model.name,
        "size": {
            "variables": problem.variables(), "binaries": problem.binaries(), "integers": problem.integers.len() - problem.binaries(), "rows": problem.rows(),
            "equalities": (0..problem.rows()).filter(|row| problem.bounds.is_equality(*row)).count(),
            "jacobian_entries": evaluator.jacobian.len(), "hessian_entries": evaluator.hessian.len(),
            "families": problem.families.len(), "compiled_loops": crate::jit::compiled_so_far(),
        },
        "timings": { "read_s": read_time, "compile_s": timings.compile, "jit_s": timings.jit },
        "warnings": study.warnings.iter().chain(&warnings).map(|warning| warning.message.as_str()).collect::<Vec<_>>(),
    });
    let mut agree = true;
    if arguments.derivatives {
        let [gradient, jacobian, hessian] = compare_derivatives(evaluator, &start);
        agree = [gradient, jacobian, hessian]
            .iter()
            .all(|mismatch| mismatch.error <= DERIVATIVE_TOLERANCE);
        let entry = |mismatch: Mismatch, name: &dyn Fn(usize) -> String| json!({ "error": mismatch.error, "at": (mismatch.error > DERIVATIVE_TOLERANCE).then(|| name(mismatch.at)) });
        result["derivatives"] = json!({
            "agree": agree, "gradient": entry(gradient, &|_| "the objective".into()),
            "jacobian": entry(jacobian, &|row| layout.row_name(row)), "hessian": entry(hessian, &|variable| layout.variable_name(variable)),
        });
    }
    if arguments.time_kernels {
        let (mut rows, mut jacobian, mut hessian) = (
            vec![0.0; problem.rows()],
            vec![0.0; evaluator.jacobian.len()],
            vec![0.0; evaluator.hessian.len()],
        );
        let multipliers = vec![0.5; problem.rows()];
        let mut round = |round: usize| {
            let x: Vec<f64> = start
                .iter()
                .enumerate()
                .map(|(j, value)| value + 0.01 * ((j + 31 * round) as f64).sin())
                .collect();
            let began = Instant::now();
            evaluator.at(&x).rows(&mut rows);
            evaluator.jacobian_values(&mut jacobian);
            evaluator.hessian_values(1.0, &multipliers, &mut hessian);
            began.elapsed().as_secs_f64()
        };
        let mut times: Vec<f64> = (0..BENCHMARK_ROUNDS).map(&mut round).collect();
        times.sort_by(f64::total_cmp);
        result["timings"]["kernels_s"] = times[BENCHMARK_ROUNDS / 2].into();
    }
    terminal.result(&if arguments.json { format!("{result}\n") } else { summarise(&result) })?;
    Ok(Ending::from_success(agree))
}

fn summarise(result: &Json) -> String {
    let (size, milliseconds) = (&result["size"], |name: &str| {
        significant(1e3 * result["timings"][name].as_f64().unwrap_or(0.0), 3)
    });
    let mut text = format!("{} compiles\n\n", result["model"].as_str().unwrap_or_default());
    let mut line = |name: &str, value: String| _ = writeln!(text, "  {name:12} {value}");
    let whole = [("binaries", "binary"), ("integers", "integer")].into_iter();
    let whole = whole.filter(|(key, _)| size[key] != 0);
    let whole = String::from_iter(whole.map(|(key, word)| format!(" ({} {word})", size[key])));
    line("variables", format!("{}{whole}", size["variables"]));
    line("constraints", format!("{} rows ({} equalities)", size["rows"], size["equalities"]));
    line(
        "derivatives",
        format!(
            "{} in the Jacobian, {} in the Hessian",
            size["jacobian_entries"], size["hessian_entries"]
        ),
    );
    line("kernels", format!("{} families", size["families"]));
    line(
        "time",
        format!(
            "{} ms to read, {} ms to compile, of which {} ms in the JIT",
            milliseconds("read_s"),
            milliseconds("compile_s"),
            milliseconds("jit_s")
        ),
    );
    if result["timings"].get("kernels_s").is_some() {
        line(
            "evaluation",
            format!("{} ms for the residual, Jacobian and Hessian", milliseconds("kernels_s")),
        );
    }
    for kind in ["gradient", "jacobian", "hessian"] {
        let Some(found) = result["derivatives"].get(kind) else { continue };
        let error =
            found["error"].as_f64().map_or("not finite".into(), |error| significant(error, 2));
        line(
            kind,
            found["at"]
                .as_str()
                .map_or(format!("agrees with finite differences (error {error})"), |at| {
                    format!("DIFFERS from finite differences at {at} (error {error})")
                }),
        );
    }
    text
}
