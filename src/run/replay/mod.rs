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
use crate::check::{self, Equalities, Field, Replay, Replayed, Setting, Timed, Timing};
use crate::diag::{Diagnostic, Error, Fallible};
use crate::lower::{Handover, Inputs, Instance};
use crate::results::Reader;
use crate::solver::Settings;
use inputs::Adjustments;

pub use verdict::{Verdict, describe, not_run};

/// One simulation for each run of the replay; `None` for one that did not reach its end.
type Runs<'m> = Vec<Option<Instance<'m>>>;

struct Replayer<'a, 'm> {
    solved: &'a mut Compiled<'m>,
    replay: &'m Replay,
    replayed: &'m Replayed,
    job: Job,
    /// Only the verdict is wanted, and no figure of a run that fails.
    is_hasty: bool,
    /// The steps that each run took for each second.
    paces: Vec<f64>,
    /// A state that met and left its limits near the end of the latest watch.
    still_switching: Option<String>,
    verdicts: Vec<Verdict>,
    adjustments: Adjustments,
}

/// One verdict for each run, and none if the model names no replay. The instance must have its point.
/// A hasty watch ends soon after its verdict is known. `read` takes what the caller wants from each run that finishes.
pub fn replay<'m>(
    solved: &mut Compiled<'m>,
    (settings, is_hasty): (&Settings, bool),
    read: impl Fn(&mut Instance<'m>) -> Map<String, Json>,
) -> Fallible<Vec<Verdict>> {
    let Some(replay) = Handover(&mut solved.instance).replay()? else { return Ok(Vec::new()) };
    let Some((main, others)) = solved.instance.model.replayed().split_first() else {
        return Ok(Vec::new());
    };
    let job = Job { settings: settings.with_grace(), prefers_adaptive: true, ..Job::default() };
    let mut besides = Vec::new();
    for replayed in others {
        let mut replayer = Replayer::new(solved, (replay, replayed), &job);
        replayer.over_the_horizon(|_| Map::new())?;
        besides.append(&mut replayer.verdicts);
    }
    let mut replayer = Replayer { is_hasty, ..Replayer::new(solved, (replay, main), &job) };
    let mut runs = replayer.over_the_horizon(read)?;
    replayer.check_rest(&mut runs)?;
    let mut later = replayer.watch(&mut runs, &[], &vec![true; replayer.verdicts.len()])?;
    replayer.remark_on(&mut later)?;
    replayer.conclude(&replay.report, &mut runs, &mut later)?;
    for variant in &replay.variants {
        replayer.vary(variant, &mut runs, &mut later)?;
    }
    for verdict in &mut replayer.verdicts {
        besides.iter().for_each(|own| verdict.add_grid(own));
    }
    Ok(replayer.verdicts)
}

fn end_of(run: &Instance) -> f64 {
    run.layout().stage_times.last().copied().unwrap_or(0.0)
}

impl<'a, 'm> Replayer<'a, 'm> {
    fn new(
        solved: &'a mut Compiled<'m>,
        (replay, replayed): (&'m Replay, &'m Replayed),
        job: &Job,
    ) -> Self {
        Self {
            solved,
            replay,
            replayed,
            job: job.clone(),
            is_hasty: false,
            paces: Vec::new(),
            still_switching: None,
            verdicts: Vec::new(),
            adjustments: Adjustments::default(),
        }
    }

    fn handover(&mut self) -> Handover<'_, 'm> {
        Handover(&mut self.solved.instance)
    }

