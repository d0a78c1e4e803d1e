//! The result document, as `--json` prints it and `--out` stores it.

use std::time::Instant;

use serde_json::{Map, Value as Json, json};

use super::state::{SteadyState, devices_left_out};
use super::strategy::{self, Job, Solved};
use super::{
    Status, Study, Timings, clearing, contract, diagnose, modes, replay, simulation, timed,
};
use crate::check::{Annotation, Definition, Origin};
use crate::data::{METHODS, Method};
use crate::diag::{Diagnostic, Error, Fallible};
use crate::dynamics::march::{Event, Steps, Switch};
use crate::grid::Network;
use crate::lower::Handover;
use crate::lower::Instance;
use crate::results::{Arrays, Reader, Values};
use crate::solver::{Attempt, Outcome, Stop};

/// The version of every stored result. Raising it needs a migration for the earlier ones.
pub const FORMAT: u64 = 1;
const MOST_BINDING: usize = 200;

/// What is made only on request. Plots can cost simulations of their own.
#[derive(Clone, Copy, Default)]
pub struct Extras {
    pub plots: bool,
    pub network: bool,
    /// The trajectories inside the library's devices.
    pub all_states: bool,
}

pub struct Report {
    pub status: Status,
    /// Its `values` and `duals` are kept apart, since they can be large.
    pub document: Json,
    pub arrays: Arrays,
    /// Warnings, then why there is no solution.
    pub diagnostics: Vec<Diagnostic>,
    /// For a warm start of the next solve.
    pub outcome: Option<Outcome>,
    /// With the solved state stored in it.
    pub network: Option<Fallible<Network>>,
}

impl Study {
    pub fn solve(&self, job: &Job, extras: Extras) -> Result<Report, Error> {
        let began = Instant::now();
        let (inputs, warnings) = self.inputs(&job.settings)?;
        let mut solved = match strategy::solve(&self.model, inputs, job) {
            Ok(solved) => solved,
            Err(error) => return self.unsolved_run(error, job, warnings),
        };
        let diagnosis = diagnose::diagnose(&mut solved);
        let status = strategy::status(&solved.outcome.stop);
        let solver = if solved.outcome.is_by_highs {
            "highs".into()
        } else {
            job.settings.solver.description()
        };
        let mut document = heading(&self.model.name, status, &solver);
        describe_solve(&mut solved, status, &mut document);
        let (instance, mut replay_time) = (&mut solved.compiled.instance, 0.0);
        let values = describe_values(instance, extras, &mut document);
        let mut arrays = Arrays { values, ..Arrays::default() };
        if status == Status::Optimal {
            arrays.duals = Reader(instance).duals();
            describe_cautions(instance, &mut document);
            if let (Some(keep), Some(_)) = (&job.on_answer, &self.model.replay) {
                keep(&document, &arrays);
            }
            let verdicts = timed(&mut replay_time, || {
                replay::replay(&mut solved.compiled, (&job.settings, false), |run| {
                    Reader(run).values(false).to_json()
                })
            })?;
            if let Some(verdict) = replay::describe(verdicts) {
                document["replay"] = verdict;
            }
        }
        let instance = &mut solved.compiled.instance;
        if let Some(conflict) = diagnosis
            .as_ref()
            .map(|diagnosis| &diagnosis.conflict)
            .filter(|conflict| !conflict.is_empty())
        {
            document["conflict"] = conflict.clone().into();
        }
        document["timings"] = timings(solved.timings, replay_time, began);
        let network = (extras.network && status.is_success()).then(|| solved_network(instance));
        let warnings = warnings.into_iter().chain(instance.warnings.drain(..));
        let report = self.report(
            status,
            document,
            warnings,
            diagnosis.map(|diagnosis| diagnosis.diagnostic),
        );
        Ok(Report {
            outcome: (status == Status::Optimal).then_some(solved.outcome),
            network,
            arrays,
            ..report
        })
    }

