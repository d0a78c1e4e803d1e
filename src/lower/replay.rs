//! Hands a solution to the simulation that checks it, and judges what comes back.

use super::supply::Supplied;
use super::value::{Frame, Value};
use super::{Inputs, Instance};
use crate::diag::Fallible;
use crate::model::Replay;

impl<'m> Instance<'m> {
    /// One frame for each run of the replay.
    fn replay_frames(&mut self, replay: &'m Replay) -> Fallible<Vec<Frame<'m>>> {
        let (_, all) = self.domain(&Self::root_frame(replay.scope), &replay.syntax.domain)?;
        Ok(all.map_or(Vec::new(), |all| {
            (0..all.len as u32).map(|row| self.graph.subframe(&all, vec![row]).0).collect()
        }))
    }

    /// The inputs of each run. The instance must have its point.
    pub fn replay_inputs(&mut self, replay: &'m Replay) -> Fallible<Vec<Inputs>> {
        let mut runs = Vec::new();
        for frame in self.replay_frames(replay)? {
            let mut inputs =
                self.inputs_for(&replay.model, &replay.syntax.model.settings, &frame)?;
            for &id in &replay.inherited {
                let value = replay.model.decls[id]
                    .inherited
                    .map(|solved| self.declared(solved))
                    .transpose()?;
                inputs.supplied.extend(value.map(|value| (id, Supplied::Value(value))));
            }
            runs.push(inputs);
        }
        Ok(runs)
    }

    /// Whether the `holds` condition is true of one finished run.
    pub fn replay_holds(
        &mut self,
        replay: &'m Replay,
        run: usize,
        simulated: Instance<'m>,
    ) -> Fallible<bool> {
        let mut frame = self.replay_frames(replay)?.swap_remove(run);
        frame.locals.push(("replay", Value::Run(self.runs.len())));
        self.runs.push(simulated);
        let holds = self.data_condition(&replay.syntax.holds, &frame);
        self.runs.pop();
        Ok(holds?.at(0) != 0.0)
    }
}
