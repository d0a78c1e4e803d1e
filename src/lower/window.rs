//! Lowers a stretch of a simulation: a few points of time, in place of all of them.
//!
//! The grid stays whole, and so does the data over it. Only the variables, the expressions of them
//! and the equations are confined. Whatever reaches for a point outside is then an error.

use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::build::{Builder, Handles, Limit, Role, VariableBlock};
use super::constraints::Lowering;
use super::eval::{Instance, Point, Trajectories, Window};
use super::graph::Clock;
use super::value::Value;
use crate::check::{Constraint, DeclId, Definition, Nature};
use crate::data::{Kind, Link, Method, Set, TimeGrid};
use crate::diag::{Diagnostic, Error, Fallible};
use crate::nlp::{NO_VARIABLE, Problem};

/// The variables of one declaration.
#[derive(Clone)]
pub struct Track {
    pub decl: DeclId,
    pub first: usize,
    /// How many there are at each point, and how many of those lie side by side.
    pub lines: usize,
    pub inner: usize,
    pub has_time: bool,
    pub nature: Nature,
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
    /// Its first point was solved in an earlier stretch.
    pub continues: bool,
    /// For each variable, its rate if it has one.
    pub rates: Vec<u32>,
    /// Set if its step can stand for later ones.
    pub clock: Option<Clock>,
    pub handles: Handles,
    /// The non-windup limits of each state that has some.
    pub limits: FxHashMap<u32, [Limit; 2]>,
}

impl Stretch {
    /// The variable of every quantity over time, at one of its points.
    pub fn variables_at(&self, slot: usize) -> Vec<u32> {
        let of_track = |track: &'_ Track| {
            let entries = (0..track.lines).map(|line| track.entry(line, slot, self.points.len()));
            Vec::from_iter(entries.map(|entry| (track.first + entry) as u32))
        };
        self.tracks.iter().filter(|track| track.has_time).flat_map(of_track).collect()
    }

    /// Their rates, or [`NO_VARIABLE`].
    pub fn rates_of(&self, variables: &[u32]) -> Vec<u32> {
        let rate = |at: &u32| self.rates.get(*at as usize).copied().unwrap_or(NO_VARIABLE);
        variables.iter().map(rate).collect()
    }
}

/// How a step is to be lowered, so that it can stand for later ones.
pub struct Repetition {
    pub method: Method,
    /// The time as of which each of its points is compared.
    pub as_of: Vec<f64>,
    pub is_free: bool,
    /// The first point has been solved.
    pub continues: bool,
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
    pub fn lower_stretch(&mut self, (from, to): (usize, usize)) -> Result<Stretch, Error> {
        let points = Vec::from_iter((from > 0).then_some(0).into_iter().chain(from..=to));
        self.open_window(&points, from + usize::from(from > 0))?;
        self.lower_window(points)
    }

    /// The first point and one step, in which the time is a variable.
    pub fn lower_step(&mut self, repetition: Repetition) -> Result<Stretch, Error> {
        let Repetition { method, as_of, is_free, continues } = repetition;
        let points = Vec::from_iter(0..=as_of.len());
        let grid = self.open_window(&points, usize::from(continues))?;
        let times = grid.times[..points.len()].to_vec();
        let link = |(_, weights): (f64, Vec<f64>)| Link {
            start: 0,
            end: as_of.len(),
            weights: [&[0.0], &weights[1..]].concat(),
        };
        let links =
            [Link::default()].into_iter().chain(method.tableau().into_iter().map(link)).collect();
        let span = &self.model.decls[DeclId::from_raw(0)].name.span;
        let first = self.build.add_fixed(&[&times[..], &[0.0]].concat(), span)?;
        self.build.graph.clock = Some(Clock {
            as_of: [&times[..1], &as_of].concat(),
            times,
            links,
            first,
            is_free,
            is_read: false,
            thresholds: Vec::new(),
            has_equality: false,
            is_stale: false,
        });
        self.lower_window(points)
    }

    /// The equations are those from the point `first` on.
    fn open_window(&mut self, points: &[usize], first: usize) -> Fallible<Rc<TimeGrid>> {
        let grid = self.time_grid_in_use()?;
        let from =
            |first: usize| Set::of_times(&grid, points.iter().copied().filter(|own| *own >= first));
        self.start_afresh(Some(Window { values: from(0), equations: from(first) }));
        self.build.continues = first > 0;
        Ok(grid)
    }

    fn lower_window(&mut self, points: Vec<usize>) -> Result<Stretch, Error> {
        let (model, continues) = (self.model, self.build.continues);
        let is_over_time =
            |own: &Constraint| own.domain.iter().any(|binder| model.is_grid(&binder.set));
        let problem = Lowering::new(self).problem(|own| !continues || is_over_time(own))?;
        let Builder { graph, layout, rates, handles, limits, .. } = &mut self.build;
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
                nature: match &model.decls[decl].definition {
                    Definition::Var(own) => own.nature,
                    _ => Nature::Real,
                },
            })
        };
        let tracks = layout.variables.iter().filter_map(track).collect();
        let mut clock = graph.clock.take();
        if let Some(clock) = &mut clock {
            clock.is_stale |= !is_fresh || (clock.is_free && clock.has_equality);
            clock.thresholds.sort_by(f64::total_cmp);
            clock.thresholds.dedup();
        }
        let (handles, limits, rates) =
            (std::mem::take(handles), std::mem::take(limits), rates.rate_of.clone());
        Ok(Stretch { problem, points, tracks, continues, rates, clock, handles, limits })
    }

    /// Without a clock, discrete variables then have these values in place of their first ones.
    pub fn latch(&mut self, values: FxHashMap<DeclId, Vec<f64>>) {
        self.latched = values;
    }

    /// Forgets the stretches, so that the whole can be lowered.
    pub fn leave_window(&mut self) {
        self.start_afresh(None);
    }

    /// From here on variables are data. They are known at the times `between` the grid's too.
    pub fn adopt_trajectories(
        &mut self,
        recorded: impl FnOnce(&TimeGrid) -> Rc<dyn Trajectories>,
        between: &[f64],
    ) -> Fallible<()> {
        self.leave_window();
        let mut grid = self.time_grid_in_use()?;
        let ends = grid.links.iter().enumerate().filter(|(point, link)| link.end == *point);
        self.build.layout.stage_times = ends.map(|(point, _)| grid.times[point]).collect();
        self.build.layout.step = grid.step;
        if !between.is_empty() {
            grid = Rc::new(grid.refined(between));
            let tables = self.tabulated()?;
            self.inputs.supplied.extend(tables);
            for (value, decl) in self.values.iter_mut().zip(&self.model.decls) {
                match decl.definition {
                    Definition::Time(_) => {
                        *value = Some(Value::Set(Set::of_times(&grid, grid.stated_points()).into()))
                    }
                    _ => drop(value.take_if(|_| decl.timed)),
                }
            }
            self.all_points = Some(Set::of_times(&grid, 0..grid.times.len()));
        }
        self.recorded = Some(recorded(&grid));
        self.set_point(Point::default());
        Ok(())
    }

    /// The times between its grid's points at which a simulation is known.
    pub fn added_times(&self) -> Rc<[f64]> {
        match self.all_points.as_ref().map(|points| &points.columns[0].kind) {
            Some(Kind::Time(grid)) => grid.added_times(),
            _ => Rc::default(),
        }
    }
}