    pub fn simulate(&self, job: &Job, extras: Extras) -> Result<Report, Error> {
        let began = Instant::now();
        let (inputs, mut warnings) = self.inputs(&job.settings)?;
        let mut simulated = match simulation::simulate(&self.model, inputs, job) {
            Ok(simulated) => simulated,
            Err(error) => return self.unsolved_run(error, job, warnings),
        };
        let (status, failure) = simulated
            .failure
            .take()
            .map_or((Status::Completed, None), |(status, failure)| (status, Some(failure)));
        let mut document = heading(&self.model.name, status, "newton");
        if status == Status::Completed {
            warnings.append(&mut simulated.excesses);
            describe_cautions(&mut simulated.instance, &mut document);
        }
        let instance = &mut simulated.instance;
        let values = describe_values(
            instance,
            Extras { plots: extras.plots && status == Status::Completed, ..extras },
            &mut document,
        );
        if !simulated.switches.is_empty() {
            document["switches"] = simulated.switches.iter().map(describe_switch).collect();
        }
        if let Some(steps) = simulated.steps {
            document["steps"] = describe_steps(steps);
        }
        document["timings"] = timings(simulated.timings, 0.0, began);
        let network = (extras.network && status.is_success()).then(|| solved_network(instance));
        Ok(Report {
            network,
            arrays: Arrays { values, ..Arrays::default() },
            ..self.report(
                status,
                document,
                warnings.into_iter().chain(instance.warnings.drain(..)),
                failure,
            )
        })
    }

    /// A model with an objective is solved first, and its replay then stands for it.
    pub fn modes(&self, job: &Job) -> Result<Report, Error> {
        const NAMED_STATES: usize = 5;
        let (began, (inputs, mut warnings)) = (Instant::now(), self.inputs(&job.settings)?);
        let find = || match (&self.model.objective, &self.model.replay) {
            (None, _) => modes::analyse(&self.model, inputs, NAMED_STATES, job),
            (Some(objective), None) => {
                let message = "a model with an objective has modes only through its `replay`";
                Err(Diagnostic::error(&objective.name.span, message).into())
            }
            (Some(_), Some(replay)) => {
                let mut solved = strategy::solve(&self.model, inputs, job)?;
                if let Some(diagnosis) = diagnose::diagnose(&mut solved) {
                    let found = Err((strategy::status(&solved.outcome.stop), diagnosis.diagnostic));
                    return Ok(modes::Analysis { found, warnings: Vec::new() });
                }
                let replayed = &self.model.replayed()[0];
                let mut runs =
                    Handover(&mut solved.compiled.instance).inputs((replay, replayed), &[])?;
                if runs.len() != 1 {
                    let message = format!(
                        "the replay has {} runs, and modes are found for one at a time",
                        runs.len()
                    );
                    return Err(Diagnostic::error(&replay.target, message).into());
                }
                modes::analyse(&replayed.model, runs.remove(0), NAMED_STATES, job)
            }
        };
        let mut analysis = match find() {
            Ok(analysis) => analysis,
            Err(error) => return self.unsolved_run(error, job, warnings),
        };
        warnings.append(&mut analysis.warnings);
        Ok(self.conclude(analysis.found, modes::describe, (warnings, began)))
    }

    /// The longest fault after which no machine loses step, to within `resolution` seconds.
    pub fn critical_clearing(&self, resolution: f64, job: &Job) -> Result<Report, Error> {
        contract::FAULT_MODEL.check(&self.model)?;
        let (began, mut warnings) = (Instant::now(), Vec::new());
        match clearing::search(self, resolution, job, &mut warnings) {
            Ok(found) => Ok(self.conclude(found, clearing::describe, (warnings, began))),
            Err(error) => self.unsolved_run(error, job, warnings),
        }
    }

    /// For an analysis, which has no values.
    fn conclude<T>(
        &self,
        found: Result<T, (Status, Diagnostic)>,
        describe: fn(T, &mut Json),
        (warnings, began): (Vec<Diagnostic>, Instant),
    ) -> Report {
        let status = found.as_ref().map_or_else(|(status, _)| *status, |_| Status::Completed);
        let mut document = heading(&self.model.name, status, "newton");
        let failure = found.map(|found| describe(found, &mut document)).err();
        document["timings"] = json!({ "total_s": began.elapsed().as_secs_f64() });
        if let Some(network) = &self.network {
            document["network"] = json!({ "name": network.name, "base_mva": network.base_mva });
        }
        self.report(status, document, warnings.into_iter(), failure.map(|(_, failure)| failure))
    }

    /// A model that this one runs had no solution. That is a failure, not a fault in the input.
    fn unsolved_run(
        &self,
        error: Error,
        job: &Job,
        warnings: Vec<Diagnostic>,
    ) -> Result<Report, Error> {
        if !error.0[0].unsolved {
            return Err(error);
        }
        let status = if job.settings.out_of_time() { Status::Limit } else { Status::Failed };
        Ok(self.report(
            status,
            heading(&self.model.name, status, &job.settings.solver.description()),
            warnings.into_iter(),
            Some(error.first()),
        ))
    }