    fn inputs(&mut self, changes: &[&'m [Setting]]) -> Fallible<Vec<Inputs>> {
        Handover(&mut self.solved.instance).inputs((self.replay, self.replayed), changes)
    }

    /// When the solved model's time ends.
    fn horizon(&mut self) -> f64 {
        Handover(&mut self.solved.instance).end_of(self.replayed.grid)
    }

    /// Simulates each run for as long as was solved, and checks the limits there.
    fn over_the_horizon(
        &mut self,
        read: impl Fn(&mut Instance<'m>) -> Map<String, Json>,
    ) -> Fallible<Runs<'m>> {
        let (inputs, mut runs) = (self.inputs(&[])?, Runs::new());
        self.verdicts = vec![Verdict::default(); inputs.len()];
        for (run, inputs) in inputs.into_iter().enumerate() {
            let mut simulated = self.replay_once(run, inputs)?;
            self.verdicts[run].outputs =
                self.without_member(simulated.as_mut().map(&read).unwrap_or_default());
            runs.push(simulated);
        }
        self.check_limits(&mut runs)?;
        Ok(runs)
    }

    /// A run's results do not have its own member as an index.
    fn without_member(&self, mut outputs: Map<String, Json>) -> Map<String, Json> {
        let replayed = self.replayed;
        for (name, value) in &mut outputs {
            if replayed.model.named(name).is_some_and(|id| replayed.is_confined(id)) {
                let keys =
                    value.get_mut("index").and_then(Json::as_array_mut).into_iter().flatten();
                keys.filter_map(Json::as_array_mut)
                    .filter(|own| own.len() > 1)
                    .for_each(|own| drop(own.remove(0)));
            }
        }
        outputs
    }

    /// A simulation that doubts its own values shows nothing.
    fn simulate(
        &mut self,
        run: usize,
        inputs: Inputs,
        timing: Option<Timing>,
    ) -> Result<Simulated<'m>, Error> {
        let (model, statement, adjustments) =
            (&*self.replayed.model, (self.replay, self.replayed), &mut self.adjustments);
        let solved = &mut self.solved.instance;
        let mend =
            &mut |run: &Compiled<'m>| inputs::make_square(run, solved, statement, adjustments);
        let timing = timing.unwrap_or_else(|| check::timing(model));
        let simulated = simulate_as(timing, model, inputs, &self.job, mend)?;
        for doubt in &simulated.doubts {
            self.leave_unchecked(run, doubt.message.clone(), doubt.clone());
        }
        Ok(simulated)
    }

    fn is_main(&self) -> bool {
        std::ptr::eq(self.replayed, &self.solved.instance.model.replayed()[0])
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
        let judges = self.is_main() && self.replay.judges(self.solved.instance.model);
        let (replay, verdict) = (self.replay, &mut self.verdicts[run]);
        match &replay.covers[..] {
            _ if !judges => verdict.leave_unchecked("every limit", why),
            [] => verdict.leave_unchecked(replay.holds.span.text(), why),
            covered => {
                covered.iter().for_each(|name| verdict.leave_unchecked(&name.text, why.clone()))
            }
        }
        let warning = failure.into_warning().via(&replay.target, "in this replay");
        let warnings = &mut self.solved.instance.warnings;
        warnings.extend((!warnings.contains(&warning)).then_some(warning));
    }

    fn replay_once(&mut self, run: usize, inputs: Inputs) -> Fallible<Option<Instance<'m>>> {
        // Whether another model's limit is broken, or only within its allowance, is judged on its whole problem.
        let simulated = self.simulate(run, inputs.clone(), None).and_then(|own| {
            match self.replayed.is_itself || own.excesses.is_empty() || own.whole.is_some() {
                true => Ok(own),
                false => self.simulate(run, inputs, Some(Timing::WHOLE)),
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
        self.paces.resize(run, f64::INFINITY);
        self.paces.extend(
            simulated.steps.map(|(_, steps)| steps.taken as f64 / end_of(&simulated.instance)),
        );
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
        let replay = self.replay;
        Ok(!(self.is_main() && replay.judges(self.solved.instance.model))
            || self.handover().condition((replay, run), &replay.holds, [simulated, &mut None])?)
    }

    fn conclude(
        &mut self,
        fields: &'m [Field],
        runs: &mut Runs<'m>,
        later: &mut Runs<'m>,
    ) -> Fallible<()> {
        for (run, (simulated, later)) in runs.iter_mut().zip(later).enumerate() {
            let scope = self.scope(simulated.as_ref(), later.as_ref());
            let report = Handover(&mut self.solved.instance).report(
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
        let constraints = &self.solved.instance.model.constraints;
        let is_simulated = |timed: &&Timed| {
            timed.equalities == Equalities::Simulated
                && !self.replay.is_base[constraints[timed.constraint].scope]
                && !self.adjustments.unenforced.contains(&timed.constraint)
        };
        let label = |timed: &Timed| constraints[timed.constraint].label.clone();
        let decls = &self.solved.instance.model.decls;
        verdict::Scope {
            end: simulated.map(end_of),
            watched_to: later.map(end_of),
            equations: self.replayed.timed.iter().filter(is_simulated).map(label).collect(),
            inputs: self.adjustments.inputs.iter().map(|id| decls[*id].label.clone()).collect(),
        }
    }
}
