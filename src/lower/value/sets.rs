//! Sets as values.

use std::rc::Rc;

use crate::data::{Data, Positions, Set, key_of};
use crate::lower::graph::Graph;

/// A set for each instance of a frame.
#[derive(Clone)]
pub struct SetValue {
    /// With `parts`, the members of all the sets, one set after another, so they may repeat.
    pub members: Rc<Set>,
    /// Where each set starts, and which set each instance has. `None` where all have the same.
    pub parts: Option<(Rc<Vec<u32>>, Positions)>,
}

impl From<Rc<Set>> for SetValue {
    fn from(members: Rc<Set>) -> Self {
        Self { members, parts: None }
    }
}

impl SetValue {
    /// `owners` gives, in rising order, the instance that each member belongs to.
    pub fn ragged(
        graph: &mut Graph,
        members: Rc<Set>,
        owners: impl Iterator<Item = usize>,
        instances: usize,
    ) -> Self {
        if instances == 1 {
            return members.into();
        }
        let mut starts = vec![0u32; instances + 1];
        owners.for_each(|owner| starts[owner + 1] += 1);
        (1..starts.len()).for_each(|k| starts[k] += starts[k - 1]);
        Self { members, parts: Some((Rc::new(starts), graph.consecutive(0, instances))) }
    }

    /// The rows of `members` that one instance has.
    pub fn rows(&self, instance: usize) -> std::ops::Range<usize> {
        match &self.parts {
            Some((starts, at)) => {
                starts[at.at(instance)] as usize..starts[at.at(instance) + 1] as usize
            }
            None => 0..self.members.len,
        }
    }

    /// The one set that every instance has, if there is such.
    pub fn shared(&self) -> Option<Rc<Set>> {
        match &self.parts {
            None => Some(self.members.clone()),
            Some((_, at)) if at.is_single() => Some(Set::new(
                &self
                    .members
                    .columns
                    .iter()
                    .map(|column| column.pick(self.rows(0)))
                    .collect::<Vec<_>>(),
                self.rows(0).len(),
            )),
            Some(_) => None,
        }
    }

    pub fn gather(&self, graph: &mut Graph, rows: &Positions) -> Self {
        let parts = self
            .parts
            .as_ref()
            .map(|(starts, at)| (starts.clone(), graph.gather_positions(at, rows)));
        Self { members: self.members.clone(), parts }
    }

    /// The row in `members` of each instance's key.
    pub fn find_each(&self, keys: &[Data], instances: usize) -> Vec<Option<usize>> {
        let (members, mut scratch) = (&self.members, Vec::new());
        let count = if self.parts.is_none() && keys.iter().all(|key| key.values.len() == 1) {
            1
        } else {
            instances
        };
        let find = |row: usize| match &self.parts {
            _ if members.len == 0 => None,
            None => members.find(keys, row, &mut scratch).map(|found| found as usize),
            Some(_) => self
                .rows(row)
                .find(|member| key_of(&members.columns, *member).eq(key_of(keys, row))),
        };
        (0..count).map(find).collect()
    }
}
