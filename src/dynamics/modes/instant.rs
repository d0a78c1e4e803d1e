//! A model's equations at one instant: given the states, they fix the rates and all else.

use super::shifted::Pencil;
use crate::dynamics::Simulator;
use crate::dynamics::march::Halt;
use crate::dynamics::newton::{Goal, Newton};
use crate::dynamics::stage::{Square, Stage, Workspace};
use crate::linalg::{SparseLu, Triplet};
use crate::lower::{Layout, Limit, Stretch};
use crate::nlp::NO_VARIABLE;

/// Why there are no modes.
pub enum Refusal {
    Halt(Halt),
    /// This row reads an earlier point of time.
    Delay(usize),
    NoSteadyState,
    NoEigenvalues,
    Stopped,
}

struct State {
    variable: usize,
    /// Its rate: the variable, and the place among the `others`. One that is a state too has a place after them.
    rate_variable: usize,
    rate: usize,
    limits: Option<[Limit; 2]>,
}

#[derive(Clone, Copy)]
enum Column {
    State(usize),
    Other(usize),
    Absent,
}

pub struct Instant<'a> {
    stage: Stage<'a>,
    levels: &'a [f64],
    states: Vec<State>,
    /// The stage's columns that are rates or algebraic, and as many of its equations.
    others: Vec<u32>,
    equations: Vec<u32>,
    /// The states that are the rate of another.
    chained: Vec<usize>,
    columns: Vec<Column>,
    newton: Newton,
}

impl<'a> Instant<'a> {
    /// That of the stretch's last point.
    pub fn new(
        stretch: &Stretch,
        simulator: &'a Simulator,
        layout: &Layout,
    ) -> Result<Self, Refusal> {
        let (stage, slots) =
            (simulator.schedule.stage(simulator.schedule.stages - 1), stretch.points.len());
        let (mut is_earlier, mut rated) = (vec![false; simulator.problem.variables()], Vec::new());
        for slot in 0..slots {
            for variable in stretch.variables_at(slot) {
                let rate_of = |own: &usize| {
                    stretch
                        .rates
                        .get(*own)
                        .filter(|own| **own != NO_VARIABLE)
                        .map(|own| *own as usize)
                };
                for own in std::iter::successors(Some(variable as usize), rate_of) {
                    // What is read of the first point is a constant.
                    is_earlier[own] = slot + 1 < slots && stretch.points[slot] > 0;
                    rated.extend(
                        rate_of(&own).filter(|_| slot + 1 == slots).map(|rate| (own, rate)),
                    );
                }
            }
        }
        let (jacobian, unknowns) = (stage.shape.jacobian(), stage.unknowns());
        let reads = |row: usize| {
            jacobian.sparsity.columns[jacobian.slots_of(row)].iter().map(|own| *own as usize)
        };
        // A method with several points to a step has the other points' equations in this stage too.
        let mut is_inner =
            Vec::from_iter(stage.columns.iter().map(|own| is_earlier[*own as usize]));
        let mut equations = Vec::from_iter(
            (0..stage.equations.len())
                .filter(|row| !layout.is_link(stage.equations[*row] as usize)),
        );
        let is_added = |column: usize| {
            column < unknowns.len()
                && !simulator
                    .problem
                    .definitions
                    .iter()
                    .all(|own| own.0 != unknowns[column] as usize)
        };
        let is_added = if is_inner[..unknowns.len()].contains(&true) {
            (0..stage.columns.len()).map(is_added).collect()
        } else {
            vec![false; stage.columns.len()]
        };
        while let Some(place) =
            equations.iter().position(|row| reads(*row).any(|column| is_inner[column]))
        {
            let row = equations.remove(place);
            if reads(row)
                .any(|column| column < unknowns.len() && !is_inner[column] && !is_added[column])
            {
                return Err(Refusal::Delay(stage.equations[row] as usize));
            }
            reads(row)
                .filter(|column| is_added[*column])
                .for_each(|column| is_inner[column] = true);
        }
        let place_of =
            rustc_hash::FxHashMap::from_iter(unknowns.iter().map(|own| *own as usize).zip(0..));
        rated.retain(|(variable, rate)| {
            place_of.contains_key(variable) && place_of.contains_key(rate)
        });
        let mut columns = vec![Column::Absent; stage.columns.len()];
        rated
            .iter()
            .enumerate()
            .for_each(|(state, (variable, _))| columns[place_of[variable]] = Column::State(state));
        let is_other =
            |column: &usize| !is_inner[*column] && matches!(columns[*column], Column::Absent);
        let others = Vec::from_iter((0..unknowns.len()).filter(is_other));
        others
            .iter()
            .enumerate()
            .for_each(|(place, column)| columns[*column] = Column::Other(place));
        let mut chained = Vec::new();
        let state = |(variable, rate): &(usize, usize)| {
            let limits = stretch.limits.get(&(*variable as u32)).copied();
            Some(State {
                variable: *variable,
                rate_variable: *rate,
                rate: match columns[place_of[rate]] {
                    Column::State(own) => {
                        chained.push(own);
                        others.len() + chained.len() - 1
                    }
                    _ => others.binary_search(&place_of[rate]).ok()?,
                },
                limits,
            })
        };
        let states = rated
            .iter()
            .map(state)
            .collect::<Option<_>>()
            .filter(|_| others.len() == equations.len());
        let [others, equations] =
            [others, equations].map(|all| all.into_iter().map(|own| own as u32).collect());
        let (states, levels) =
            (states.ok_or(Refusal::Halt(Halt::Unsuited))?, &simulator.problem.bounds.row_lower);
        Ok(Self {
            stage,
            levels,
            states,
            others,
            equations,
            chained,
            columns,
            newton: Newton::new(1),
        })
    }

