//! Runs the simulations that a model names to check its answer, and gives the verdict.

mod allowance;
mod damping;
mod inputs;
mod limits;
mod verdict;
mod watch;

use serde_json::{Map, Value as Json};

use super::compiled::Compiled;
use super::simulation::{Simulated, simulate_as};
use super::strategy::Job;
use crate::check::{self, Equalities, Field, Replay, Timed, Timing};
use crate::diag::{Diagnostic, Error, Fallible};
use crate::lower::{Inputs, Instance};
use crate::results::Reader;
use crate::solver::Settings;
use inputs::Adjustments;

pub use verdict::{Verdict, describe, not_run};

/// One simulation for each run of the replay; `None` for one that did not reach its end.
type Runs<'m> = Vec<Option<Instance<'m>>>;

struct Replayer<'a, 'm> {
    solved: &'a mut Compiled<'m>,
    replay: &'m Replay,
    job: Job,
    verdicts: Vec<Verdict>,
    adjustments: Adjustments,
}

/// One verdict for each run, and none if the model names no replay. The instance must have its point.
/// `read` takes what the caller wants from each run that finishes.
pub fn replay<'m>(
    solved: &mut Compiled<'m>,
    settings: &Settings,
    read: impl Fn(&mut Instance<'m>) -> Map<String, Json>,
) -> Fallible<Vec<Verdict>> {
    let Some(replay) = &solved.instance.model.replay else { return Ok(Vec::new()) };
    let inputs = solved.instance.replay_inputs(replay, &[])?;
    let mut replayer = Replayer {
        solved,
        replay,
        job: Job { settings: settings.with_grace(), prefers_adaptive: true, ..Job::default() },
        verdicts: vec![Verdict::default(); inputs.len()],
        adjustments: Adjustments::default(),
    };
    let mut runs = Runs::new();
    for (run, inputs) in inputs.into_iter().enumerate() {
        let mut simulated = replayer.replay_once(run, inputs)?;
        replayer.verdicts[run].outputs = simulated.as_mut().map(&read).unwrap_or_default();
        runs.push(simulated);
    }
    replayer.check_limits(&mut runs)?;
    let mut later = replayer.watch(&mut runs, &[], &vec![true; replayer.verdicts.len()])?;
    replayer.remark_on(&mut later)?;
    replayer.conclude(&replay.report, &mut runs, &mut later)?;
    for variant in &replay.variants {
        replayer.vary(variant, &mut runs, &mut later)?;
    }
    Ok(replayer.verdicts)
}

fn end_of(run: &Instance) -> f64 {
    run.layout().stage_times.last().copied().unwrap_or(0.0)
}

impl<'m> Replayer<'_, 'm> {
    fn simulate(&mut self, inputs: Inputs, timing: Option<Timing>) -> Result<Simulated<'m>, Error> {
        let (model, solved, adjustments) =
            (&*self.replay.model, &mut self.solved.instance, &mut self.adjustments);
        let mend =
            &mut |run: &Compiled<'m>| inputs::make_square(run, (solved, self.replay), adjustments);
        let timing = timing.unwrap_or_else(|| check::timing(model));
        let simulated = simulate_as(timing, model, inputs, &self.job, mend)?;
        let warnings = &mut self.solved.instance.warnings;
        for doubt in simulated
            .doubts
            .iter()
            .map(|own| own.clone().via(&self.replay.target, "in this replay"))
        {
            warnings.extend((!warnings.contains(&doubt)).then_some(doubt));
        }
        Ok(simulated)
    }

    /// Says that a simulation gave no verdict on these limits.
    fn give_up(&mut self, run: usize, what: &str, failure: Diagnostic) {
        self.leave_unchecked(
            run,
            format!("{what} could not be run to its end: {}", failure.message),
            failure,
        );
    }

    /// Returns whether every `assume` of the simulated model is met.
    fn is_sound(&mut self, run: usize, simulated: &mut Instance) -> bool {
        let unmet = simulated.unmet_assumptions().unwrap_or_else(|error| vec![error]);
        unmet.iter().for_each(|own| self.leave_unchecked(run, own.message.clone(), own.clone()));
        unmet.is_empty()
    }

    fn leave_unchecked(&mut self, run: usize, why: String, failure: Diagnostic) {
        let (replay, verdict) = (self.replay, &mut self.verdicts[run]);
        match &replay.covers[..] {
            [] => verdict.leave_unchecked(replay.holds.span.text(), why),
            covered => {
                covered.iter().for_each(|name| verdict.leave_unchecked(&name.text, why.clone()))
            }
        }
        let warning = failure.into_warning().via(&replay.target, "in this replay");
        self.solved.instance.warnings.push(warning);
    }

    fn replay_once(&mut self, run: usize, inputs: Inputs) -> Fallible<Option<Instance<'m>>> {
        // Whether a limit is broken, or only within its allowance, is judged on the whole problem.
        let simulated = self.simulate(inputs.clone(), None).and_then(|own| {
            match own.excesses.is_empty() || own.whole.is_some() {
                true => Ok(own),
                false => self.simulate(inputs, Some(Timing::WHOLE)),
            }
        });
        let mut simulated = match simulated {
            Ok(simulated) => simulated,
            Err(error) => {
                self.give_up(run, "the replay", error.first());
                return Ok(None);
            }
        };
        if let Some((_, failure)) = simulated.failure.take() {
            self.give_up(run, "the replay", failure);
            return Ok(None);
        }
        if !self.is_sound(run, &mut simulated.instance) {
            return Ok(None);
        }
        let own = self.check_own_limits(&simulated)?;
        self.verdicts[run].reasons.extend(own);
        let mut simulated = Some(simulated.instance);
        if !self.holds(run, &mut simulated)? {
            let reason = format!("`{}` is false", self.replay.holds.span.text());
            self.verdicts[run].reasons.insert(0, reason);
        }
        Ok(simulated)
    }

    fn holds(&mut self, run: usize, simulated: &mut Option<Instance<'m>>) -> Fallible<bool> {
        let (replay, instance) = (self.replay, &mut self.solved.instance);
        instance.replay_condition((replay, run), &replay.holds, [simulated, &mut None])
    }

    fn conclude(
        &mut self,
        fields: &'m [Field],
        runs: &mut Runs<'m>,
        later: &mut Runs<'m>,
    ) -> Fallible<()> {
        for (run, (simulated, later)) in runs.iter_mut().zip(later).enumerate() {
            let scope = self.scope(simulated.as_ref(), later.as_ref());
            let report = self.solved.instance.replay_report(
                (self.replay, run),
                fields,
                [simulated, later],
            )?;
            let mut reader = Reader(&mut self.solved.instance);
            let report =
                report.iter().map(|(name, value)| ((*name).to_owned(), reader.json(value)));
            self.verdicts[run].conclude(scope, report.collect());
        }
        Ok(())
    }

    fn scope(&self, simulated: Option<&Instance>, later: Option<&Instance>) -> verdict::Scope {
        let is_simulated = |timed: &&Timed| matches!(timed.equalities, Equalities::Simulated(own) if !self.adjustments.unenforced.contains(&own));
        let label =
            |timed: &Timed| self.solved.instance.model.constraints[timed.constraint].label.clone();
        let decls = &self.solved.instance.model.decls;
        verdict::Scope {
            end: simulated.map(end_of),
            watched_to: later.map(end_of),
            equations: self.replay.timed.iter().filter(is_simulated).map(label).collect(),
            inputs: self.adjustments.inputs.iter().map(|id| decls[*id].label.clone()).collect(),
        }
    }
}
