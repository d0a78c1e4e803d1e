//! Runs the simulation that a model names to check its answer.

use super::attempt::Job;
use super::simulation::simulate;
use crate::diag::{Diagnostic, Error, Fallible};
use crate::lower::Instance;
use crate::solver::Settings;

/// A finer grid finds peaks between the model's own points, so an added limit may be missed by this fraction.
const RELATIVE_ALLOWANCE: f64 = 0.01;
/// The same, for a constraint whose two sides both vary.
const ABSOLUTE_ALLOWANCE: f64 = 1e-3;

/// One run of a replay.
pub struct Verdict<T> {
    pub holds: bool,
    /// Why it does not hold.
    pub reasons: Vec<String>,
    /// What the caller read from the run, if it finished.
    pub outputs: Option<T>,
}

/// Empty if the model names no replay. The instance must have its point.
pub fn replay<'m, T>(
    instance: &mut Instance<'m>,
    settings: &Settings,
    read: impl Fn(&mut Instance<'m>) -> T,
) -> Fallible<Vec<Verdict<T>>> {
    let Some(replay) = &instance.model.replay else { return Ok(Vec::new()) };
    instance.warnings.extend(replay.unchecked.iter().cloned());
    // A time limit is for the search; the answer that it found must still be checked.
    let job = Job { settings: Settings { deadline: None, ..settings.clone() }, ..Job::default() };
    let mut verdicts = Vec::new();
    for (run, inputs) in instance.replay_inputs(replay)?.into_iter().enumerate() {
        let finished = simulate(&replay.model, inputs, &job).map_err(Error::first).and_then(
            |mut simulated| {
                simulated.failure.take().map_or(Ok(simulated), |(_, failure)| Err(failure))
            },
        );
        let simulated = match finished {
            Ok(simulated) => simulated,
            Err(failure) => {
                verdicts.push(Verdict {
                    holds: false,
                    reasons: vec![format!("the replay could not be run: {}", failure.message)],
                    outputs: None,
                });
                instance.warnings.push(Diagnostic::via(
                    failure.into_warning(),
                    &replay.syntax.model.target.span,
                    "in this replay",
                ));
                continue;
            }
        };
        let allowed =
            |size: f64| if size > 1e-8 { RELATIVE_ALLOWANCE * size } else { ABSOLUTE_ALLOWANCE };
        let mut reasons: Vec<String> = simulated
            .excesses()
            .into_iter()
            .filter(|excess| excess.miss > allowed(excess.size))
            .map(|excess| excess.warning.message.clone())
            .collect();
        let mut simulated = simulated.compiled.instance;
        let outputs = Some(read(&mut simulated));
        if !instance.replay_holds(replay, run, simulated)? {
            reasons.insert(0, format!("`{}` is false", replay.syntax.holds.span.text()));
        }
        verdicts.push(Verdict { holds: reasons.is_empty(), reasons, outputs });
    }
    Ok(verdicts)
}
