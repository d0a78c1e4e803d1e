//! Hands a solution to the simulations that check it, and reads what comes back.

mod playback;
mod resample;

use super::eval::{Inputs, Instance};
use super::value::{Frame, Supplied, Value};
use crate::check::{
    DeclId, Definition, Expr, ExprKind, Field, Items, Local, Origin, Replay, Setting,
};
use crate::diag::Fallible;

pub use playback::{Limits, Subject};

impl<'m> Instance<'m> {
    /// One frame for each run of the replay.
    fn replay_frames(&mut self, replay: &'m Replay) -> Fallible<Vec<Frame<'m>>> {
        let (_, all) = self.domain(&Frame::ROOT, &replay.domain)?;
        Ok(all.map_or(Vec::new(), |all| {
            (0..all.len as u32).map(|row| self.build.graph.subframe(&all, vec![row]).0).collect()
        }))
    }

    /// The inputs of each run, with `changes` to the replay's own settings. The instance must have its point.
    pub fn replay_inputs(
        &mut self,
        replay: &'m Replay,
        changes: &[&'m [Setting]],
    ) -> Fallible<Vec<Inputs>> {
        let mut runs = Vec::new();
        for frame in self.replay_frames(replay)? {
            let settings = replay.settings.iter().chain(changes.iter().copied().flatten());
            let mut inputs = self.inputs_for(&replay.model, settings, &frame)?;
            for &id in &replay.inherited {
                let Origin::Inherited(solved) = replay.model.decls[id].origin else { continue };
                inputs.supplied.insert(id, Supplied::Value(self.declared(solved)?));
            }
            for (id, value) in self.tabulated()? {
                let is_added = !replay.is_base[self.model.decls[id].scope];
                inputs
                    .supplied
                    .extend(replay.counterparts[id].filter(|_| is_added).zip(Some(value)));
            }
            runs.push(inputs);
        }
        Ok(runs)
    }

    /// The data over time that was given point by point, so that no formula gives it on another grid.
    pub(in crate::lower) fn tabulated(&mut self) -> Fallible<Vec<(DeclId, Supplied)>> {
        let mut found = Vec::new();
        for (id, decl) in self.model.decls.iter_enumerated() {
            let given = decl.setting.as_ref().or(decl.default_value());
            let is_listed =
                given.is_some_and(|given| matches!(given.kind, ExprKind::List(Items::Listed(_))));
            if decl.timed
                && decl.is_settable()
                && (is_listed || self.inputs.supplied.contains_key(&id))
            {
                found.push((id, Supplied::Sampled(self.declared(id)?)));
            }
        }
        Ok(found)
    }

    /// Evaluates something of the replay's statement, with names for its finished runs.
    fn with_runs<T>(
        &mut self,
        (replay, run): (&'m Replay, usize),
        runs: [&mut Option<Instance<'m>>; 2],
        read: impl FnOnce(&mut Self, &Frame<'m>) -> Fallible<T>,
    ) -> Fallible<T> {
        let mut frame = self.replay_frames(replay)?.swap_remove(run);
        let first = self.runs.len();
        let mut lent: Vec<_> =
            replay.runs.iter().zip(runs).filter(|(_, run)| run.is_some()).collect();
        for (name, run) in &mut lent {
            frame.locals.push((name, Value::Run(self.runs.len())));
            self.runs.extend(run.take());
        }
        let result = read(self, &frame);
        // Reading may have begun runs of the model's own, which must keep their places.
        for ((_, run), place) in lent.into_iter().zip(first..) {
            let stand_in = Instance::bare(self.model, self.inputs.clone());
            *run = Some(std::mem::replace(&mut self.runs[place], stand_in));
        }
        result
    }

    /// Whether a condition of the replay's statement is true of one run and its first watch.
    pub fn replay_condition(
        &mut self,
        (replay, run): (&'m Replay, usize),
        condition: &'m Expr,
        runs: [&mut Option<Instance<'m>>; 2],
    ) -> Fallible<bool> {
        self.with_runs((replay, run), runs, |instance, frame| {
            Ok(instance.data_condition(condition, frame)?.at(0) != 0.0)
        })
    }

    /// The values that the statement reports of one run, apart from those that need a run that is absent.
    pub fn replay_report(
        &mut self,
        (replay, run): (&'m Replay, usize),
        fields: &'m [Field],
        runs: [&mut Option<Instance<'m>>; 2],
    ) -> Fallible<Vec<(&'m str, Value)>> {
        self.with_runs((replay, run), runs, |instance, frame| {
            let is_absent =
                |local: &Local| replay.runs.contains(local) && frame.local(local).is_none();
            let mut report = Vec::new();
            for Field { name, value } in fields {
                if !value.mentions(is_absent) {
                    report.push((name.text.as_str(), instance.eval(value, frame)?));
                }
            }
            Ok(report)
        })
    }

    /// For each variable of a run, the declaration of the solved model that it stands for, if any.
    pub fn solved_declaration(&self, replay: &Replay, variable: usize) -> Option<DeclId> {
        let own = self.build.layout.declaration_of(variable)?;
        replay.counterparts.position(|counterpart| *counterpart == Some(own))
    }

    /// The solved values of the variable `id` at the indices that it has in a run, and its first place there.
    pub fn solved_values_in(
        &mut self,
        (replay, id): (&Replay, DeclId),
        run: &Instance,
    ) -> Option<(usize, Vec<f64>)> {
        let block = run.build.layout.block_of(replay.counterparts[id]?)?;
        matches!(self.model.decls[id].definition, Definition::Var(_)).then_some(())?;
        let value = self.declared(id).ok()?;
        let values = resample::at_domain(&value, &block.domain)?;
        Some((block.first, values))
    }
}
