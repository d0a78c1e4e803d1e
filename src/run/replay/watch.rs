//! The longer runs of a replay, and those with other settings.

use super::{Replayer, Runs, Verdict, end_of};
use crate::check::{Expr, Setting, Variant};
use crate::diag::{Fallible, significant};
use crate::lower::{Inputs, Instance};

impl<'m> Replayer<'_, 'm> {
    fn applies(
        &mut self,
        condition: &'m Option<Expr>,
        run: usize,
        known: [&mut Option<Instance<'m>>; 2],
    ) -> Fallible<bool> {
        let Some(condition) = condition else { return Ok(true) };
        self.solved.instance.replay_condition((self.replay, run), condition, known)
    }

    /// Runs each `wanted` replay that finished again for each `watch`, where the replayed model's own
    /// expectations must be met, and then judges its modes. Returns the runs of the first watch.
    pub(super) fn watch(
        &mut self,
        runs: &mut Runs<'m>,
        changes: &'m [Setting],
        wanted: &[bool],
    ) -> Fallible<Runs<'m>> {
        let (replay, mut later) = (self.replay, Runs::from_iter(runs.iter().map(|_| None)));
        for (place, watch) in replay.watches.iter().enumerate() {
            let inputs = self.solved.instance.replay_inputs(replay, &[&watch.settings, changes])?;
            for (run, inputs) in inputs.into_iter().enumerate().filter(|(run, _)| wanted[*run]) {
                let is_ready = if place == 0 { &runs[run] } else { &later[run] }.is_some();
                if is_ready
                    && !self.verdicts[run].fails_later
                    && self.applies(&watch.condition, run, [&mut runs[run], &mut later[run]])?
                {
                    let watched = self.watch_once(run, inputs);
                    if place == 0 {
                        later[run] = watched;
                    }
                }
            }
        }
        let Some(condition) = &replay.modes else { return Ok(later) };
        // The condition cannot know of equations that an extending file has added.
        let is_extended = replay.model.constraints.next_idx() > replay.first_added_constraint;
        let first = replay.watches.first().map_or(&[][..], |watch| &watch.settings);
        for (run, inputs) in
            self.solved.instance.replay_inputs(replay, &[first, changes])?.into_iter().enumerate()
        {
            let is_ready = wanted[run]
                && runs[run].is_some()
                && (later[run].is_some() || replay.watches.is_empty());
            if is_ready
                && !self.verdicts[run].fails_later
                && (is_extended
                    || self.applies(condition, run, [&mut runs[run], &mut later[run]])?)
            {
                super::damping::judge(&replay.model, inputs, &self.job, &mut self.verdicts[run]);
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
        let horizon = end_of(&self.solved.instance);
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

    fn watch_once(&mut self, run: usize, inputs: Inputs) -> Option<Instance<'m>> {
        let mut simulated = self
            .simulate(inputs, None)
            .map_err(|error| self.give_up(run, "the watch", error.first()))
            .ok()?;
        let failure = simulated.failure.take();
        let mut instance = simulated.instance;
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
