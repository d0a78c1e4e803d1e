//! Lowers a stretch of a simulation: a few points of time, in place of all of them.
//!
//! The grid stays whole, and so does the data over it. Only the variables, the expressions of them
//! and the equations are confined. Whatever reaches for a point outside is then an error.

use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::build::{Builder, Limit, Limited, Role, VariableBlock};
use super::constraints::Lowering;
use super::eval::{Instance, Point, Window};
use super::graph::Clock;
use super::value::Value;
use crate::check::{Constraint, DeclId, Definition};
use crate::data::{Data, Kind, Set, TimeGrid};
use crate::diag::{Diagnostic, Error, Fallible};
use crate::nlp::Problem;

/// The variables of one declaration.
pub struct Track {
    pub decl: DeclId,
    pub first: usize,
    /// How many there are at each point, and how many of those lie side by side.
    pub lines: usize,
    pub inner: usize,
    pub has_time: bool,
    /// For each variable, its rate if it has one.
    pub rates: Vec<Option<u32>>,
}

impl Track {
    /// The place of a quantity's value at one of so many points.
    pub fn entry(&self, line: usize, point: usize, points: usize) -> usize {
        (line / self.inner * points + point) * self.inner + line % self.inner
    }
}

pub struct Stretch {
    pub problem: Problem,
    /// The grid's points that it has.
    pub points: Vec<usize>,
    pub tracks: Vec<Track>,
    /// Set if its step can stand for later ones.
    pub clock: Option<Clock>,
    /// The variable that shortens its step, and the states with limits.
    pub shortening: Option<(usize, Vec<Limited>)>,
    /// The non-windup limits of each state that has some.
    pub limits: FxHashMap<u32, [Limit; 2]>,
}

impl Instance<'_> {
    /// The model's first time grid.
    pub fn time_grid_in_use(&mut self) -> Fallible<Rc<TimeGrid>> {
        let id = self.model.decls.position(|decl| matches!(decl.definition, Definition::Time(_)));
        match &id.map(|id| self.declared(id)).transpose()? {
            Some(Value::Set(set)) if let Kind::Time(grid) = &set.members.columns[0].kind => {
                Ok(grid.clone())
            }
            _ => Err(Diagnostic::plain(format!("{} has no time grid", self.model.name))),
        }
    }

    fn start_afresh(&mut self, window: Option<Window>) {
        for (value, decl) in self.values.iter_mut().zip(&self.model.decls) {
            value.take_if(|_| decl.symbolic || decl.follows_window());
        }
        (self.build, self.window, self.steps) =
            (Builder::new(self.inputs.texts.clone()), window, 0);
    }

    /// The equations after the point `from`, up to `to`. From 0, it has those of the start too.
    /// With `repeats`, nothing may read the first point, and the time is a variable.
    pub fn lower_stretch(
        &mut self,
        (from, to): (usize, usize),
        repeats: bool,
    ) -> Result<Stretch, Error> {
        let (grid, model) = (self.time_grid_in_use()?, self.model);
        let points =
            Vec::from_iter((from > 0 && !repeats).then_some(0).into_iter().chain(from..=to));
        let values = Set::of_times(&grid, points.iter().copied());
        let equations =
            if from == 0 { values.clone() } else { Set::of_times(&grid, from + 1..=to) };
        self.start_afresh(Some(Window { values, equations }));
        self.build.continues = from > 0;
        if let Some(any) = model.decls.first().filter(|_| repeats) {
            let times = Vec::from_iter(points.iter().map(|point| grid.times[*point]));
            let first = self.build.add_fixed(&times, &any.name.span)?;
            self.build.graph.clock = Some(Clock::new(times, first));
        }
        let is_over_time =
            |own: &Constraint| own.domain.iter().any(|binder| model.is_grid(&binder.set));
        let problem = Lowering::new(self).problem(|own| from == 0 || is_over_time(own))?;
        let Builder { graph, layout, rates, shortening, limits, .. } = &mut self.build;
        let is_fresh = rates.late.is_empty() && graph.data_leaves.iter().all(|data| !data.timed);
        let track = |block: &VariableBlock| {
            let Role::Declared(decl) = block.role else { return None };
            let (first, count) = (block.first, block.domain.len());
            let timed = rates.timed.iter().find(|own| own.first == first).map(|own| &own.points);
            Some(Track {
                decl,
                first,
                lines: if timed.is_some() { count / points.len() } else { count },
                inner: timed
                    .map_or(count, |own| own.iter().take_while(|point| **point == own[0]).count()),
                has_time: timed.is_some(),
                rates: (first..first + count).map(|variable| rates.rate(variable)).collect(),
            })
        };
        let tracks = layout.variables.iter().filter_map(track).collect();
        let clock = graph
            .clock
            .take()
            .map(|clock| Clock { is_stale: clock.is_stale || !is_fresh, ..clock });
        Ok(Stretch {
            problem,
            tracks,
            clock,
            shortening: shortening.take(),
            points,
            limits: std::mem::take(limits),
        })
    }

    /// Names in the layout are then those of a step that is so many points later.
    pub fn name_later(&mut self, points: usize) {
        self.build.layout.later = points;
    }

    /// Forgets the stretches, so that the whole can be lowered.
    pub fn leave_window(&mut self) {
        self.start_afresh(None);
    }

    /// From here on variables are data, with these values over their whole domains.
    pub fn adopt_trajectories(&mut self, values: FxHashMap<DeclId, Vec<f64>>, grid: &TimeGrid) {
        self.leave_window();
        self.recorded =
            values.into_iter().map(|(id, own)| (id, Data::new(own, Kind::Number))).collect();
        let ends = grid.links.iter().enumerate().filter(|(point, link)| link.end == *point);
        self.build.layout.stage_times = ends.map(|(point, _)| grid.times[point]).collect();
        self.build.layout.step = grid.step;
        self.set_point(Point::default());
    }
}