    fn report(
        &self,
        status: Status,
        mut document: Json,
        found: impl Iterator<Item = Diagnostic>,
        failure: Option<Diagnostic>,
    ) -> Report {
        let mut diagnostics: Vec<Diagnostic> = Vec::new();
        for warning in self.model.warnings.iter().chain(&self.warnings).cloned().chain(found) {
            if diagnostics.iter().all(|seen| seen.message != warning.message) {
                diagnostics.push(warning);
            }
        }
        document["warnings"] = diagnostics.iter().map(|warning| warning.message.clone()).collect();
        if let Some(failure) = failure {
            document["message"] = failure.message.clone().into();
            diagnostics.push(failure);
        }
        Report {
            status,
            document,
            arrays: Arrays::default(),
            diagnostics,
            outcome: None,
            network: None,
        }
    }
}

/// What the model expects of its solution and does not get. These are warnings too.
fn describe_cautions(instance: &mut Instance, document: &mut Json) {
    document["cautions"] = instance.run_solved_checks().into();
}

fn describe_switch(Switch { state, time, event }: &Switch) -> Json {
    let (event, (key, detail)): (_, (_, Json)) = match *event {
        Event::Limit { is_upper, meets } => (
            if meets { "meets" } else { "leaves" },
            ("limit", if is_upper { "upper" } else { "lower" }.into()),
        ),
        Event::Number(value) => ("becomes", ("value", value.into())),
        Event::Flag(value) => ("becomes", ("value", value.into())),
    };
    json!({ "state": state, "time_s": time, "event": event, key: detail })
}

fn describe_steps((method, Steps { taken, rejected, factorisations }): (Method, Steps)) -> Json {
    let method = METHODS.iter().find(|own| own.1 == method).map(|own| own.0);
    json!({ "method": method, "taken": taken, "rejected": rejected, "factorisations": factorisations })
}

fn heading(model: &str, status: Status, solver: &str) -> Json {
    json!({
        "format": FORMAT, "status": status.word(), "objective": null, "solver": solver, "model": model,
        "values": {}, "duals": {}, "timings": timings(Timings::default(), 0.0, Instant::now()),
    })
}

impl Report {
    pub fn into_document(mut self) -> Json {
        self.arrays.fill(&mut self.document);
        self.document
    }

    /// For a run that was abandoned at its time limit. `answer` is its document, if only the replay was left.
    pub fn cut_off(model: &str, solver: &str, answer: Option<(Json, Arrays)>) -> Self {
        let why = "the time limit was reached in a step that cannot be cut short";
        let (status, (mut document, arrays)) = match answer {
            Some(answer) => (Status::Optimal, answer),
            None => (Status::Limit, (heading(model, Status::Limit, solver), Arrays::default())),
        };
        match status {
            Status::Optimal => document["replay"] = replay::not_run(why),
            _ => document["message"] = format!("{why}, so there are no values").into(),
        }
        document["warnings"] = document.get("cautions").cloned().unwrap_or(json!([]));
        Self { status, document, arrays, diagnostics: Vec::new(), outcome: None, network: None }
    }
}

fn solved_network(instance: &mut Instance) -> Fallible<Network> {
    let network = instance
        .inputs
        .network
        .clone()
        .ok_or_else(|| Diagnostic::plain("this model has no network to write"))?;
    instance.warnings.extend(instance.network().and_then(|own| devices_left_out(own)));
    Ok(SteadyState::read(instance, &network)?.stored_in(Network::clone(&network)))
}

fn timings(timings: Timings, replay: f64, began: Instant) -> Json {
    json!({
        "compile_s": timings.compile, "kernels_s": timings.kernels, "solver_s": timings.solver.max(0.0), "jit_s": timings.jit,
        "simulation_s": timings.simulation, "replay_s": replay, "total_s": began.elapsed().as_secs_f64(),
    })
}

fn describe_solve(solved: &mut Solved, status: Status, document: &mut Json) {
    let (outcome, compiled) = (&solved.outcome, &solved.compiled);
    let has_point = matches!(status, Status::Optimal | Status::Limit)
        && compiled.instance.inputs.minimized.is_none();
    if has_point && solved.outcome.search.is_none_or(|search| search.gap.is_some()) {
        document["objective"] = solved.objective().into();
    }
    if status == Status::Optimal {
        let stop = match outcome.stop {
            Stop::Acceptable => "acceptable",
            Stop::OptimalStart => "start",
            _ => "converged",
        };
        document["stop"] = stop.into();
        document["binding"] = binding(solved).into();
    }
    document["iterations"] = outcome.iterations.into();
    document["attempts"] = solved.attempts.iter().map(describe_attempt).collect();
    document["violation"] = outcome.violation.into();
    document["size"] =
        json!({ "variables": compiled.problem.variables(), "rows": compiled.problem.rows() });
    if let Some(search) = solved.outcome.search {
        document["search"] =
            json!({ "nodes": search.nodes, "unresolved": search.unresolved, "gap": search.gap });
        document["search"]["is_linear"] = compiled.problem.is_linear().into();
    }
    if let Some(reachable) = solved.reachable.as_ref().filter(|reachable| reachable.is_least) {
        document["reachable"] = json!({ "param": reachable.param, "value": reachable.value, "unit": reachable.unit.map(|unit| unit.symbol) });
    }
}