    pub fn variable_of(&self, state: usize) -> usize {
        self.states[state].variable
    }

    pub fn rate(&self, state: usize, x: &[f64]) -> f64 {
        x[self.states[state].rate_variable]
    }

    fn size(&self) -> usize {
        self.others.len() + self.chained.len()
    }

    /// Brings the states within their limits, and makes all else follow. Returns whether that worked.
    pub fn solve(&mut self, x: &mut [f64]) -> bool {
        let square =
            Square { stage: self.stage, unknowns: &self.others, equations: &self.equations };
        // A limit may move with the algebraic variables, so those are found before and after.
        (0..2).all(|_| {
            for State { variable, limits, .. } in &self.states {
                x[*variable] = limits.map_or(x[*variable], |[lower, upper]| {
                    x[*variable].max(lower.at(x)).min(upper.at(x))
                });
            }
            self.newton.solve(square, self.levels, x, Goal::PATIENT)
        })
    }

    /// The states that can move, and those that press on a limit.
    pub fn free_states(&self, x: &[f64]) -> (Vec<usize>, Vec<usize>) {
        const PRESSING: f64 = 1e-7;
        (0..self.states.len()).partition(|state| {
            let (State { variable, limits, .. }, rate) =
                (&self.states[*state], self.rate(*state, x));
            limits.is_none_or(|[lower, upper]| {
                let gap = if rate > 0.0 {
                    upper.at(x) - x[*variable]
                } else {
                    x[*variable] - lower.at(x)
                };
                rate.abs() <= PRESSING || gap > PRESSING
            })
        })
    }

    /// The slopes of the equations by the others, and by the `free` states.
    fn slopes(&self, x: &[f64], free: &[usize]) -> [Vec<Triplet>; 2] {
        let (mut workspace, jacobian) = (Workspace::default(), self.stage.shape.jacobian());
        workspace.load(self.stage, x);
        workspace.prepare(self.stage);
        let (values, [mut by_others, mut by_states]) =
            (workspace.jacobian(self.stage), [vec![], vec![]]);
        for (row, equation) in self.equations.iter().enumerate() {
            for slot in jacobian.slots_of(*equation as usize) {
                match self.columns[jacobian.sparsity.columns[slot] as usize] {
                    Column::Other(place) => by_others.push((row, place, values[slot])),
                    Column::State(state) => by_states
                        .extend(free.binary_search(&state).map(|place| (row, place, values[slot]))),
                    Column::Absent => {}
                }
            }
        }
        for (row, state) in (self.others.len()..).zip(&self.chained) {
            by_others.push((row, row, 1.0));
            by_states.extend(free.binary_search(state).map(|place| (row, place, -1.0)));
        }
        [by_others, by_states]
    }

    pub fn pencil(&self, x: &[f64], free: &[usize]) -> Pencil {
        let [by_others, by_states] = self.slopes(x, free);
        let places = Vec::from_iter(free.iter().map(|state| self.states[*state].rate));
        let (mut state_at, mut by_rates) = (vec![None; self.size()], Vec::new());
        places.iter().enumerate().for_each(|(state, place)| state_at[*place] = Some(state));
        let mut entries = Vec::from_iter(
            by_states.into_iter().map(|(row, state, slope)| (row, places[state], slope)),
        );
        for (row, place, slope) in by_others {
            match state_at[place] {
                Some(state) => by_rates.push((row, state, slope)),
                None => entries.push((row, place, slope)),
            }
        }
        Pencil { size: self.size(), entries, by_rates, places }
    }

    /// By columns: how the rates of the `free` states change with each of them.
    pub fn state_matrix(&self, x: &[f64], free: &[usize]) -> Option<Vec<Vec<f64>>> {
        let [by_others, mut by_states] = self.slopes(x, free);
        let mut factors = SparseLu::new(self.size(), &by_others)?;
        by_states.sort_by_key(|entry| entry.1);
        let column = |state: usize| {
            let mut change = vec![0.0; self.size()];
            let own = &by_states[by_states.partition_point(|entry| entry.1 < state)..];
            own.iter()
                .take_while(|entry| entry.1 == state)
                .for_each(|(row, _, slope)| change[*row] -= slope);
            factors
                .solve(&mut change)
                .then(|| free.iter().map(|own| change[self.states[*own].rate]).collect())
        };
        (0..free.len()).map(column).collect()
    }
}
