//! Hands a solution to the simulations that check it, and reads what comes back.

mod playback;
mod resample;

use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::eval::{Inputs, Instance};
use super::value::{Frame, Supplied, Value};
use crate::check::{
    DeclId, Decls, Definition, Expr, ExprKind, Field, Items, Local, Model, Origin, Replay,
    Replayed, Setting,
};
use crate::data::Kind;
use crate::diag::Fallible;

pub use playback::{Limits, Subject};

/// An instance that has its point, as the source of its simulations.
pub struct Handover<'a, 'm>(pub &'a mut Instance<'m>);

impl<'m> Handover<'_, 'm> {
    /// One frame for each run of the replay.
    fn frames(&mut self, replay: &'m Replay) -> Fallible<Vec<Frame<'m>>> {
        let (_, all) = self.0.domain(&Frame::ROOT, &replay.domain)?;
        Ok(all.map_or(Vec::new(), |all| {
            (0..all.len as u32).map(|row| self.0.build.graph.subframe(&all, vec![row]).0).collect()
        }))
    }

    /// The model's replay, unless its condition is false.
    pub fn replay(&mut self) -> Fallible<Option<&'m Replay>> {
        let Some(replay) = &self.0.model.replay else { return Ok(None) };
        let Some(condition) = &replay.condition else { return Ok(Some(replay)) };
        Ok((self.0.data_condition(condition, &Frame::ROOT)?.at(0) != 0.0).then_some(replay))
    }

    /// The inputs of each run, with `changes` to the replay's own settings.
    pub fn inputs(
        &mut self,
        (replay, replayed): (&'m Replay, &'m Replayed),
        changes: &[&'m [Setting]],
    ) -> Fallible<Vec<Inputs>> {
        let (mut runs, mut frames) = (Vec::new(), self.frames(replay)?);
        frames.truncate(if replayed.domain.is_empty() { 1 } else { usize::MAX });
        for frame in frames {
            let settings = replay.settings.iter().chain(changes.iter().copied().flatten());
            if !replayed.is_itself {
                runs.push(self.0.inputs_for(&replayed.model, settings, &frame)?);
                continue;
            }
            let mut values = self.values_of(settings.filter(|_| replay.other.is_none()), &frame)?;
            let member = replayed.domain.first().and_then(|own| frame.local(own.locals.first()?));
            values.extend(replayed.own_member.zip(member.cloned()));
            runs.push(self.own_inputs(&replayed.model, values, Instance::declared)?);
        }
        Ok(runs)
    }

    fn values_of(
        &mut self,
        settings: impl Iterator<Item = &'m Setting>,
        frame: &Frame<'m>,
    ) -> Fallible<Vec<(DeclId, Value)>> {
        settings.map(|own| Ok((own.param, self.0.data_value(&own.value, frame)?))).collect()
    }

    /// For a simulation of the model itself, with these params changed. Data that they do not reach is not worked out again.
    fn own_inputs(
        &mut self,
        model: &Model,
        changed: Vec<(DeclId, Value)>,
        read: impl Fn(&mut Instance<'m>, DeclId) -> Fallible<Value>,
    ) -> Fallible<Inputs> {
        let (solved, mut held) = (&mut *self.0, FxHashMap::default());
        let mut is_changed = Decls::from_vec(vec![false; model.decls.len()]);
        changed.iter().for_each(|(id, _)| is_changed[*id] = true);
        for &id in &model.order {
            is_changed[id] |= model.decls[id].uses.iter().any(|used| is_changed[*used]);
            if let Origin::Inherited(own) = model.decls[id].origin {
                // What `start_of` made of a variable is worked out again, from its value here.
                is_changed[id] = true;
                held.insert(id, read(solved, own)?);
            } else if solved
                .model
                .decls
                .get(id)
                .is_some_and(|own| !(own.symbolic || own.timed || is_changed[id]))
            {
                let known =
                    solved.known(id).filter(|own| own.is_data() && !matches!(own, Value::Run(_)));
                held.extend(known.map(|own| (id, own.clone())));
            }
        }
        let mut inputs = Inputs {
            held: Rc::new(held),
            minimized: None,
            skips_starts: false,
            ..solved.inputs.clone()
        };
        inputs.supplied.extend(solved.tabulated()?);
        inputs.supplied.extend(changed.into_iter().map(|(id, value)| (id, Supplied::Value(value))));
        Ok(inputs)
    }

    /// When a time grid ends.
    pub fn end_of(&mut self, grid: Option<DeclId>) -> f64 {
        match &grid.and_then(|id| self.0.declared(id).ok()) {
            Some(Value::Set(set)) if let Kind::Time(grid) = &set.members.columns[0].kind => {
                grid.end()
            }
            _ => 0.0,
        }
    }

    /// Evaluates something of the replay's statement, with names for its finished runs.
    fn with_runs<T>(
        &mut self,
        (replay, run): (&'m Replay, usize),
        runs: [&mut Option<Instance<'m>>; 2],
        read: impl FnOnce(&mut Instance<'m>, &Frame<'m>) -> Fallible<T>,
    ) -> Fallible<T> {
        let mut frame = self.frames(replay)?.swap_remove(run);
        let first = self.0.runs.len();
        let mut lent: Vec<_> =
            replay.runs.iter().zip(runs).filter(|(_, run)| run.is_some()).collect();
        for (name, run) in &mut lent {
            frame.locals.push((name, Value::Run(self.0.runs.len())));
            self.0.runs.extend(run.take());
        }
        let result = read(self.0, &frame);
        // Reading may have begun runs of the model's own, which must keep their places.
        for ((_, run), place) in lent.into_iter().zip(first..) {
            let stand_in = Instance::bare(self.0.model, self.0.inputs.clone());
            *run = Some(std::mem::replace(&mut self.0.runs[place], stand_in));
        }
        result
    }

    /// Whether a condition of the replay's statement is true of one run and its first watch.
    pub fn condition(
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
    pub fn report(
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

    /// The solved values of the variable `id` at the indices that it has in a run, and its first place there.
    pub fn solved_values_in(
        &mut self,
        (replayed, id): (&Replayed, DeclId),
        run: &Instance,
    ) -> Option<(usize, Vec<f64>)> {
        let block = run.build.layout.block_of(replayed.counterparts[id].unwrap_or(id))?;
        matches!(self.0.model.decls[id].definition, Definition::Var(_)).then_some(())?;
        let values = resample::at_domain(&self.0.declared(id).ok()?, &block.domain)?;
        Some((block.first, values))
    }
}

impl<'m> Instance<'m> {
    /// For `run ... = itself`.
    pub(in crate::lower) fn inputs_at_start(
        &mut self,
        settings: &'m [Setting],
    ) -> Fallible<Inputs> {
        let (model, mut handover) = (self.model.at_start(), Handover(self));
        let values = handover.values_of(settings.iter(), &Frame::ROOT)?;
        handover.own_inputs(model, values, |solved, id| solved.at_start(|own| own.declared(id)))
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
}