fn describe_attempt(Attempt { method, why, stop, iterations }: &Attempt) -> Json {
    let ended = match stop {
        Stop::Stalled => "stalled",
        Stop::GaveUp => "gave up",
        Stop::Diverging => "ran away",
        stop => strategy::status(stop).word(),
    };
    json!({ "method": method, "why": why, "ended": ended, "iterations": iterations })
}

/// The inequalities and bounds that hold the objective back, the dearest first.
fn binding(solved: &Solved) -> Vec<Json> {
    let (layout, bounds, outcome) =
        (solved.compiled.instance.layout(), &solved.compiled.problem.bounds, &solved.outcome);
    let values = solved.compiled.evaluator.borrow_mut().at(&outcome.x).row_values();
    // An interior-point solver leaves a small multiplier everywhere; a limit binds where it outweighs the slack.
    let binds = |multiplier: f64, value: f64, bound: f64| {
        multiplier > 1e-6 && (value - bound).abs() < multiplier.min(1e-4 * bound.abs().max(1.0))
    };
    let mut found = Vec::new();
    let is_limit = |row: usize| !bounds.is_equality(row) && layout.row_entry(row).is_some();
    for (row, multiplier) in
        outcome.multipliers.rows.iter().enumerate().filter(|own| is_limit(own.0))
    {
        let upper = *multiplier > 0.0;
        if binds(
            multiplier.abs(),
            values[row],
            if upper { bounds.row_upper[row] } else { bounds.row_lower[row] },
        ) {
            found.push((multiplier.abs(), false, row, upper));
        }
    }
    for variable in (0..outcome.x.len()).filter(|variable| {
        !bounds.is_fixed(*variable)
            && solved.compiled.problem.integers.binary_search(variable).is_err()
    }) {
        for (multiplier, bound, upper) in [
            (outcome.multipliers.lower[variable], bounds.lower[variable], false),
            (outcome.multipliers.upper[variable], bounds.upper[variable], true),
        ] {
            found.extend(
                binds(multiplier, outcome.x[variable], bound)
                    .then_some((multiplier, true, variable, upper)),
            );
        }
    }
    found.sort_by(|a, b| b.0.total_cmp(&a.0));
    let entry = |(multiplier, is_bound, at, upper): (f64, bool, usize, bool)| {
        let (name, span) = if is_bound {
            (layout.variable_name(at), layout.variable_span(at))
        } else {
            (layout.row_name(at), layout.row_span(at))
        };
        let kind = if !is_bound {
            "constraint"
        } else if upper {
            "upper bound"
        } else {
            "lower bound"
        };
        json!({ "name": name, "kind": kind, "multiplier": multiplier, "file": span.source.name, "line": span.line() })
    };
    found.into_iter().take(MOST_BINDING).map(entry).collect()
}

/// `about` tells readers of the document what each value is, so that they can label and convert it.
fn describe_values(instance: &mut Instance, extras: Extras, document: &mut Json) -> Values {
    let values = if extras.all_states {
        Reader(instance).values(true)
    } else {
        Reader(instance).outer_values()
    };
    let mut about = Map::new();
    for (id, decl) in instance
        .model
        .decls
        .iter_enumerated()
        .filter(|(_, decl)| values.0.contains_key(&decl.label))
    {
        let quantity = match decl.annotation {
            Some(Annotation::Quantity(dimension)) => Some(format!("{dimension:?}").to_lowercase()),
            _ => None,
        };
        let is_output = matches!(decl.definition, Definition::Output(_));
        let entry = json!({ "kind": if is_output { "output" } else if decl.origin == Origin::AtRest { "rest" } else { "var" }, "axes": Reader(instance).index_names(id), "quantity": quantity, "library": decl.name.span.in_library() });
        about.insert(decl.label.clone(), entry);
    }
    document["about"] = about.into();
    if let Some(network) = &instance.inputs.network {
        document["network"] = json!({ "name": network.name, "base_mva": network.base_mva });
    }
    if extras.plots {
        document["plots"] = Reader(instance).plots().into();
    }
    values
}
