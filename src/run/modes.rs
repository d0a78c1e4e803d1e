//! The modes of a model's steady state, as `tsrc modes` reports them and a replay judges them.

use serde_json::{Value as Json, json};

use super::simulation::failure;
use super::{Job, Status};
use crate::check::Model;
use crate::diag::{Diagnostic, Error};
use crate::dynamics::march::Halt;
use crate::dynamics::modes::{self, Mode, Progress, Refusal, Spectrum};
use crate::lower::{Inputs, Instance};

pub struct Analysis {
    pub found: Result<Spectrum, (Status, Diagnostic)>,
    pub warnings: Vec<Diagnostic>,
}

/// Names up to `named` states for each mode.
pub fn analyse(model: &Model, inputs: Inputs, named: usize, job: &Job) -> Result<Analysis, Error> {
    let mut instance = Instance::new(model, Inputs { is_simulated: true, ..inputs })?;
    instance.check_data()?;
    job.settings.report(|| format!("finding the modes of {}", model.name));
    let progress = Progress {
        stop: &|| job.settings.out_of_time(),
        report: &|message| job.settings.report(message),
    };
    let found = match modes::spectrum(&mut instance, named, &progress) {
        Ok(spectrum) => Ok(spectrum),
        Err(Refusal::Halt(Halt::Failed(fault, problem, x))) => {
            Err(failure::explain(fault, &instance, &problem, &x)?)
        }
        Err(Refusal::Halt(Halt::Lowering(error))) => return Err(error),
        Err(Refusal::Halt(Halt::Unsuited)) => {
            let message = format!(
                "{} has no modes: its states must give all its other variables at each instant",
                model.name
            );
            return Err(Diagnostic::plain(message).into());
        }
        Err(Refusal::Delay(row)) => {
            let message = "this reads an earlier point of time, so the model has no modes";
            return Err(Diagnostic::error(instance.layout().row_span(row), message)
                .hint("state it with `der`")
                .into());
        }
        Err(Refusal::NoSteadyState) => Err((
            Status::Failed,
            Diagnostic::plain("no steady state was found after the last event"),
        )),
        Err(Refusal::NoEigenvalues) => Err((
            Status::Failed,
            Diagnostic::plain("the search for the eigenvalues did not converge"),
        )),
        Err(Refusal::Stopped) => {
            Err((Status::Limit, Diagnostic::plain("the search for modes was stopped")))
        }
    };
    Ok(Analysis { found, warnings: instance.warnings })
}

fn describe_mode(mode: &Mode) -> Json {
    let states = mode.states.iter().map(|(state, share)| json!({ "state": state, "share": share }));
    json!({
        "real": mode.value.re, "imag": mode.value.im, "hz": mode.hertz(),
        "damping_pct": 100.0 * mode.damping() + 0.0, "participation": Json::from_iter(states),
    })
}

pub fn describe(spectrum: Spectrum, document: &mut Json) {
    document["steady_state"] = if spectrum.is_start { "start" } else { "settled" }.into();
    document["size"] = json!({ "states": spectrum.states });
    if let Some(damping) = spectrum.complete_below {
        document["complete_below_pct"] = (100.0 * damping).into();
    }
    document["held"] = spectrum.held.into();
    document["modes"] = spectrum.modes.iter().map(describe_mode).collect();
}
