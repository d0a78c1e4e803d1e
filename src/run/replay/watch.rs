//! The longer runs of a replay, and those with other settings.

use super::{Replayer, Runs, Verdict, end_of};
use crate::check::{Expr, Setting, Variant};
use crate::diag::{Diagnostic, Fallible, significant};
use crate::dynamics::march::{Event, Switch};
use crate::lower::{Handover, Inputs, Instance};
use crate::run::Job;
use crate::run::simulation::Simulated;

/// A hasty watch may take so many times the steps for each second that the replay did, and so many more.
const HASTE: f64 = 2.0;
const LEAST_PACE: f64 = 200.0;
/// A watch is near its end from this part of it on.
const LATE: f64 = 0.75;

impl<'m> Replayer<'_, 'm> {
    fn applies(
        &mut self,
        condition: &'m Option<Expr>,
        run: usize,
        known: [&mut Option<Instance<'m>>; 2],
    ) -> Fallible<bool> {
        let Some(condition) = condition else { return Ok(true) };
        Handover(&mut self.solved.instance).condition((self.replay, run), condition, known)
    }

    /// Runs the model with no event. Its condition cannot know what an extending file has changed.
    pub(super) fn check_rest(&mut self, runs: &mut Runs<'m>) -> Fallible<()> {
        // An input that the solver chose acts from the first point on, as an event does.
        let Some(rest) = self.replay.rest.as_ref().filter(|_| self.adjustments.inputs.is_empty())
        else {
            return Ok(());
        };
        let Some(run) = runs.iter().position(Option::is_some) else { return Ok(()) };
        if !(self.replayed.is_extended
            || self.applies(&rest.condition, run, [&mut None, &mut None])?)
        {
            return Ok(());
        }
        for (run, inputs) in self.inputs(&[&rest.settings])?.into_iter().enumerate() {
            match self.simulate(run, inputs, None) {
                Ok(Simulated { failure: Some((_, failure)), .. }) => {
                    self.give_up(run, "the run with no event", failure)
                }
                Ok(mut simulated) => _ = self.is_sound(run, &mut simulated.instance),
                Err(error) => self.give_up(run, "the run with no event", error.first()),
            }
        }
        Ok(())
    }

    /// Runs each `wanted` replay that finished again for each `watch`, where the replayed model's own
    /// expectations must be met, and then judges its modes. Returns the runs of the first watch.
    pub(super) fn watch(
        &mut self,
        runs: &mut Runs<'m>,
        changes: &'m [Setting],
        wanted: &[bool],
    ) -> Fallible<Runs<'m>> {
        let mut later = Runs::from_iter(runs.iter().map(|_| None));
        for run in
            (0..runs.len()).filter(|run| wanted[*run] && runs[*run].is_some()).collect::<Vec<_>>()
        {
            later[run] = self.watch_run(run, &mut runs[run], changes)?;
        }
        Ok(later)
    }

    fn watch_run(
        &mut self,
        run: usize,
        replayed: &mut Option<Instance<'m>>,
        changes: &'m [Setting],
    ) -> Fallible<Option<Instance<'m>>> {
        let (replay, mut later, mut skipped) = (self.replay, None, Vec::new());
        for (place, watch) in replay.watches.iter().enumerate() {
            if self.verdicts[run].fails_later || (place > 0 && later.is_none()) {
                return Ok(later);
            } else if !self.applies(&watch.condition, run, [replayed, &mut later])? {
                skipped.push(watch);
            } else if place == 0 {
                later = self.watch_once(run, [&watch.settings, changes])?;
            } else {
                self.watch_once(run, [&watch.settings, changes])?;
            }
        }
        let is_ready =
            !self.verdicts[run].fails_later && (later.is_some() || replay.watches.is_empty());
        let Some(condition) = replay.modes.as_ref().filter(|_| is_ready) else { return Ok(later) };
        // The condition cannot know of equations that an extending file has added.
        if !(self.replayed.is_extended || self.applies(condition, run, [replayed, &mut later])?) {
            return Ok(later);
        }
        let first = replay.watches.first().map_or(&[][..], |watch| &watch.settings);
        let inputs = self.inputs(&[first, changes])?.swap_remove(run);
        if let Err(failure) =
            super::damping::judge(&self.replayed.model, inputs, &self.job, &mut self.verdicts[run])
        {
            // The longer watches then stand in for the modes.
            if replay.watches.len() < 2 {
                self.leave_unchecked(
                    run,
                    format!("the modes could not be found: {}", failure.message),
                    failure,
                );
            }
            for watch in skipped {
                self.watch_once(run, [&watch.settings, changes])?;
            }
            self.verdicts[run].lacks_modes = true;
            // A loop that is unstable grows no further once it meets its limits.
            if let Some(name) = self.still_switching.take() {
                let why = format!(
                    "{name} meets its limits to the end of the watch, and no modes show whether its loop is stable"
                );
                self.leave_unchecked(run, why.clone(), Diagnostic::plain(why));
            }
        }
        Ok(later)
    }

    /// Watches again with a variant's settings. What fails there fails the answer.
    pub(super) fn vary(
        &mut self,
        variant: &'m Variant,
        runs: &mut Runs<'m>,
        later: &mut Runs<'m>,
    ) -> Fallible<()> {
        let mut wanted = Vec::new();
        for (run, (simulated, later)) in runs.iter_mut().zip(later).enumerate() {
            let is_ready = simulated.is_some() && later.is_some();
            wanted.push(
                is_ready && self.applies(&variant.change.condition, run, [simulated, later])?,
            );
        }
        if !wanted.contains(&true) {
            return Ok(());
        }
        let main = std::mem::replace(&mut self.verdicts, vec![Verdict::default(); wanted.len()]);
        let mut watched = self.watch(runs, &variant.change.settings, &wanted)?;
        self.conclude(
            &variant.report,
            &mut Runs::from_iter(wanted.iter().map(|_| None)),
            &mut watched,
        )?;
        let own = std::mem::replace(&mut self.verdicts, main);
        for (run, own) in own.into_iter().enumerate().filter(|(run, _)| wanted[*run]) {
            self.verdicts[run].include(&variant.name.text, own);
        }
        Ok(())
    }

    /// A limit that is exceeded only past the horizon is a fact to report, and no failure.
    pub(super) fn remark_on(&mut self, later: &mut Runs<'m>) -> Fallible<()> {
        let horizon = self.horizon();
        if later.iter().flatten().all(|run| end_of(run) <= horizon) {
            return Ok(());
        }
        for (run, watched) in later.iter_mut().enumerate().filter(|(_, watched)| watched.is_some())
        {
            if !self.holds(run, watched)? {
                let syntax = self.replay;
                let mut names = Vec::from_iter(syntax.covers.iter().map(|name| name.text.as_str()));
                names.extend(names.is_empty().then(|| syntax.holds.span.text()));
                self.verdicts[run].exceeded_later.push(format!("{} is exceeded", names.join(", ")));
            }
        }
        self.remark_on_later_limits(later)?;
        // By convention the first setting is the one that makes the run longer.
        let first = self.replay.watches.iter().flat_map(|watch| &watch.settings).next();
        let name = first.map(|setting| &setting.name.text);
        let name = name.filter(|name| self.solved.instance.model.settable(name, None).is_ok());
        for (verdict, watched) in self.verdicts.iter_mut().zip(&*later) {
            let end = watched.as_ref().map(|watched| significant(end_of(watched), 6));
            verdict.remedy = name.zip(end).map(|(name, end)| format!("--set {name}={end}s"));
        }
        Ok(())
    }

    fn watch_once(
        &mut self,
        run: usize,
        changes: [&'m [Setting]; 2],
    ) -> Fallible<Option<Instance<'m>>> {
        let inputs = self.inputs(&changes)?.swap_remove(run);
        // A rotor that has slipped takes ever more steps, and the rest of that run adds nothing to a verdict.
        if self.is_hasty
            && let Some(pace) = self.paces.get(run)
        {
            let job =
                Job { most_steps_per_second: Some(LEAST_PACE + HASTE * pace), ..self.job.clone() };
            let known = (
                std::mem::replace(&mut self.job, job),
                self.verdicts[run].clone(),
                self.solved.instance.warnings.clone(),
            );
            let watched = self.watch_with(run, inputs.clone());
            self.job = known.0;
            if watched.is_some() || self.verdicts[run].fails_later {
                return Ok(watched);
            }
            (self.verdicts[run], self.solved.instance.warnings) = (known.1, known.2);
        }
        Ok(self.watch_with(run, inputs))
    }

    fn watch_with(&mut self, run: usize, inputs: Inputs) -> Option<Instance<'m>> {
        let mut simulated = self
            .simulate(run, inputs, None)
            .map_err(|error| self.give_up(run, "the watch", error.first()))
            .ok()?;
        let failure = simulated.failure.take();
        let mut instance = simulated.instance;
        let is_late = |own: &&Switch| {
            matches!(own.event, Event::Limit { .. }) && own.time > LATE * end_of(&instance)
        };
        self.still_switching =
            simulated.switches.iter().filter(is_late).nth(2).map(|own| own.state.clone());
        if !self.is_sound(run, &mut instance) {
            return None;
        }
        // Equations that can no longer be solved are often the sequel of what is being watched for.
        if failure.is_none() || !self.job.settings.out_of_time() {
            for unmet in instance.unmet_expectations() {
                match unmet {
                    Ok(unmet) => self.verdicts[run].fail_later(unmet.message.clone()),
                    Err(error) => self.give_up(run, "the watch", error),
                }
            }
        }
        match failure {
            None => return Some(instance),
            Some(_) if self.verdicts[run].fails_later => {}
            Some((_, failure)) => self.give_up(run, "the watch", failure),
        }
        None
    }
}
